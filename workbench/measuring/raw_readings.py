"""Telling a sensor's raw readings from the numbers of states."""

import numpy as np

from agecode.formulations.numerics import Floats

RAW_READINGS = (
    "These values look like raw readings. Two readings are hardly ever the same, so neither the "
    "share of the time wrong nor the age can judge a code for them."
)
MANY_VALUES = 30


def look_like_readings(readings: Floats | None) -> bool:
    """Whether these are measurements, and not the numbers of some states.

    There must be many different ones. Whole numbers must also move in small steps, and use most
    of the numbers in the middle of their range.
    """
    if readings is None:
        return False
    distinct = np.unique(readings)
    if distinct.size < MANY_VALUES:
        return False
    if (distinct != np.floor(distinct)).any():
        return True
    steps = np.abs(np.diff(readings))
    gaps = np.diff(distinct)
    is_dense = np.median(gaps) <= 3 * gaps.min()
    typical_distance = np.median(np.abs(distinct - np.median(distinct)))
    return bool(is_dense and np.median(steps[steps > 0]) < typical_distance / 4)
