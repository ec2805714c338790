"""What a method is told besides the problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from agecode.solvers.deadline import Deadline


@dataclass(frozen=True)
class Settings:
    """The solver to call, when to stop, and the options to hand to the solver."""

    solver: str
    deadline: Deadline
    options: Mapping[str, Any] = field(default_factory=dict)

    def with_defaults(self, defaults: Mapping[str, Any]) -> "Settings":
        """The user's own options always win over ours."""
        return replace(self, options={**defaults, **self.options})
