"""New pickles name no module of ours but the one that upgrades them."""

import copy
import io
import pickle
import pickletools
import subprocess
import sys
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path

import numpy as np
import pytest

import agecode as ac
from agecode.storage import pickles

import pin

FIXTURES = Path(__file__).parents[2] / "fixtures"
RELEASED = sorted(FIXTURES.glob("release-*/objects.pickle"))
# These are pickled by their paths, so each needs a row of MOVED if its module moves.
BY_PATH = {"InputError", "Marker", "Traffic", "LinearRow", "SolvedTerms"}


class Half(ac.Policy):
    def send_probabilities(self, source):
        return np.full(len(source), 0.5)


@dataclass(frozen=True)
class Labelled(ac.HighestK):
    label: str = ""


class Rules:
    def __call__(self, code):
        return []


def stored_within(value):
    """Every object of a stored class that pickling `value` meets."""
    found = []

    class Watching(pickle.Pickler):
        def persistent_id(self, each):
            if type(each) in pickles.STORED.values():
                found.append(each)

    Watching(io.BytesIO()).dump(value)
    return found


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.parent.name)
def test_a_released_object_gets_every_field_and_pickles_anew(path):
    old = pickle.loads(path.read_bytes())
    records = list(filter(is_dataclass, stored_within(old)))
    assert len(records) > 30
    for record in records:
        assert {field.name for field in fields(record)} <= set(vars(record)), type(record)
    again = pickle.dumps(old, protocol=2)
    named = [text.split() for op, text, _ in pickletools.genops(again) if op.name == "GLOBAL"]
    assert {name for module, name in named if "agecode" in module} <= {"blank", *BY_PATH}
    assert repr(pickle.loads(again)) == repr(old)


def test_a_pickle_opens_before_agecode_is_imported():
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer))"
    book = ac.Codebook({"a": "0", "b": "1"})
    new = pickle.dumps(book)
    old_path = b"cagecode.codebook\nCodebook\n."
    for data in (new, old_path):
        assert b"Codebook" in subprocess.check_output([sys.executable, "-c", script], input=data)


def test_an_upgrade_applies_only_to_earlier_versions(monkeypatch):
    earlier = pickle.dumps(ac.HighestK(2))
    later = pickles.VERSION + 1
    with monkeypatch.context() as patch:
        patch.setattr(pickles, "VERSION", later)
        patch.setattr(pickles, "UPGRADES", [(later, ac.HighestK, lambda old: old | {"k": 7})])
        newer = pickle.dumps(ac.HighestK(2))
        assert pickle.loads(earlier).k == 7
        assert pickle.loads(newer).k == 2
    with pytest.raises(ac.InputError, match="later release"):
        pickle.loads(newer)


@pytest.mark.parametrize("policy", [Half(), Labelled(2, label="mine")])
def test_a_users_own_policy_pickles(policy):
    solution = ac.solve(ac.Problem([3, 2, 1], 1, policy))
    loaded = pickle.loads(pickle.dumps(solution)).problem
    assert (type(loaded.policy), vars(loaded.policy)) == (type(policy), vars(policy))
    assert ac.solve(loaded).age == solution.age


def test_a_problem_whose_constraints_refer_back_to_it_pickles():
    rules = Rules()
    rules.problem = ac.Problem([3, 1], 1, constraints=rules)
    loaded = pickle.loads(pickle.dumps(rules.problem))
    assert loaded.constraints.problem is loaded


def test_copies_are_shallow_or_deep():
    solution = ac.solve(ac.Problem(pin.two_streams(), 1))
    assert copy.copy(solution).lengths is solution.lengths
    deep = copy.deepcopy(solution)
    assert deep.lengths is not solution.lengths
    assert deep.ages == solution.ages


def test_released_results_keep_their_devices():
    old = pickle.loads((FIXTURES / "release-d9246b5" / "objects.pickle").read_bytes())
    for each in (old["resending replay"], old["tuned resending"], old["tuned resending"].measured):
        assert (each.sender, each.repeats, each.heartbeat) == ("changes", 1, 20)
    banded = old["tuned deadband"]
    assert banded.run.device.bins == banded.device.bins == old["deadband codebook"].device.bins
    assert (banded.measured.bin, banded.measured.deadband) == (banded.bin, 0.3)
    never, instant = banded.rivals[-2:]
    assert (never.sender, never.bin, instant.sender, instant.bin) == (None, None, None, banded.bin)
    assert old["latest replay"].sender == "latest"
