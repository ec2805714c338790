"""Observations as Python hands them over: lists, arrays, and pandas columns."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from agecode.formulations.errors import InputError


def one_column(table: Any) -> Any:
    """A pandas DataFrame's only column. Iterating over the frame would give its column names."""
    if not hasattr(table, "columns") or not hasattr(table, "iloc"):
        return table
    if len(table.columns) != 1:
        names = ", ".join(map(repr, table.columns[:10]))
        raise InputError(f"The DataFrame has the columns {names}. Pass one, as in frame[name].")
    return table.iloc[:, 0]


def listed_values(samples: Any) -> list[Hashable]:
    """The samples as a list.

    What pandas or a mask marks as missing is NaN. In a plain list, None is a value.
    """
    samples = one_column(samples)
    try:
        values = list(samples.tolist() if hasattr(samples, "tolist") else samples)
    except TypeError as error:
        raise InputError(f"Samples must be an iterable of hashable values: {error}.") from None
    if hasattr(samples, "isna") or isinstance(samples, np.ma.MaskedArray):
        return [np.nan if value is None else value for value in values]
    return values


def is_missing(value: Any) -> bool:
    """Whether the value is NaN, NaT or pandas' NA, which is unequal to itself and no symbol."""
    try:
        return bool(value != value)
    except TypeError:
        return True
