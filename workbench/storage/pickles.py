"""Pickles that outlive a change of the code. Importing this module is all that it takes.

A new pickle names no module of a class in `STORED`. It names `blank`, and carries a version
beside the fields, so the class may move. On loading, `UPGRADES` bring the fields up to date.
Pickles of releases before 0.5 name modules and carry no version: `MOVED` leads to their classes.
"""

import copyreg
import math
import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

from agecode.codes.codebook import Codebook
from agecode.formulations.device import PLAIN, SETTINGS, Bins, Device
from agecode.formulations.errors import InputError
from agecode.formulations.limits import LIMIT_NAMES
from agecode.formulations.objectives import AVERAGE_AGE, PEAK_AGE, AverageAge, MeanPeak
from agecode.formulations.order import Order
from agecode.formulations.policies import (
    Chances,
    EmptySymbol,
    HighestK,
    Randomized,
    SendAll,
    Subset,
)
from agecode.formulations.problem import Problem
from agecode.formulations.programs.at_chances import KeptDemands, KeptObjective
from agecode.formulations.reduced import ReducedForm
from agecode.formulations.sending.conic import Conic
from agecode.formulations.sending.demands import Demands, PolicyRequest
from agecode.formulations.sending.space import PolicySpace
from agecode.formulations.source import Source
from agecode.formulations.streams import Streams, Thinned
from agecode.measuring.baselines import Measured
from agecode.measuring.comparisons import Comparison
from agecode.measuring.log import Log, Timeline
from agecode.measuring.simulation import Course, Simulation, StreamRun
from agecode.measuring.transmitter import Deliveries
from agecode.solvers.certificate import Certificate
from agecode.solvers.proofs.proof import Proof
from agecode.solvers.solution import Solution, Step
from agecode.solvers.sweep import Sweep
from agecode.solvers.verification import Verification
from agecode.tuning.hold_out import HeldOut, SecondHalf
from agecode.tuning.tuned import Tuned

Fields = dict[str, Any]
Upgrade = Callable[[Fields], Fields]

VERSION = 1  # of the pickles that this release writes. Those without one have version 0.

# A pickle knows each by its name, which must therefore stay.
STORED: dict[str, type] = {
    cls.__name__: cls
    for cls in (
        *(Source, Streams, Problem, ReducedForm, AverageAge, MeanPeak),
        *(SendAll, HighestK, Randomized, EmptySymbol, Subset, Chances, Thinned),
        *(PolicySpace, Demands, Conic, PolicyRequest, KeptDemands, KeptObjective),
        *(Solution, Step, Sweep, Certificate, Verification, Proof, Comparison),
        *(Device, Bins, Codebook, Log, Timeline),
        *(Simulation, StreamRun, Course, Deliveries, Tuned, Measured, HeldOut, SecondHalf),
    )
}

# Modules of agecode that a released pickle names, and where their classes are now.
MOVED = {
    "baselines": "measuring.baselines",
    "codebook": "codes.codebook",
    "comparisons": "measuring.comparisons",
    "simulation": "measuring.simulation",
    "tuning.halves": "tuning.hold_out",
    "tuning.rivals": "measuring.baselines",
}


def added(**values: Any) -> Upgrade:
    """The upgrade that gives an object these fields, unless it has them."""
    return lambda fields: values | fields


def renamed(old: str, new: str) -> Upgrade:
    """The upgrade that gives a field another name."""
    return lambda fields: {new if name == old else name: value for name, value in fields.items()}


def _form_with_floor(fields: Fields) -> Fields:
    if "packets" in fields:
        rho = fields.pop("packets")
        fields |= {"mean_weight": rho, "floor": rho * fields["wait"]}
    return fields


def _form_with_age(fields: Fields) -> Fields:
    if "bounded" in fields:
        age = PEAK_AGE if fields.pop("peak", False) else AVERAGE_AGE
        fields |= {"limited": fields.pop("bounded"), "age": age}
    return fields


def _limits_by_symbol(fields: Fields) -> Fields:
    """A list of limits is now refused where the weights came in another order."""
    order = Order(fields["source"], fields["ranks"])
    for name in LIMIT_NAMES:
        if isinstance(fields[name], tuple) and not order.was_sorted:
            fields[name] = dict(zip(order.symbols, fields[name], strict=True))
    return fields


