"""Everything agecode raises or warns about."""


class AgecodeError(Exception):
    """Base of every failure. The message names the cause and, where there is one, a remedy."""


class InputError(AgecodeError, ValueError):
    """An argument or a file that cannot be used as given."""


class NotSentError(InputError):
    """A symbol is named that the policy gives no codeword."""


class NoEmptyCodewordError(InputError):
    """The empty codeword is named, but the code has none."""


class InfeasibleError(InputError):
    """No code meets the request."""


class NoRoomError(InfeasibleError):
    """More symbols are sent than fit under the maximum lengths."""


class UnboundedError(InputError):
    """A user's objective has no minimum."""


class SolverError(AgecodeError):
    """A solver is missing, or could not produce a code."""


class AgecodeWarning(UserWarning):
    """The result stands, but rests on a guess or a repair that the user should know about."""
