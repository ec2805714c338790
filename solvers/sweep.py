"""The result of a sweep."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from agecode.formulations.numerics import Floats, Ints
from agecode.solvers.display import SHOWN, data_frame, html_table
from agecode.solvers.solution import Solution

Progress = Callable[[int, int], None]  # points done, and points known to be needed
Omission = tuple[str, Ints | Floats]  # a reason, and the values that have no point for it


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The best code's age at each k or alpha, and the best of them all as a solution.

    Attributes
    ----------
    over : {"k", "alpha"}
        What was varied.
    k, alpha, age, value, coverage : array
        Aligned, with an entry for each point. `value` is the objective, by default `age`.
    predicted_age : array or None
        After `sweep_log`, `age` is measured on the log and this is the model's.
    wrong_share : array or None
        After `sweep_log`, the share of the time that the receiver's value was wrong.
    best : Solution
        The point of least value.
    best_value : float
        Its k or alpha.
    omitted : mapping
        For each reason, the values of k or alpha that have no point.
    unproven : array
        Those whose point is not proven optimal.

    Examples
    --------
    >>> import agecode as ac
    >>> sweep = ac.sweep_k([4, 2, 1, 1], rate=0.1)
    >>> sweep.k.tolist(), sweep.coverage.tolist(), sweep.best.k
    ([1, 2, 3, 4], [0.5, 0.75, 0.875, 1.0], 4)
    """

    over: Literal["k", "alpha"]
    k: Ints
    alpha: Floats
    age: Floats
    coverage: Floats
    best: Solution
    omitted: Mapping[str, Ints | Floats]
    unproven: Ints | Floats
    predicted_age: Floats | None = None
    _value: Floats | None = None
    wrong_share: Floats | None = None

    @property
    def value(self) -> Floats:
        return self.age if self._value is None else self._value

    @property
    def values(self) -> Ints | Floats:
        """`k` or `alpha`, whichever was swept."""
        return self.k if self.over == "k" else self.alpha

    @property
    def best_value(self) -> float:
        return self.best.k if self.over == "k" else getattr(self.best.problem.policy, "alpha", 0.0)

    @property
    def best_position(self) -> int:
        """Where `best` stands in the arrays."""
        return int(np.abs(self.values - self.best_value).argmin())

    def columns(self) -> dict[str, Any]:
        """The aligned arrays, as a table has them."""
        rate = np.full(self.k.size, self.best.problem.rate)
        is_best = self.values == self.best_value
        table = {"rate": rate, "k": self.k, "alpha": self.alpha, "age": self.age}
        table |= {"coverage": self.coverage, "best": is_best}
        if self.predicted_age is not None:
            table["predicted_age"] = self.predicted_age
        if self.best.problem.goal.attribute != "age":
            table["value"] = self.value
        if self.wrong_share is not None:
            table["wrong_share"] = self.wrong_share
        return table

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each point."""
        return data_frame(self.columns() | {"value": self.value})

    def __repr__(self) -> str:
        return "\n  ".join(self._summary())

    def _repr_html_(self) -> str:
        """The best point, and others spread evenly."""
        evenly = np.linspace(0, self.age.size - 1, SHOWN).round().astype(int)
        columns = {self.over: self.values, "coverage": self.coverage, "age": self.age}
        columns[self.best.problem.goal.name] = self.value
        if self.predicted_age is not None:
            columns["predicted age"] = self.predicted_age
        rows = [[*columns, ""]]
        for at in sorted({self.best_position, *evenly.tolist()}):
            cells = [f"{values[at]:.7g}" for values in columns.values()]
            rows.append([*cells, "best" if at == self.best_position else ""])
        return html_table(self._summary(), rows)

    def _summary(self) -> list[str]:
        lines = [f"Sweep({self.age.size:,} values of {self.over}; best at {self.best_value:g})"]
        lines += [f"{values.size:,} omitted: {why}" for why, values in self.omitted.items()]
        return [*lines, repr(self.best)]


def assembled(
    over: Literal["k", "alpha"],
    values: Ints | Floats,
    best: Solution,
    omitted: Iterable[Omission],
    **columns: Any,
) -> Sweep:
    """The sweep over these values of k or alpha, whose other fields are the `columns`.

    The one of k and alpha that is not swept is the best solution's, at every point.
    """
    count = values.size
    k = np.broadcast_to(best.k, count)
    alpha = np.broadcast_to(getattr(best.problem.policy, "alpha", 0.0), count)
    by_reason: dict[str, Ints | Floats] = {}
    for why, missing in omitted:
        if missing.size:
            earlier = by_reason.get(why, missing[:0])
            by_reason[why] = np.sort(np.concatenate([earlier, missing]))
    return Sweep(
        over=over,
        k=np.asarray(values if over == "k" else k, np.int64),
        alpha=np.asarray(values if over == "alpha" else alpha, np.float64),
        best=best,
        omitted=by_reason,
        **columns,
    )


def no_progress(done: int, total: int) -> None:
    """The default progress callback."""
