"""A design problem, and its reduction to the form that solvers take."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from agecode.formulations import checks
from agecode.formulations.errors import (
    InputError,
    NoEmptyCodewordError,
    NotSentError,
)
from agecode.formulations.limits import LIMIT_NAMES, Limit, frozen_limit, length_limits
from agecode.formulations.link import OPTIONS, Link
from agecode.formulations.numerics import TINY, Floats, Ints, is_descending
from agecode.formulations.objectives import (
    AVERAGE_AGE,
    OWN,
    PEAK_AGE,
    Formula,
    Goal,
    Objective,
    check_objective,
    objective_named,
)
from agecode.formulations.order import EMPTY_RANK, InOurOrder, Order
from agecode.formulations.policies import Policy, SendAll, Unsent
from agecode.formulations.reduced import ReducedForm
from agecode.formulations.source import Source
from agecode.formulations.streams import (
    Streams,
    ages_of_streams,
    mean_length_at_reset,
    packets_per_delivery,
)
from agecode.formulations.symbols import EMPTY

if TYPE_CHECKING:
    from agecode.formulations.programs.cone_program import Code, ThetaProgram

_MAX_WAIT = 1e305
_GIVE_A_MAPPING = "Give a mapping from symbol to length."


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A source, a link and a policy, for which `solve` finds the best codeword lengths.

    Parameters
    ----------
    source : Source
        Or any weights that `Source` takes, or `Streams`.
    rate : float
        Updates per unit of time. It may be infinite. Ages come back in the same unit.
    policy : Policy, optional
        Which updates are sent. By default all are.
    integer : bool, default False
        Whether lengths are whole numbers of bits, which actual codewords need.
    min_length, max_length : float, mapping or list, optional
        Limits in bits: one for all, one for each symbol named, or a list aligned with `symbols`.
    constraints : callable, optional
        Takes a code's CVXPY expressions, and returns a list of constraints on them.
    bit_rate : float, default 1
        Bits per unit of time. At 1, the unit of time is the time of one bit.
    overhead : float, default 0
        Bits added to every packet.
    loss : float, default 0
        The chance that a packet is lost. The sender does not learn of it.
    duty_cycle : float, default 1
        After a packet of airtime S, the transmitter is silent for S (1 / duty_cycle − 1).
    radix : int, default 2
        How many different digits the link can send, up to 256. Where it is not 2, read "digits"
        for "bits" in every length, limit and overhead.
    digit_rate : float, optional
        Digits per unit of time, by default 1. With another radix it takes the place of `bit_rate`.
    objective : "age", "peak" or callable, default "age"
        What is minimised: the average age, the mean age just before a delivery, or your own. A
        callable takes a code's CVXPY expressions. It returns a convex expression, or a pair of a
        convex numerator and a positive, affine denominator.

    Attributes
    ----------
    symbols : tuple
        Those that get a codeword, the most often sent first.
    probabilities : array
        Each codeword's share of the packets.
    k : int
        How many symbols are always sent.
    coverage : float
        The share of the updates that the policy sends if the link is idle.

    Raises
    ------
    InputError
        If an argument is out of range, or two of them are not supported together.
    InfeasibleError
        If no code fits the length limits.

    Examples
    --------
    >>> import agecode as ac
    >>> problem = ac.Problem({"ok": 6, "warm": 2, "hot": 2}, rate=0.5, policy=ac.HighestK(2))
    >>> problem.symbols, problem.coverage
    (('ok', 'warm'), 0.8)
    """

    source: Source
    rate: float
    policy: Policy = field(default_factory=SendAll)
    _: KW_ONLY
    integer: bool = False
    min_length: Limit = None
    max_length: Limit = None
    constraints: Callable[[Any], Any] | None = None
    bit_rate: float = 1
    overhead: float = 0
    loss: float = 0
    duty_cycle: float = 1
    radix: int = 2
    digit_rate: float | None = None
    objective: Goal = "age"

    #: The chance that each symbol of the source is sent when it finds the link idle.
    send_probabilities: Floats = field(init=False)
    #: Each codeword's position in the source, or EMPTY_RANK.
    ranks: Ints = field(init=False)
    #: The probability that an update's value is sent: q in the paper.
    coverage: float = field(init=False)
    form: ReducedForm = field(init=False)

    def __post_init__(self) -> None:
        vars(self).update(
            source=self.source if isinstance(self.source, Source) else Source(self.source),
            policy=SendAll() if self.policy is None else self.policy,
            rate=checks.positive("The rate", self.rate, finite=False),
            **vars(Link.checked(self)),
            min_length=frozen_limit("min_length", self.min_length),
            max_length=frozen_limit("max_length", self.max_length),
        )
        if self.integer not in (True, False):
            raise InputError(f"integer must be True or False, not {self.integer!r}.")
        if self.constraints is not None and not callable(self.constraints):
            raise InputError("constraints must be a callable, like lambda code: [code.mean <= 3].")
        check_objective(self.objective)
        chances = _checked_chances(self.policy, self.source)
        self._refuse_unsupported()
        with np.errstate(under="ignore"):
            self._reduce(chances)

    def _refuse_unsupported(self) -> None:
        """Raise InputError for options that do not go together.

        These need the mean length of the packets that reset an age, which is then not E[S].
        """
        options = {"a duty cycle": self.duty_cycle < 1, "the peak age": self.goal is PEAK_AGE}
        used = [option for option, is_used in options.items() if is_used]
        if isinstance(self.source, Streams):
            if self.policy.unsent != "drop":
                used.append("an empty codeword")
            if used:
                raise InputError(f"Streams are not supported together with {used[0]}.")
        if used and self.policy.unsent == "no-reset":
            raise InputError(
                f"An empty codeword that does not reset the age is not supported together "
                f"with {used[0]}. Let it reset the age, or drop the other values."
            )

    def _reduce(self, chances: Floats) -> None:
        ranks = np.flatnonzero(chances)
        shares = chances * self.source.probabilities
        if ranks.size < chances.size:
            shares = shares[ranks]
        everything = bool(chances.min() == 1)
        coverage = 1.0 if everything else min(1.0, max(TINY, float(shares.sum())))
        sent = coverage
        if self.policy.unsent != "drop" and not everything:
            unsent = ((1 - chances) * self.source.probabilities).sum()
            ranks = np.append(ranks, EMPTY_RANK)
            shares = np.append(shares, unsent)
            sent = 1.0
        if not is_descending(shares):
            order = np.argsort(-shares, kind="stable")
            ranks = ranks[order]
            shares = shares[order]
        vars(self).update(send_probabilities=chances, ranks=ranks, coverage=coverage)
        wait, weight, floor = self.link_terms(coverage)
        if coverage == TINY or max(floor, weight) * max(1, 1 / self.throughput) > _MAX_WAIT:
            raise InputError(
                "The age is beyond the range of floats: raise the rate or send likelier symbols."
            )
        shares /= sent
        np.maximum(shares, TINY, out=shares)  # a share that underflowed still needs its codeword
        shares.flags.writeable = chances.flags.writeable = False
        lower, upper = length_limits(
            self.min_length, self.max_length, ranks.size, self.position, self.integer, self.radix
        )
        for name, values in zip(LIMIT_NAMES, (lower, upper), strict=True):
            is_list = isinstance(getattr(self, name), tuple)
            if is_list and not self.order.was_sorted and self.order.is_ambiguous(values):
                raise self.order.doubt(f"The list {name}", _GIVE_A_MAPPING)
        limited = self.integer or self.min_length is not None or self.max_length is not None
        age = self.goal if isinstance(self.goal, Formula) else AVERAGE_AGE
        form = ReducedForm(
            shares,
            wait,
            weight,
            self.overhead,
            lower,
            upper,
            limited,
            floor,
            age,
            self.duty_cycle,
            self.radix,
        )
        vars(self).update(form=form)

    def age_of(self, lengths: Any) -> float:
        """The average age of any lengths, which need not be those of a prefix code.

        They are a mapping from symbol to length, or a list aligned with `symbols`.
        """
        self.check_order(lengths)
        return self.age_at(self.aligned(lengths))

    def aligned(self, lengths: Any) -> Floats:
        """A mapping or a list of lengths, as an array with one for each of `symbols`."""
        if hasattr(lengths, "items"):
            by_position = {self.position(symbol): length for symbol, length in lengths.items()}
            for position, symbol in enumerate(self.symbols):
                if position not in by_position:
                    raise InputError(
                        f"The symbol {symbol!r} is sent, but no length is given for it."
                    )
            lengths = [by_position[position] for position in range(len(by_position))]
        try:
            values = np.array(lengths, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"Lengths must be numbers: {error}.") from None
        count = self.ranks.size
        if values.size != count or values.size != max(values.shape, default=1):
            raise InputError(
                f"The problem has {count} codewords, but {values.size} lengths are given."
            )
        return values.ravel()

    def check_order(self, lengths: Any) -> None:
        """Raise InputError if a user's list of lengths could as well follow their weights."""
        if hasattr(lengths, "items") or isinstance(lengths, InOurOrder):
            return
        order = self.order
        p = self.probabilities
        differs = not np.allclose(p[order.as_given], p, rtol=1e-9, atol=0)
        if differs and order.is_ambiguous(self.aligned(lengths)):
            raise order.doubt("The list of lengths", _GIVE_A_MAPPING)

    def age_at(self, lengths: Floats, formula: Formula = AVERAGE_AGE) -> float:
        """The average age of an array of ours, or its peak age, in the problem's unit of time."""
        form = self.form
        excess = formula.excess(*form.moments(lengths), form.wait, form.mean_weight)
        age = (form.floor + excess) / self.throughput
        if formula is PEAK_AGE:
            age += self._extra_length_at_reset(lengths) / self.throughput
        return float(age)

    def _extra_length_at_reset(self, lengths: Floats) -> float:
        """By how much the packet that set the age is longer, on average, than any packet."""
        p = self.form.p
        source = self.source
        if isinstance(source, Streams):
            return mean_length_at_reset(source, self.ranks, p, lengths) - float(p @ lengths)
        if self.policy.unsent == "no-reset":
            is_full = self.ranks != EMPTY_RANK
            return float(np.average(lengths[is_full], weights=p[is_full]) - p @ lengths)
        return 0.0

    def ages_of(self, lengths: Floats) -> dict[Hashable, float]:
        """Each stream's average age with these lengths. It is empty for a plain source."""
        return ages_of_streams(self.form, self.packets_per_delivery, lengths, self.speed)

    @cached_property
    def packets_per_delivery(self) -> dict[Hashable, float]:
        """Each stream's ρ: how many packets are sent for each of its own that arrives."""
        if not isinstance(self.source, Streams):
            return {}
        return packets_per_delivery(self.source, self.policy, self.send_probabilities, self.loss)

    def link_terms(self, coverage: Any) -> tuple[Any, Any, Any]:
        """The reduced form's wait, weight of the mean and floor, at one coverage or at many."""
        unsent = self.policy.unsent
        wait = self.throughput / self.rate / (coverage if unsent == "drop" else 1.0)
        rho = 1 / (coverage if unsent == "no-reset" else 1.0) / (1 - self.loss)
        if isinstance(self.source, Streams):
            rho = float(self.source.age_weights @ [*self.packets_per_delivery.values()])
        return wait, rho - 1 + self.duty_cycle, rho * wait

    @property
    def link(self) -> Link:
        return Link(*(getattr(self, name) for name in OPTIONS)).plainest

    @property
    def goal(self) -> Objective:
        """The `Objective` that `objective` names."""
        return objective_named(self.objective)

    @property
    def speed(self) -> float:
        """The link's speed, in digits per unit of time."""
        return self.digit_rate or self.bit_rate

    @property
    def throughput(self) -> float:
        """The digits that the link may carry in a unit of time. It converts the form's times."""
        return self.speed * self.duty_cycle

    @property
    def has_own_terms(self) -> bool:
        """Whether constraints or an objective were written in CVXPY, which only CVXPY can solve."""
        return self.constraints is not None or self.goal is OWN

    @cached_property
    def symbols(self) -> tuple[Hashable, ...]:
        """The symbols that get a codeword, the most often sent first."""
        return self.order.symbols

    @property
    def order(self) -> Order:
        return Order(self.source, self.ranks)

    @property
    def probabilities(self) -> Floats:
        """Each codeword's share of the packets, aligned with `symbols`."""
        return self.form.p

    @property
    def k(self) -> int:
        """The policy's k, or else the number of the source's symbols that get a codeword."""
        return int(getattr(self.policy, "k", np.count_nonzero(self.send_probabilities)))

    def position(self, symbol: Hashable) -> int:
        """Where `symbol` stands in `symbols`."""
        rank = EMPTY_RANK if symbol is EMPTY else self.source.rank(symbol)
        at = self._positions[rank]
        if at < 0:
            # Sending more symbols never helps the empty one, so it is not a NotSentError.
            raise (NoEmptyCodewordError if symbol is EMPTY else NotSentError)(
                f"The symbol {symbol!r} is not sent under {self.policy}, so it has no length. "
                "Choose a policy that sends it."
            )
        return int(at)

    @cached_property
    def _positions(self) -> Ints:
        positions = np.full(len(self.source) + 1, -1)
        positions[self.ranks] = np.arange(self.ranks.size)
        return positions

    def code(self) -> "Code":
        """The real lengths as CVXPY expressions, to build a program of one's own."""
        from agecode.formulations.programs.cone_program import users_code_of

        if self.integer:
            raise InputError(
                "The variables of code() are real, so build the problem without integer=True. "
                "For whole lengths, give your terms to Problem as constraints or an objective."
            )
        return users_code_of(self)

    def program(self) -> "ThetaProgram":
        """The paper's p(θ) over real lengths as a CVXPY exponential-cone program."""
        from agecode.formulations.programs.cone_program import users_program_of

        return users_program_of(self)

    def __repr__(self) -> str:
        parts = [repr(self.source), f"rate={self.rate:g}", f"policy={self.policy!r}"]
        for name in KEYWORDS:
            value = getattr(self, name)
            if value != getattr(Problem, name):
                shown = repr(value) if isinstance(value, int | float | str) else "..."
                parts.append(f"{name}={shown}")
        return f"Problem({', '.join(parts)})"


KEYWORDS = tuple(each.name for each in fields(Problem) if each.kw_only and each.init)


def keywords_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a search's arguments that it hands on to `Problem`."""
    return {name: arguments[name] for name in KEYWORDS if name in arguments}


def _checked_chances(policy: Policy, source: Source) -> Floats:
    if not isinstance(policy, Policy):
        raise InputError(f"The policy must be a Policy, such as HighestK(10), not {policy!r}.")
    if policy.unsent not in get_args(Unsent):
        raise InputError(f"A policy's unsent must be one of {get_args(Unsent)}.")
    chances = np.array(policy.send_probabilities(source), dtype=np.float64)
    if chances.shape != (len(source),) or not 0 <= chances.min() <= chances.max() <= 1:
        raise InputError(
            f"{type(policy).__name__}.send_probabilities must return {len(source)} numbers "
            "between 0 and 1, one for each symbol of the source."
        )
    if not chances.any():
        raise InputError(f"{type(policy).__name__} sends no symbol at all.")
    return chances
