"""One verdict on a code, from what was measured on the user's log."""

import numpy as np

from agecode.cli.log_check import LogCheck
from agecode.cli.options import Design
from agecode.cli.report import rough_share_text, seconds_text
from agecode.measuring.log_search import measured_value
from agecode.simulation import Simulation

_SMALL = 0.01  # a smaller gain in age is not worth anything
_CLEAR = 0.05  # of an age, or as a difference between two shares of the time
_FAR = 1.5  # times as often wrong


class Advice:
    """`sentences` is the verdict, and `has_remedy` says whether it asks for other options."""

    def __init__(self, check: LogCheck, design: Design) -> None:
        self.check, self.design, self.problem = check, design, check.own.solution.problem
        self.instead = " in place of --only" if design.only else ""
        self.advised, self.has_remedy = check.own, False
        self.sentences = [*self._on_what_is_sent(), *self._on_the_code(), *self._on_the_sender()]

    def _value(self, run: Simulation) -> float:
        return measured_value(self.problem, run)

    def _gives(self, run: Simulation) -> str:
        name, wrong = self.problem.goal.name, rough_share_text(run.wrong_share)
        return f"{name} {seconds_text(self._value(run))}, wrong {wrong} of the time"

    def _on_what_is_sent(self) -> list[str]:
        own, everything, better = self.check.own, self.check.everything, self.check.better
        drops = everything is not None and everything is not own
        cause = ""
        if everything and drops:
            if self._value(own) > (1 - _SMALL) * self._value(everything):
                cause = "Do not drop symbols: this log does not reward it."
            elif _is_far_more_wrong(own, everything):
                cause = "Do not use this code: it is fresh, but its value is often wrong."
        is_all_best = (
            better is None or not everything or better[1] > (1 - _CLEAR) * self._value(everything)
        )
        self.has_remedy = bool(cause or better)
        found = []
        if everything and cause:
            self.advised = everything
            found.append(f"{cause} Use --k all{self.instead}, for {self._gives(everything)}.")
            if better and is_all_best:
                found[-1] += " Or let --k replay choose k on the log."
        if better and not (cause and is_all_best):
            found.append(
                f"On this log k = {better[0]} gives {self.problem.goal.name} "
                f"{seconds_text(better[1])}. Use --k replay{self.instead} to choose k on the log."
            )
        if found or not (everything and drops):
            return found
        gain = 1 - self._value(own) / self._value(everything)
        return [
            f"Dropping symbols makes the {self.problem.goal.name} {gain:.1%} less on this log. The "
            f"value is then wrong {rough_share_text(own.wrong_share)} of the time, against "
            f"{rough_share_text(everything.wrong_share)} with --k all."
        ]

    def _on_the_code(self) -> list[str]:
        fixed, huffman = (self.check.textbook[name] for name in ("fixed length", "Huffman"))
        value, length = self._value(self.advised), int(fixed.solution.lengths[0])
        gain = 1 - value / self._value(fixed)
        if gain < _SMALL:
            self.has_remedy = True
            gains = (
                f"only {np.format_float_positional(100 * gain, 2, fractional=False)}%"
                if gain > 1e-9
                else "nothing"
            )
            return [
                f"No code is worth having here: ours gains {gains} over a fixed length, which is "
                f"--k {fixed.solution.k} --integer --min-length {length} --max-length {length}."
            ]
        found = (
            [] if self.has_remedy else [f"Use this code: it gains {gain:.1%} over a fixed length."]
        )
        if (lead := 1 - self._value(huffman) / value) > _SMALL:
            found.append(f"Huffman's code measures {lead:.1%} better still.")
        return found

    def _on_the_sender(self) -> list[str]:
        """Another is advised if it is clearly better in one way, and no worse in the other."""
        advised, found = self.advised, []
        flags = "" if self.check.everything in (None, self.check.own) else "--k all "
        for name, run in self.check.senders.items():
            is_fresher = self._value(run) < (1 - _CLEAR) * self._value(advised)
            is_truer = (
                _is_far_more_wrong(advised, run)
                or run.wrong_share < advised.wrong_share - 2 * _CLEAR
            )
            is_no_worse = (
                self._value(run) <= (1 + _CLEAR) * self._value(advised)
                and run.wrong_share <= advised.wrong_share + _SMALL
            )
            gives = f"{flags}--sender {name} gives {self._gives(run)}"
            if is_no_worse and (is_fresher or is_truer):
                advised, self.has_remedy = run, True
                found = [f"If the device can, change its sender: {gives}."]
            elif _is_far_more_wrong(advised, run):
                found.append(f"If a right value matters more than a fresh one, {gives}.")
        return found


def _is_far_more_wrong(run: Simulation, other: Simulation) -> bool:
    return run.wrong_share > max(_FAR * other.wrong_share, other.wrong_share + _CLEAR)
