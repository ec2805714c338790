"""What is optimised: sources, policies, the problem, its age and its CVXPY programs."""

import sys
from importlib import import_module
from types import ModuleType


class Retired:
    """Stands in an older pickle for a class that is gone. It holds its attributes, and no more."""


class _OldModule(ModuleType):
    """A module under the name that older pickles know it by. It loads when one asks for a class."""

    def __init__(self, old: str, new: str | None = None) -> None:
        super().__init__(f"{__name__}.{old}")
        self._new = new

    def __getattr__(self, name: str) -> type:
        if not name[0].isupper():
            raise AttributeError(name)
        if self._new is None:
            return Retired
        return getattr(import_module(f"{__package__}.{self._new}"), name, Retired)


# What `Problem.code()` and `Problem.program()` were made of.
for _module in (
    _OldModule("cone_program", "programs.cone_program"),
    _OldModule("constraints", "terms.expressions"),
    _OldModule("own_objective"),
    _OldModule("programs.added_constraints"),
    _OldModule("programs.own_objective"),
    _OldModule("programs.expressions", "terms.expressions"),
    _OldModule("programs.point", "terms.point"),
    _OldModule("programs.ratios", "terms.ratios"),
    _OldModule("programs.rules", "terms.rules"),
):
    sys.modules[_module.__name__] = _module
