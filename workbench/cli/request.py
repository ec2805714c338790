"""From a command's options to a problem and its solution."""

import math
import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from agecode.cli.options import SEARCH_SECONDS, Design, File
from agecode.cli.reserved import demanded_symbols, with_reserved
from agecode.cli.terminal import progress_bar
from agecode.formulations import checks
from agecode.formulations.choice import COVERAGE_ROUNDING, Choice
from agecode.formulations.errors import InfeasibleError, InputError
from agecode.formulations.link import digit_name
from agecode.formulations.policies import PolicyFamily, Subset
from agecode.formulations.problem import Problem
from agecode.formulations.source import Source
from agecode.measuring.log import Log
from agecode.reading.events import Reading
from agecode.reading.files import read
from agecode.solvers.deadline import Deadline
from agecode.solvers.dispatch import solve_by
from agecode.solvers.search.k_search import best_of, sweep_of
from agecode.solvers.solution import Solution
from agecode.solvers.sweep import Sweep
from agecode.storage.atomic import checked_ending
from agecode.storage.own_files import may_be_replaced
from agecode.tuning.k_sweep import measured_sweep

NO_RATE = "Give the rate of updates with --rate, or a log's times with --time."


@dataclass(frozen=True)
class Request:
    """A source at one rate, with the design asked for. `holds_out` is for `measured_sweep`."""

    reading: Reading
    rate: float
    design: Design
    holds_out: bool = True

    def __post_init__(self) -> None:
        design = self.design
        others = design.alpha, design.empty_symbol, design.send or None
        if design.only and (design.k != "best" or others != (None, None, None)):
            raise InputError(
                "--only lists all that is sent, so it goes without --k, --alpha, --empty-symbol "
                "and --send."
            )

    @property
    def source(self) -> Source:
        return self.reading.source

    @cached_property
    def k(self) -> int | None:
        """None where k is to be found, or there is none."""
        text = self.design.k.lower()
        if text in ("best", "replay", "all"):
            return len(self.source) if text == "all" else None
        if not re.fullmatch(r"-?[0-9]{1,18}", text):
            raise InputError(
                f"--k must be a whole number, best, all or replay, not {self.design.k!r}."
            )
        return int(text)

    @property
    def searches(self) -> bool:
        return self.k is None and not self.design.only

    @cached_property
    def family(self) -> PolicyFamily:
        send = self._demanded("--send", self.design.send)
        return PolicyFamily(self.design.alpha, self.design.empty_symbol, send)

    def _demanded(self, flag: str, names: list[str] | None) -> tuple[Hashable, ...]:
        """A reserved value is sent too, or it would get no codeword."""
        names = [*(names or ()), *(self.design.reserve or ())]
        return tuple(dict.fromkeys(demanded_symbols(self.source, flag, names)))

    def fixed_problem(self) -> Problem:
        """The problem, where k needs no search."""
        design = self.design
        only = self._demanded("--only", design.only)
        policy = Subset(only) if self.k is None else self.family.at(self.k)
        problem = Problem(self.source, self.rate, policy, **design.keywords)
        wanted = checks.number("The minimum coverage", design.min_coverage or 0, 0, 1)
        if problem.coverage < wanted * (1 - COVERAGE_ROUNDING):
            raise InfeasibleError(
                f"These {problem.k:,} symbols cover {problem.coverage:.4g} of the updates, less "
                f"than --min-coverage {wanted:g}. Send more, or use --k best."
            )
        return problem

    @cached_property
    def choice(self) -> Choice:
        """The problems among which k is chosen."""
        family = self.family
        least = self.design.min_coverage or 0
        keywords = self.design.keywords
        return Choice(
            self.source, self.rate, family.alpha, family.empty_symbol, family.send, least, keywords
        )

    def limit(self, time_limit: float | None) -> float | None:
        """The time limit given, or the default for searches that can be long."""
        limited = self.design.keywords.keys() & {"min_length", "max_length"}
        can_be_long = (self.design.integer or limited) and not self.design.replays
        return SEARCH_SECONDS if time_limit is None and can_be_long else time_limit

    def sweep(self, solver: str, time_limit: float | None, points: int, seed: int = 0) -> Sweep:
        deadline = Deadline(self.limit(time_limit))
        with progress_bar("Replaying each k" if self.design.replays else "Searching k") as progress:
            if self.design.replays:
                return measured_sweep(
                    self.choice,
                    log_of(self.reading),
                    solver,
                    deadline,
                    seed,
                    self.design.device,
                    progress,
                    self.holds_out,
                )
            return sweep_of(
                self.choice, solver, deadline, checks.whole("--points", points, 0), progress
            )

    def solve(
        self, solver: str = "auto", time_limit: float | None = None, seed: int = 0
    ) -> Solution:
        """With the sender and the bins that were asked for, which a saved file then holds."""
        return replace(self._solved(solver, time_limit, seed), device=self.design.device)

    def _solved(self, solver: str, time_limit: float | None, seed: int) -> Solution:
        if self.design.replays:
            return self.sweep(solver, time_limit, 0, seed).best
        deadline = Deadline(self.limit(time_limit))
        with progress_bar("Searching k" if self.searches else "Solving") as progress:
            if self.searches:
                return best_of(self.choice, solver, deadline, progress)
            return solve_by(self.fixed_problem(), solver, deadline)

    def changed(self, **design: Any) -> "Request":
        return replace(self, design=replace(self.design, **design))


def read_input(
    name: str, file: File, design: Design, has_rate: bool, keep_rows: float = 0
) -> Reading:
    """`keep_rows` is how many of a log's rows the command replays, if --k replay does not."""
    options = file.read_options
    if design.bins is not None:
        # A reading that escapes is sent with its end's codeword, so it counts as that symbol.
        options = replace(options, saved_bins=design.bins.clamped(), words=design.bins.words)
    if design.replays and not options.time:
        raise InputError("A replay needs a raw log: name its columns with --events and --time.")
    with progress_bar("Reading"):
        reading = read(name, options, math.inf if design.replays else keep_rows)
    if not has_rate and reading.rate is None:
        if options.time:
            raise InputError("All the log's times are the same, so they give no rate. Use --rate.")
        raise InputError(NO_RATE)
    return with_reserved(reading, design.reserve) if design.reserve else reading


def require_bit_rate(reading: Reading | None, design: Design) -> None:
    """A timed log is in seconds, and no speed of the link in bit/s is a safe default."""
    is_timed = reading is not None and reading.rate is not None
    if is_timed and not design.link.keys() & {"bit_rate", "digit_rate"}:
        digit = digit_name(design.link.get("radix", 2))
        raise InputError(
            f"The log's times are in seconds, so give the link's speed in {digit}/s with "
            f"--{digit}-rate."
        )


def log_of(reading: Reading) -> Log:
    return Log.of_reading(reading.times, reading.values or [], reading.readings)


def rate_or_logs(rate: float | None, reading: Reading) -> float:
    return (reading.rate or 0) if rate is None else rate


def check_output(
    path: Path | None, endings: tuple[str, ...], source: str | None, force: bool = False
) -> None:
    """Refuse an output before the work, not after it."""
    if path is None:
        return
    checked_ending(path, endings)
    try:
        is_input = source is not None and path.samefile(source)
    except (OSError, ValueError):  # one of them does not exist
        is_input = False
    if is_input:
        raise InputError(f"{path} is the input, and would be overwritten. Choose another name.")
    if not (force or may_be_replaced(path)):
        raise InputError(
            f"{path} was not written by agecode, and would be overwritten. Choose another name, "
            "or use --force."
        )
