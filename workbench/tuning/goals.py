"""The goals of `tune`: what each minimises, and how its figure is written."""

import math
from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np

from agecode.formulations.errors import InputError
from agecode.formulations.symbols import seconds_text

TuningGoal = Literal["wrong", "error", "age"]
GOALS: tuple[TuningGoal, ...] = get_args(TuningGoal)
FIGURE_NAMES = {"wrong": "share of the time wrong", "error": "RMS error", "age": "age"}

TIE = 0.01  # figures within this share of each other are as good as equal
CLEAR_WIN = 0.05  # the share by which a code must beat the plain device on each held-out part


def checked_goal(goal: object) -> TuningGoal:
    if not (isinstance(goal, str) and goal in GOALS):
        raise InputError(f"The goal must be 'wrong', 'error' or 'age', not {goal!r}.")
    return goal


def pooled(figures: Sequence[float], spans: Sequence[float], goal: TuningGoal) -> float:
    """The figure over several parts of a log together, from each part's figure and duration."""
    if goal == "error":
        return math.sqrt(np.average(np.square(figures), weights=spans))
    return float(np.average(figures, weights=spans))


def figure_text(figure: float, goal: TuningGoal) -> str:
    if goal == "age":
        return seconds_text(figure)
    if goal == "error":
        return f"{figure:#.4g}".rstrip(".")
    return f"{100 * figure:#.3g}".rstrip(".") + "%"