def _take_settings(fields: Fields) -> Fields:
    """Remove the sender and its settings from the fields of a result, for its `Device`."""
    settings = {name: fields.pop(name) for name in SETTINGS if name in fields}
    return settings | {"sender": fields.pop("sender", None) or "blocking"}


def _run_with_device(fields: Fields) -> Fields:
    if "device" not in fields:
        bins = fields["solution"].device.bins
        fields["device"] = Device(bins=bins, **_take_settings(fields))
    return fields


def _row_with_device(fields: Fields) -> Fields:
    if "device" not in fields:
        fields["is_imagined"] = fields["sender"] is None
        width = fields.pop("bin")
        fields["device"] = Device(bins=width and Bins(width), **_take_settings(fields))
    return fields


# In order, each applies to a pickle whose version is below its own. It must leave fields that are
# up to date alone: version 0 spans five releases, and a user's subclass carries no version.
UPGRADES: list[tuple[int, type, Upgrade]] = [
    (1, Problem, added(objective="age", loss=0.0, duty_cycle=1.0, radix=2, digit_rate=None)),
    (1, Problem, _limits_by_symbol),
    (1, ReducedForm, _form_with_floor),
    (1, ReducedForm, _form_with_age),
    (1, ReducedForm, added(duty_cycle=1.0, radix=2)),
    (1, Solution, added(_value=None, _unit=None, _min_coverage=None, _own_values=())),
    (1, Solution, renamed("_device", "device")),
    (1, Solution, added(device=PLAIN, _terms=None, _request=None, _search=None)),
    (1, Sweep, added(_value=None, predicted_age=None, wrong_share=None)),
    (1, Verification, added(at_these_chances=None)),
    (1, Certificate, added(_value=None, notes=())),
    (1, Bins, added(offset=0.0, words=(), escapes=False)),
    (1, Device, added(repeats=0, heartbeat=None, deadband=0.0, in_bin_order=False)),
    (1, Device, added(max_airtime=None)),
    (1, Codebook, renamed("_device", "device")),
    (1, Codebook, added(radix=2, device=PLAIN)),
    (1, Log, added(_accepted=())),
    (1, Simulation, _run_with_device),
    (1, Simulation, added(peak_age=math.nan, wrong_share=math.nan, airtime_share=math.nan)),
    (1, Simulation, added(above_threshold=None, rms_error=None, offered=0, packets=0)),
    (1, Simulation, added(_counts=None, _unknown=(), out_of_range_share=None)),
    (1, Simulation, added(_stretch=None, _course=None, _streams=None)),
    (1, Measured, _row_with_device),
    (1, Measured, added(packets=0, peak_age=math.nan, out_of_range_share=None)),
    (1, Tuned, added(held_out=None, spread=None, _held_out_by_row=None, _outcome="usable")),
]


def blank(name: str, version: int) -> object:
    """An object without its fields. Pickles name this function, so it must never move."""
    if version > VERSION:
        raise InputError("This pickle is from a later release of agecode. Upgrade agecode.")
    return object.__new__(STORED[name])


def _reduce(stored: object) -> Any:
    return blank, (type(stored).__name__, VERSION), (VERSION, stored.__getstate__() or {})


def _set_state(stored: object, state: Fields | tuple[int, Fields]) -> None:
    version, fields = state if isinstance(state, tuple) else (0, state)
    for since, cls, upgrade in UPGRADES:
        if version < since and isinstance(stored, cls):
            fields = upgrade(dict(fields))
    if isinstance(stored, Solution) and vars(fields["problem"]):  # unless it is still loading
        fields = fields | {"lengths": fields["problem"].order.handed_out(fields["lengths"])}
    vars(stored).update(fields)


class _MovedModule(ModuleType):
    """Stands at a module's old path, and loads the module when a pickle asks for a class."""

    def __getattr__(self, name: str) -> Any:
        if not name[0].isupper():
            raise AttributeError(name)
        now = MOVED[self.__name__.removeprefix("agecode.")]
        return getattr(import_module(f"agecode.{now}"), name)


for _class in STORED.values():
    copyreg.pickle(_class, _reduce)
    _class.__setstate__ = _set_state  # type: ignore[attr-defined]
for _path in MOVED:
    sys.modules[f"agecode.{_path}"] = _MovedModule(f"agecode.{_path}")
