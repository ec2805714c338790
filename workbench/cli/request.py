"""From a command's options to a problem and its solution."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from agecode.cli.options import SEARCH_SECONDS, Design, File
from agecode.cli.terminal import progress_bar
from agecode.formulations import checks
from agecode.formulations.choice import COVERAGE_ROUNDING
from agecode.formulations.errors import InfeasibleError, InputError
from agecode.formulations.policies import PolicyFamily, Subset
from agecode.formulations.problem import Problem
from agecode.formulations.source import Source
from agecode.reading.events import Reading
from agecode.reading.files import read
from agecode.solvers.dispatch import solve
from agecode.solvers.search.k_search import sweep_k
from agecode.solvers.solution import Solution
from agecode.solvers.sweep import Sweep
from agecode.writing.atomic import checked_ending

NO_RATE = "Give the rate of updates with --rate, or a log's times with --time."


@dataclass(frozen=True)
class Request:
    """A source at one rate, with the design asked for."""

    reading: Reading
    rate: float
    design: Design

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
        if text in ("best", "all"):
            return None if text == "best" else len(self.source)
        if not re.fullmatch(r"-?[0-9]{1,18}", text):
            raise InputError(f"--k must be a whole number, best or all, not {self.design.k!r}.")
        return int(text)

    @property
    def searches(self) -> bool:
        return self.k is None and not self.design.only

    @cached_property
    def family(self) -> PolicyFamily:
        send = tuple(dict.fromkeys(own_symbols(self.source, self.design.send or ())))
        return PolicyFamily(self.design.alpha, self.design.empty_symbol, send)

    def fixed_problem(self) -> Problem:
        """The problem, where k needs no search."""
        design = self.design
        only = own_symbols(self.source, design.only or ())
        policy = Subset(only) if self.k is None else self.family.at(self.k)
        problem = Problem(self.source, self.rate, policy, **design.keywords)
        wanted = checks.number("The minimum coverage", design.min_coverage or 0, 0, 1)
        if problem.coverage < wanted * (1 - COVERAGE_ROUNDING):
            raise InfeasibleError(
                f"These {problem.k:,} symbols cover {problem.coverage:.4g} of the updates, less "
                f"than --min-coverage {wanted:g}. Send more, or use --k best."
            )
        return problem

    def limit(self, time_limit: float | None) -> float | None:
        """The time limit given, or the default for searches that can be long."""
        limited = self.design.keywords.keys() & {"min_length", "max_length"}
        long = self.design.integer or (self.searches and limited)
        return SEARCH_SECONDS if time_limit is None and long else time_limit

    def sweep_keywords(self) -> dict[str, Any]:
        """The keywords that both sweeps take."""
        demands = {"send": self.family.send, "min_coverage": self.design.min_coverage or 0}
        return demands | self.design.keywords

    def sweep(self, solver: str, time_limit: float | None, points: int) -> Sweep:
        with progress_bar("Searching k") as progress:
            return sweep_k(
                self.source,
                self.rate,
                alpha=self.family.alpha,
                empty_symbol=self.family.empty_symbol,
                solver=solver,
                time_limit=self.limit(time_limit),
                points=points,
                progress=progress,
                **self.sweep_keywords(),
            )

    def solve(self, solver: str = "auto", time_limit: float | None = None) -> Solution:
        if self.searches:
            return self.sweep(solver, time_limit, points=0).best
        with progress_bar("Solving"):
            return solve(self.fixed_problem(), solver, time_limit=self.limit(time_limit))

    def changed(self, **design: Any) -> "Request":
        return replace(self, design=replace(self.design, **design))


def read_input(name: str, file: File, has_rate: bool, keep_rows: bool = False) -> Reading:
    options = file.read_options
    with progress_bar("Reading"):
        reading = read(name, options, keep_rows)
    if not has_rate and reading.rate is None:
        if options.time:
            raise InputError("All the log's times are the same, so they give no rate. Use --rate.")
        raise InputError(NO_RATE)
    return reading


def rate_or_logs(rate: float | None, reading: Reading) -> float:
    return (reading.rate or 0) if rate is None else rate


def own_symbols(source: Source, names: Iterable[Hashable]) -> list[Hashable]:
    """The source's symbols for names given as text: those of a bare vector are numbers."""
    numbered = isinstance(source.symbols_at([0])[0], int)
    return [
        int(name) if numbered and isinstance(name, str) and name.isdecimal() else name
        for name in names
    ]


def check_output(path: Path | None, endings: tuple[str, ...], source: str | None) -> None:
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
