"""Each symbol's chance of being sent, chosen together with the lengths and with a bound."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

from agecode.formulations.choice import Choice
from agecode.formulations.errors import AgecodeError, InputError, SolverError
from agecode.formulations.limits import Limit
from agecode.formulations.numerics import Floats
from agecode.formulations.objectives import Goal
from agecode.formulations.problem import keywords_among
from agecode.formulations.sending.space import MOST_TIMED_SYMBOLS, Groups, PolicySpace
from agecode.formulations.source import Source
from agecode.formulations.symbols import distinct_symbols
from agecode.solvers.deadline import Deadline, OutOfTime
from agecode.solvers.search.k_search import best_of
from agecode.solvers.solution import Solution, handed_over
from agecode.solvers.sweep import Progress, no_progress

_FOR_THE_BEST_K = 2.0  # seconds
_GRACE = 1.0  # seconds past the deadline, in which the constraints may still be read


def solve_policy(
    source: Source,
    rate: float,
    *,
    constraints: Callable[[Any], Any] | None = None,
    groups: Groups = (),
    partial: bool = True,
    send: Iterable[Hashable] = (),
    min_coverage: float = 0,
    solver: str = "auto",
    time_limit: float | None = 10,
    progress: Progress = no_progress,
    integer: bool = False,
    min_length: Limit = None,
    max_length: Limit = None,
    bit_rate: float = 1,
    overhead: float = 0,
    loss: float = 0,
    duty_cycle: float = 1,
    radix: int = 2,
    digit_rate: float | None = None,
    objective: Goal = "age",
) -> Solution:
    """Choose each symbol's chance of being sent, together with the lengths.

    Parameters
    ----------
    source : Source
        Or any weights that `Source` takes, or `Streams`.
    rate : float
        Updates per unit of time. It may be infinite.
    constraints : callable, optional
        Takes a policy's CVXPY expressions, and returns a list of convex constraints on them. One
        constraint takes either `chances`, `chance(symbol)` and `coverage`; or else `rates`,
        `rate(symbol)`, `information_rate`, `airtime_share`, `age`, with streams `ages`, and
        variables of your own. `symbols` gives the order, and `vector(mapping)` puts your own
        numbers into it.
    groups : list of lists of symbols, or "streams", optional
        The symbols of a group share one chance. Any other symbol has its own. "streams" makes a
        group of each stream.
    partial : bool, default True
        If false, every chance is 0 or 1, so that the answer is a subset.
    send : list of symbols, optional
        Symbols that are always sent, however rare they are.
    min_coverage : float, default 0
        The least share of the updates, from 0 to 1, whose values must be sent.
    solver : str, default "auto"
        "clarabel", which "auto" takes, is our branch and bound. "scip" is an independent second
        opinion, for whole lengths and up to 50 symbols.
    time_limit : float or None, default 10
        Seconds after which the best policy so far is returned, with its true gap.
    progress : callable, optional
        Called with the number of boxes of policies searched, and the number known so far.
    min_length, max_length : float or mapping, optional
        As in `Problem`. A symbol's limit applies if that symbol is sent.
    integer, bit_rate, overhead, loss, duty_cycle, radix, digit_rate
        As in `Problem`.
    objective : "age", "peak" or callable, default "age"
        What is minimised. A callable takes the policy, and returns a convex expression in anything
        but the chances and the coverage.

    Returns
    -------
    Solution
        Its `problem` has the policy, as `Chances`, and keeps the constraints. Its gap and lower
        bound hold for every policy that the arguments allow, and `verify` and `prove` confirm that.

    Raises
    ------
    InputError
        If an argument is out of range or not supported, or a term is not convex or gains from a
        greater age or airtime.
    InfeasibleError
        If no policy meets the constraints.
    SolverError
        If no valid policy is found, though there may be one.

    Examples
    --------
    >>> import agecode as ac
    >>> best = ac.solve_policy([900, 80, 15, 5], 5, min_coverage=0.95)
    >>> best.status, round(best.age, 4), round(best.problem.policy.chances[1], 3)
    ('optimal', 0.9365, 0.625)
    """
    own_objective = objective if callable(objective) else None
    keywords = keywords_among(locals()) | {"constraints": None}
    if own_objective is not None:
        keywords["objective"] = "age"
    deadline = Deadline(time_limit)
    send = distinct_symbols("send", send)
    from agecode.formulations.cvx.compiling import calling_cvxpy  # these import CVXPY and SciPy
    from agecode.formulations.terms.policy_terms import read_model
    from agecode.solvers.policy.solve import best_policy, policy_solver

    space = PolicySpace(source, rate, groups, partial, keywords)
    if space.p.size > MOST_TIMED_SYMBOLS and time_limit is not None:
        raise InputError(
            f"solve_policy can keep to a time limit on at most {MOST_TIMED_SYMBOLS:,} symbols, "
            f"and this source has {space.p.size:,}. Use solve_best, or give time_limit=None."
        )
    with calling_cvxpy():
        reading = Deadline(deadline.remaining + _GRACE)
        try:
            model = read_model(space, constraints, send, min_coverage, own_objective, reading.check)
        except OutOfTime:
            raise SolverError(
                "Time ran out while the constraints were read. Allow more time, or write many as "
                "one, as in policy.rates >= floors."
            ) from None
        solver = policy_solver(solver, model.request)
        starts = _paper_policy(space.source, rate, send, min_coverage, keywords, deadline)
        return handed_over(best_policy(model, solver, deadline, starts, progress=progress))


def _paper_policy(
    source: Source,
    rate: float,
    send: Iterable[Hashable],
    min_coverage: float,
    keywords: dict[str, Any],
    deadline: Deadline,
) -> list[Floats]:
    """The chances of the best k, as a start. The list is empty where that search is refused."""
    limit = Deadline(min(_FOR_THE_BEST_K, deadline.remaining / 10))
    try:
        choice = Choice(source, rate, None, None, send, min_coverage, keywords)
        return [best_of(choice, "auto", limit, no_progress).problem.send_probabilities]
    except AgecodeError:
        return []
