"""The scan that the searches over k and alpha, and those on a log, share."""

from dataclasses import replace

import pytest

import agecode as ac
from agecode.solvers.deadline import Deadline
from agecode.solvers.search.scan import Budget, CodeScan, Scan
from agecode.solvers.sweep import no_progress

SOLUTION = ac.solve(ac.Problem([2, 1], 1))


def root(number):
    if number < 0:
        raise ac.InputError("negative")
    return number**0.5


def test_each_key_is_evaluated_once_and_only_refusals_are_remembered():
    seen, counts = [], []
    budget = Budget(Deadline(), lambda *pair: counts.append(pair))
    scan = Scan(lambda key: seen.append(key) or root(key), budget, (ac.InputError,))
    assert scan.visit([4, -1, 4]) == [4]
    assert scan.visit([-1, 9, 4]) == [9, 4]
    assert (seen, counts) == ([4, -1, 9], [(0, 2), (1, 2), (2, 3)])
    assert (scan.results, list(scan.errors)) == ({4: 2, 9: 3}, [-1])
    with pytest.raises(ac.InputError):
        Scan(root, budget, ()).visit([-1])


@pytest.mark.parametrize(("tries", "late"), [(1, {-2, 4, 9}), (2, {4, 9}), (99, {9})])
def test_after_the_deadline_it_tries_only_until_it_has_a_result(tries, late):
    scan = Scan(root, Budget(Deadline(0), no_progress), (ac.InputError,), tries)
    scan.visit([-1, -2, 4, 9])
    assert scan.late == late


@pytest.mark.parametrize("order", [[1, 2, 3], [3, 2, 1]])
@pytest.mark.parametrize(("tie", "best"), [(0, 2), (1e-3, 1)])
def test_a_tie_goes_to_the_smaller_value(order, tie, best):
    ages = {1: 5.001, 2: 5.0, 3: 5.0}
    budget = Budget(Deadline(), no_progress)
    scan = CodeScan(lambda k: replace(SOLUTION, age=ages[k], _value=None), budget, tie=tie)
    scan.visit(order)
    assert (scan.best_at, scan.best.age) == (best, ages[best])


def test_a_solvers_failure_outranks_infeasibility_and_that_outranks_the_rest():
    errors = [ac.InputError("odd"), ac.InfeasibleError("none"), ac.SolverError("failed")]

    def fail(at):
        raise errors[at]

    scan = CodeScan(fail, Budget(Deadline(), no_progress), (ac.AgecodeError,))
    for at, error in enumerate(errors):
        scan.visit([at])
        assert scan.most_telling_error() is error
