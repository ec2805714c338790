"""The verdict of `tune`: what it found, in sentences."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from agecode.formulations import escape
from agecode.formulations.errors import InputError
from agecode.formulations.symbols import counted, rough_share_text
from agecode.tuning.candidates import OURS, OURS_FOR_CHANGES
from agecode.tuning.findings import AgainstConstant, Findings
from agecode.tuning.goals import CLEAR_WIN, FIGURE_NAMES, TIE, figure_text

Outcome = Literal["usable", "growing", "mute", "link too slow", "no better than a constant"]

_MEASURED = "All of this is measured on the log, not proven."
_CUT_SHORT = "The time limit was reached before every candidate was tried."
_LONG_ESCAPES = (
    f"A packet can pass --max-length, since the escape adds up to {escape.LONGEST} bits. If the "
    "link cannot carry that, add --clamp."
)
_SOME_UNSEEN = 0.01  # of the last quarter's updates, or of its time
_MANY_UNSEEN = 0.05
_IDLE = 0.02  # the share that is used of the time allowed on air
_MEANING_OF_OURS = {
    OURS: "'Ours' are the model's lengths of least age, for how often each value occurs.",
    OURS_FOR_CHANGES: "'Ours' are the model's lengths of least age, for the counts of changes.",
}


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    text: str


def verdict_on(found: Findings) -> Verdict:
    contests = found.against_constant()
    lost = next((each for each in contests if not each.is_won), None)
    if contests[-1].constant == 0:
        return Verdict("no better than a constant", _on_stillness(found))
    losing = None if lost is None else _on_losing(found, lost)
    if _is_outgrown(found):
        sentences = ["Do not use this yet.", _on_growth(found), losing]
        return Verdict("growing", _joined(sentences))
    if losing is not None:
        sentences = [losing, _on_growth(found)]
        outcome: Outcome = "link too slow" if found.speed_may_help else "no better than a constant"
        return Verdict(outcome, _joined(sentences))
    if found.is_mute:
        return Verdict("mute", _on_muteness(found))
    remarks = _on_ours(found), _on_growth(found), _on_idleness(found), _on_tie(found)
    return Verdict("usable", _joined([_advice(found), *remarks]))


def notes_on(found: Findings) -> tuple[str, ...]:
    notes = []
    if found.spread is not None:
        low, high = (figure_text(each, found.goal) for each in found.spread)
        draws = found.trials.scorer.draws
        notes.append(f"Losses are averaged over {draws} draws, which gave from {low} to {high}.")
    bins = found.alphabet.bins
    if bins and bins.escapes and found.search.requirements.design["max_length"] is not None:
        notes.append(_LONG_ESCAPES)
    notes.append(_MEASURED)
    return (*notes, _CUT_SHORT) if found.search.is_cut_short else tuple(notes)


def _is_outgrown(found: Findings) -> bool:
    """Whether values that the device cannot send are likely to belie its held-out figure."""
    if found.held_out is None or found.carries_any_reading:
        return False
    would_double = found.goal == "wrong" and found.unseen.time > found.held_out.choice
    return max(found.unseen) >= (_SOME_UNSEEN if would_double else _MANY_UNSEEN)


def _joined(sentences: list[str | None]) -> str:
    return " ".join(filter(None, sentences))


def _on_stillness(found: Findings) -> str:
    """Why a constant is never wrong. The log's last row holds for no time, so it may differ."""
    timeline = found.alphabet.timeline
    if found.goal == "error" and np.ptp(timeline.ranks[:-1]):
        return (
            "The reading never changes on this log, and the error does not count the time of a "
            "reserved word. Use --goal wrong."
        )
    if timeline.readings is not None and np.ptp(timeline.readings[:-1]):
        return "The readings all fall in one bin, so there is nothing to send. Use a smaller --bin."
    until = "before the last row of" if np.ptp(timeline.ranks) else "on"
    return f"The value never changes {until} this log, so a receiver that holds it needs no link."


def _on_muteness(found: Findings) -> str:
    packets = counted(found.choice.packets, "packet")
    return (
        f"Do not use this: it all but stops sending, with {packets} in the whole log. Allow more "
        "time on air or a narrower deadband, or fix the width with --bin."
    )


def _advice(found: Findings) -> str:
    held_out = found.held_out
    if held_out is None:
        use = "a fixed length" if found.has_fixed_length else "this code"
        return f"Use {use} for now: no rows of this log can be held out to test a code on."
    own = f"its {FIGURE_NAMES[found.goal]} is {figure_text(held_out.choice, found.goal)}"
    if held_out.fixed_length is None:
        return f"Use this code: on held-out rows {own}. The limits allow no fixed length."
    if found.is_plain:
        return f"Use a fixed length: on held-out rows {own}. {_on_other_codes(found)}".rstrip()
    scores = found.search.whole_log.results
    drops = scores[found.search.plain].sends_all and not scores[found.chosen].sends_all
    baseline = "fixed length that sends every value" if drops else "fixed length"
    if found.search.whole_log.excess_airtime(found.search.plain):
        return f"Use this code: on held-out rows {own}. A {baseline} is on air for too long."
    theirs = figure_text(held_out.fixed_length, found.goal)
    return f"Use this code: on held-out rows {own}, against {theirs} for a {baseline}."


