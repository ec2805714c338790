"""Everything agecode raises or warns about."""


class AgecodeError(Exception):
    """The base of every error that agecode raises. Its message names the cause and any remedy.

    Examples
    --------
    >>> import agecode as ac
    >>> try:
    ...     ac.Source([])
    ... except ac.AgecodeError as error:
    ...     print(error)
    The weights are empty; a source needs at least one symbol.
    """


class InputError(AgecodeError, ValueError):
    """An argument or a file that cannot be used as given. It is also a `ValueError`.

    Examples
    --------
    >>> import agecode as ac
    >>> try:
    ...     ac.Problem([3, 1], rate=-1)
    ... except ac.InputError as error:
    ...     print(error)
    The rate must be positive, not -1.
    """


class NotSentError(InputError):
    """A symbol is named that the policy gives no codeword."""


class UndefinedError(InputError):
    """A user's term has no meaning under this policy, though it may have under another."""


class NoEmptyCodewordError(UndefinedError):
    """The empty codeword is named, but the code has none."""


class InfeasibleError(InputError):
    """No code meets the request. Our own arithmetic has shown that, not only a solver's status.

    Examples
    --------
    >>> import agecode as ac
    >>> try:
    ...     ac.Problem([3, 2, 1], rate=1, max_length=1)
    ... except ac.InfeasibleError as error:
    ...     print(str(error).partition(".")[0])
    3 codewords cannot fit under the maximum length: only 2 can
    """


class NoRoomError(InfeasibleError):
    """More symbols are sent than fit under the maximum lengths."""


class UnsuitedError(InputError):
    """A solver does not take this kind of problem, though another may."""


class TooManyCodewordsError(InputError):
    """A solver is given more codewords than it takes."""


class UnboundedError(InputError):
    """A user's objective has no minimum."""


class SolverError(AgecodeError):
    """A solver is missing, or gave no code. This does not show that there is none.

    Examples
    --------
    >>> import agecode as ac
    >>> def far_apart(code):
    ...     return [code.lengths[2] == code.lengths[1] + 20]
    >>> problem = ac.Problem([9, 3, 1], 1, integer=True, constraints=far_apart)
    >>> try:
    ...     ac.solve(problem, time_limit=0)
    ... except ac.SolverError as error:
    ...     print(str(error).partition(".")[0])
    The solver 'highs' found no code: time ran out
    """


class RelaxationError(SolverError):
    """A program that should admit every valid code at its true cost was seen not to."""

    def __init__(self, evidence: str) -> None:
        super().__init__(evidence)
        self.evidence = evidence

    def __str__(self) -> str:
        return (
            f"The program that stands for this problem is wrong: {self.evidence}. Its bounds were "
            "withdrawn."
        )


class AgecodeWarning(UserWarning):
    """The result stands, but rests on a repair that you should know about.

    Examples
    --------
    >>> import agecode as ac
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=ac.AgecodeWarning):
    ...     ac.Source.from_samples([1.0, float("nan"), 1.0]).symbols
    (1.0,)
    """


def and_more(count: int, listed: int) -> str:
    """What ends a message's list that names at most `listed` of `count` things."""
    return f" and {count - listed:,} more" if count > listed else ""
