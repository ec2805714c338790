"""The search of `tune`: the best plain device, and then any code that clearly beats it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import ROUND_CEILING, Context

import numpy as np

from agecode.formulations.errors import InfeasibleError
from agecode.measuring.baselines import FIXED_LENGTH, HUFFMAN
from agecode.solvers.search.scan import Budget
from agecode.tuning import ladders
from agecode.tuning.candidates import OURS, OURS_FOR_CHANGES, Candidate
from agecode.tuning.ranking import Ranking, Trials

_EVERY_K_UP_TO = 16
_SPREAD = 10
_NEARBY = 6
_FINER = (1, 1.5, 2)  # times the plain device's bins, for codes of varying lengths

Move = Callable[[Candidate], list[Candidate]]  # gives the variations of one aspect


class Search:
    """Finds `plain`, the best device with a fixed length, and `chosen`, which is that or beats it.

    The plain device fits nothing to the log's counts, so the whole log may choose it. Any other
    code is one of the `challengers`, and is judged on held-out rows.
    """

    def __init__(self, trials: Trials, budget: Budget) -> None:
        self.trials = trials
        self.requirements = requirements = trials.requirements
        self.whole_log = Ranking(trials.on_whole_log, budget, requirements.max_airtime)
        self.held_out = Ranking(trials.held_out, budget, requirements.max_airtime)
        self._bin_counts = self._counts_of_bins()
        self.plain = self._best_plain()
        self.challengers = self._challengers() if self.held_out.result_at(self.plain) else []
        self.chosen = self._winner() or self.plain
        if self.whole_log.excess_airtime(self.chosen):
            least = self._least_airtime()
            raise InfeasibleError(
                f"No candidate is on air for at most {requirements.max_airtime:g} of the time, on "
                f"the log and on each held-out part. The least is {_rounded_up(least):g}. Allow "
                "that much, or give duty_cycle (--duty-cycle) in place of this limit, for a "
                f"silence after every packet.{self._ways_to_send_less()}"
            )

    def _ways_to_send_less(self) -> str:
        if self.requirements.has_bins:
            return " A wider bin or deadband would send less."
        return (
            " With --k or --min-coverage it may drop values." if self.requirements.sends_all else ""
        )

    def _least_airtime(self) -> float:
        """The least limit on airtime that some candidate keeps, held out as well."""
        held_out = self.held_out.results
        return min(
            max(score.peak_airtime, held_out.get(candidate, score).peak_airtime)
            for candidate, score in self.whole_log.results.items()
        )

    @property
    def is_cut_short(self) -> bool:
        """Whether the time limit left a candidate untried."""
        return bool(self.whole_log.late or self.held_out.late)

    def variants_of(self, candidate: Candidate) -> list[Candidate]:
        """The candidates that were replayed on the whole log with the same code as this one."""

        def code(each: Candidate) -> Candidate:
            bare = each.with_sender("blocking")
            is_plain = each.lengths == FIXED_LENGTH and not each.by_duration
            return replace(bare, bin_count=None) if is_plain else bare

        return [each for each in self.whole_log.results if code(each) == code(candidate)]

    # The plain device, and the best sender for a code.

    def _counts_of_bins(self) -> list[int | None]:
        if not self.requirements.chooses_bins:
            return [None]
        readings = self.trials.whole.reading_range
        radix = self.requirements.design["radix"]
        return [*ladders.bin_counts(radix, len(readings.words), readings.most_bins)]

    def _best_plain(self) -> Candidate:
        k = self.requirements.k
        start = Candidate(k=k if isinstance(k, int) else None)
        start = start.with_sender(self.requirements.likely_senders[0])
        # From the middle outwards, so that a short time limit still meets a sensible width.
        counts = self._bin_counts
        counts = sorted(counts, key=lambda count: abs(counts.index(count) - len(counts) // 2))
        for lengths in (FIXED_LENGTH, OURS):  # limits on single symbols can rule out the first
            codes = [replace(start, lengths=lengths, bin_count=count) for count in counts]
            if best := self.whole_log.least(codes):
                return self._with_best_sender(best, rebins=lengths == FIXED_LENGTH)
        raise next(reversed(self.whole_log.errors.values()))

    def _with_best_sender(self, code: Candidate, rebins: bool = False) -> Candidate:
        """A code with the sender and the settings that suit it. `rebins` lets its bins vary too."""

        def bins_and_deadband(candidate: Candidate) -> list[Candidate]:
            counts = self._counts_near(candidate.bin_count) if rebins else [candidate.bin_count]
            bands = self._deadbands(candidate)
            return [replace(candidate, bin_count=n, deadband=d) for n in counts for d in bands]

        for sender in self.requirements.senders:
            start = code if sender == code.sender else code.with_sender(sender)
            self._descend(start, [self._repeats, self._heartbeats, bins_and_deadband])
        return self.whole_log.preferred(self.variants_of(code))

    def _descend(self, best: Candidate, moves: list[Move]) -> None:
        """Score each move's variations of the best so far, until none improves on it."""
        before = None
        while best != before:
            before = best
            for move in moves:
                best = self.whole_log.least([best, *move(best)]) or best

    def _counts_near(self, count: int | None) -> list[int | None]:
        at = self._bin_counts.index(count)
        return self._bin_counts[max(at - 1, 0) : at + 2]

    def _is_free(self, setting: str, candidate: Candidate) -> bool:
        return candidate.sender == "changes" and setting not in self.requirements.settings

    def _deadbands(self, candidate: Candidate) -> tuple[float, ...]:
        if self.requirements.goal != "error" or not self._is_free("deadband", candidate):
            return (0.0,)
        return ladders.DEADBANDS

    def _repeats(self, candidate: Candidate) -> list[Candidate]:
        if not self._is_free("repeats", candidate):
            return []
        counts = ladders.repeats(self.requirements.loss)
        return [replace(candidate, repeats=count) for count in counts]

    def _heartbeats(self, candidate: Candidate) -> list[Candidate]:
        if not (self.requirements.loss and self._is_free("heartbeat", candidate)):
            return []
        scheme = self.trials.whole.scheme(candidate)
        problem = scheme.problem
        mean_length = float(problem.probabilities @ scheme.sent_lengths)
        packet = (mean_length + problem.overhead) / problem.throughput
        periods = ladders.heartbeats(packet, float(np.ptp(self.trials.scorer.log.times)))
        return [replace(candidate, heartbeat=period) for period in periods]

    # Other codes.

    def _challengers(self) -> list[Candidate]:
        """Codes with varying lengths or fewer values, each scored on the held-out parts."""
        starts = [self.plain]
        for sender in self.requirements.likely_senders:
            variants = [each for each in self.variants_of(self.plain) if each.sender == sender]
            if variants and sender != self.plain.sender:
                starts.append(self.whole_log.preferred(variants))
        for start in starts:
            self._challenge_from(start)
        best = self.held_out.least(self._held_out_codes())
        # Shorter codewords leave more of the airtime for repeats, or for a narrower deadband.
        if best and self.requirements.max_airtime < 1 and self.whole_log.visit([best]):
            self.held_out.visit([self._with_best_sender(best)])
        return self._held_out_codes()

    def _held_out_codes(self) -> list[Candidate]:
        return [each for each in self.held_out.results if each != self.plain]

    def _challenge_from(self, start: Candidate) -> None:
        """Find the best symbols with one kind of lengths, and then try the other kinds on those."""
        kinds = [OURS, HUFFMAN]
        if start.sender == "changes":
            kinds.insert(0, OURS_FOR_CHANGES)
        first = replace(start, lengths=kinds[0])
        values_of_k = self._values_of_k()
        codes = [*self._finer_bins(first), *self._with_k(first, values_of_k)]
        best = self.held_out.least(codes)
        if best is None:
            return
        if best.k in values_of_k:
            nearby = ladders.values_of_k_around(best.k, values_of_k, _NEARBY)
            best = self.held_out.least([best, *(replace(best, k=k) for k in nearby)]) or best
        others = [replace(each, lengths=kind) for each in (first, best) for kind in kinds]
        if (best.k, best.by_duration) != (start.k, False):
            others.append(replace(best, lengths=FIXED_LENGTH))
        self.held_out.visit(others)

    def _finer_bins(self, code: Candidate) -> list[Candidate]:
        if code.bin_count is None:
            return [code]
        return [replace(code, bin_count=round(factor * code.bin_count)) for factor in _FINER]

    def _values_of_k(self) -> list[int]:
        """The ladder of k. One symbol tells nothing, so it is tried only if the user asks."""
        requirements = self.requirements
        if isinstance(requirements.k, int):
            return [requirements.k]
        if requirements.sends_all:
            return []
        choice = self.trials.whole.choice(None)
        return ladders.values_of_k(max(2, choice.first), choice.last, _EVERY_K_UP_TO, _SPREAD)

    def _with_k(self, code: Candidate, values: list[int]) -> Iterator[Candidate]:
        rankings = (False, True) if self.requirements.goal == "wrong" else (False,)
        for by_duration in rankings:
            for k in values:
                yield replace(code, k=k, by_duration=by_duration)

    def _winner(self) -> Candidate | None:
        """The best challenger that earns its place, with the best sender at which it still does."""
        contenders = [each for each in self.challengers if self._wins_held_out(each)]
        while contenders:
            best = self.held_out.preferred(contenders)
            contenders.remove(best)
            if self.whole_log.result_at(best) is None:
                continue
            for variant in (self._with_best_sender(best), best):
                if self._wins_held_out(variant) and self._wins_on_whole_log(variant):
                    return variant
        return None

    def _wins_held_out(self, candidate: Candidate) -> bool:
        """A plain device that is too long on air is beaten by anything that is not."""
        score = self.held_out.result_at(candidate)
        if score is None or self.held_out.excess_airtime(candidate):
            return False
        is_walkover = self.whole_log.excess_airtime(self.plain) > 0
        return is_walkover or score.clearly_beats(self.held_out.results[self.plain])

    def _wins_on_whole_log(self, candidate: Candidate) -> bool:
        is_better = self.whole_log.least([self.plain, candidate]) == candidate
        return is_better and not self.whole_log.excess_airtime(candidate)


def _rounded_up(share: float) -> float:
    """To three digits, so that the figure can be given as a limit."""
    return float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(repr(float(share))))
