"""What is optimised: sources, policies, the problem, its age and its CVXPY programs."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class _Moved(ModuleType):
    """A module under the name that older pickles know it by. It loads when one asks for a class."""

    def __init__(self, old: str, new: str) -> None:
        super().__init__(f"{__name__}.{old}")
        self._new = f"{__name__}.programs.{new}"

    def __getattr__(self, name: str) -> Any:
        if not name[0].isupper():
            raise AttributeError(name)
        return getattr(import_module(self._new), name)


# What `Problem.code()` and `Problem.program()` are made of.
for _module in (
    _Moved("cone_program", "cone_program"),
    _Moved("constraints", "expressions"),
    _Moved("own_objective", "own_objective"),
):
    sys.modules[_module.__name__] = _module
