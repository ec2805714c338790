"""The scorer, and the check of a solution on a log that stands on it."""

from dataclasses import replace

import pytest

import agecode as ac
from agecode.measuring.scheme import Scheme
from agecode.tuning.log_check import check_on_log
from agecode.tuning.scoring import Scorer

LOG = ac.Log(range(90), ["ok", "ok", "warm", "ok", "hot", "warm"] * 15)


@pytest.mark.parametrize(("ratio", "is_in_vain"), [(0.9, True), (1.005, True), (1.02, False)])
def test_dropping_symbols_must_gain_more_than_a_tie(ratio, is_in_vain):
    solution = ac.solve(ac.Problem(LOG.source, LOG.rate, ac.HighestK(2), integer=True))
    check = check_on_log(solution, LOG, seconds=10)
    assert check.own.age == check.rows[0].age == ac.replay(solution, LOG.times, LOG.values).age
    everything = replace(check.everything, age=ratio * check.own.age)
    assert replace(check, everything=everything).drops_in_vain == is_in_vain


def test_a_log_that_is_already_binned_is_not_binned_again():
    readings = ac.Log(range(6), [0.2, 1.4, 1.1, 2.9, 0.3, 1.0])
    tuned = ac.tune(readings, bin=1, bit_rate=10)
    scheme = Scheme.of(tuned.solution)
    assert Scorer(readings).playback(scheme).rms_error == tuned.run.rms_error > 0
    symbols = ac.Log(readings.times, tuned.device.bins.names(readings.readings))
    playback = Scorer(symbols, is_binned=True).playback(scheme)
    assert (playback.wrong_share, playback.rms_error) == (tuned.run.wrong_share, None)