def _on_other_codes(found: Findings) -> str:
    """Why the best challenger was not taken."""
    if found.runner_up is None:
        return ""
    search = found.search
    scores = search.held_out.results
    if any(scores[each].clearly_beats(scores[search.plain]) for each in search.challengers):
        return "Codes that beat it there did worse on the whole log, or were on air for too long."
    if scores[found.runner_up].figure < (1 - TIE) * scores[search.plain].figure:
        return f"No other code beat it by {CLEAR_WIN:.0%} on every held-out part."
    return "Varying lengths gain nothing there."


def _on_losing(found: Findings, lost: AgainstConstant) -> str:
    subject = "The choice does not beat"
    least = found.least_figure(is_held_out=lost.rows == "held-out rows")
    if found.goal == "age":
        subject = "The choice was made for its age, and does not beat"
    elif least >= (1 - TIE) * lost.constant:
        subject = "No candidate beat"
    own, constant = (figure_text(each, lost.goal) for each in (lost.choice, lost.constant))
    return (
        f"{subject} a constant on {lost.rows}: the {FIGURE_NAMES[lost.goal]} is {own}, against "
        f"{constant} for a receiver that never listens."
    )


def _on_growth(found: Findings) -> str | None:
    """Whether the last quarter had values, or readings, that the rows before it did not cover."""
    if max(found.unseen) < _SOME_UNSEEN:
        return None
    what = "The set of values"
    fate = "had a new value"
    remedy = "Use a longer log, or --reserve each value that matters."
    if found.drops_bins:
        what = "The range"
        fate = "lay in bins that earlier rows never reached"
        remedy = "Leave out --k, so that every bin is sent."
    elif found.alphabet.bins:
        what = "The range"
        fate = "lay beyond the bins made from earlier rows"
        remedy = "Give --reserve the lowest and the highest reading that may come."
        if found.carries_any_reading:
            remedy = (
                f"They arrive, but more slowly{_cost_of_escapes(found)}: --reserve their range."
            )
    measure = "time" if found.unseen.time > (1 + CLEAR_WIN) * found.unseen.updates else "updates"
    share = rough_share_text(getattr(found.unseen, measure))
    return f"{what} is still growing: {share} of the last quarter's {measure} {fate}. {remedy}"


def _cost_of_escapes(found: Findings) -> str:
    """What the last quarter paid in the earlier bins. The held-out figure has the saved ones."""
    try:
        score = found.trials.in_earlier_bins(found.chosen)
    except InputError:  # the earlier rows have only words
        return ""
    costs = []
    saved = found.search.held_out.results[found.chosen].parts[-1]
    if score.figure > (1 + CLEAR_WIN) * saved:
        before, after = (figure_text(each, found.goal) for each in (saved, score.figure))
        costs.append(f"raises the {FIGURE_NAMES[found.goal]} there from {before} to {after}")
    if score.airtime_share > found.search.requirements.max_airtime:
        costs.append(f"breaks --max-airtime, with {rough_share_text(score.airtime_share)} on air")
    return f", which {' and '.join(costs)}" if costs else ""


def _on_ours(found: Findings) -> str | None:
    return _MEANING_OF_OURS.get(found.chosen.lengths) if np.ptp(found.scheme.lengths) else None


def _on_idleness(found: Findings) -> str | None:
    """Whether even the plain device leaves the link idle, and little is won or lost by a code."""
    scores = found.search.whole_log.results
    plain = scores[found.search.plain]
    own = scores[found.chosen]
    allowed = min(found.scheme.problem.duty_cycle, found.search.requirements.max_airtime)
    busy = max(plain.airtime_share, own.airtime_share)
    gain = plain.figure - own.figure
    is_small = gain <= (_IDLE if found.goal == "wrong" else CLEAR_WIN * plain.figure)
    if busy >= _IDLE * allowed or not is_small:
        return None
    return f"The link is idle over {1 - _IDLE:.0%} of the time, so the code hardly matters."


def _on_tie(found: Findings) -> str | None:
    """Why the choice was taken over a device that did as well, or a little better."""
    search = found.search
    chosen = found.chosen
    if not found.is_plain:
        scores = search.held_out.results
        own = scores[chosen]
        better = [
            each for each in scores.values() if own.figure / (1 + TIE) <= each.figure < own.figure
        ]
        if own.sends_all and any(not each.sends_all for each in better):
            return f"A code that drops values was under {TIE:.0%} better, so this one sends all."
    scores = search.whole_log.results
    tied = search.whole_log.tied(search.variants_of(chosen))
    if chosen not in tied:
        return "Another sender did better on the whole log, but not on every held-out part."
    own = scores[chosen]
    passed_over = [
        scores[each].airtime_share
        for each in tied
        if each.sender != chosen.sender or scores[each].figure < own.figure
    ]
    if max(passed_over, default=0) <= (1 + TIE) * own.airtime_share:
        return None
    return f"Of the senders that tie, to within {TIE:.0%}, this one is the least on air."
