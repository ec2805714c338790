"""What a method is told besides the problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from agecode.solvers.deadline import Deadline

Options = Mapping[str, object]


@dataclass(frozen=True)
class Settings:
    """The solver to call, when to stop, and the options to hand to the solver."""

    solver: str
    deadline: Deadline
    options: Options = field(default_factory=dict)

    def with_defaults(self, defaults: Options) -> "Settings":
        """The same settings with these options too. The user's own always win over ours."""
        return replace(self, options={**defaults, **self.options})
