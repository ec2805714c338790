"""A user's curved terms as one linear function, from a solver's dual and by our own arithmetic.

The terms say that b − A z is in a cone. For any y in the dual cone, yᵀ(b − A z) is then at least
zero, so the objective cᵀz is at least (c + Aᵀy)ᵀz − yᵀb. That is linear in the policy's quantities,
once the factors of the other variables have cancelled. What rounding leaves of those is bounded as
in `cone/dual.py`: by assuming that the variables lie within a range of the solver's.
"""

import numpy as np

from agecode.formulations.cvx.compiled import ConeSizes, Run
from agecode.formulations.numerics import EPS, Floats
from agecode.formulations.programs.conic_part import ConicPart
from agecode.formulations.programs.corner_program import CornerProgram
from agecode.formulations.sending.conic import CURVED_TOLERANCE
from agecode.formulations.sending.prices import Cut
from agecode.solvers.cone.dual import RANGE, cancelling, fall_within_range
from agecode.solvers.cone.dual_cone import DualCone


def cut_of(program: CornerProgram, run: Run) -> Cut | None:
    """What the program's curved terms add to the Lagrangian. None if the dual shows nothing."""
    space = program.box.space
    count = space.p.size
    on_flows = np.zeros(space.group_count)
    on_ages = np.zeros(space.importance.size)
    on_pace = on_airtime = constant = 0.0
    for part in program.parts:
        has_cost = program.has_cost and not part.conic.is_on_chances
        found = _linear_bound(part, run, 1 / program.scale if has_cost else 0.0)
        if found is None:
            return None
        factors = found[0] * program.scale
        level = found[1] * program.scale
        if part.conic.is_on_chances:  # which the program multiplied by its pace over the guess
            on_flows += space.by_group(factors[:count]) / program.guess.pace
            on_pace += level / program.guess.pace
            continue
        on_rates = factors[count : 2 * count]
        on_flows += space.by_group(on_rates * space.p) * space.arriving * space.unit
        on_airtime += factors[2 * count] * space.base.duty_cycle
        on_ages[: space.stream_count] += factors[2 * count + 1 :] / space.unit
        constant += level
    # No term gains from a greater age, so a negative factor is the solver's error.
    constant += RANGE * np.minimum(on_ages, 0) @ program.ages_in(run.values)
    return Cut(on_flows, on_pace, on_airtime, np.maximum(on_ages, 0), constant, program.has_cost)


def _linear_bound(part: ConicPart, run: Run, weight: float) -> tuple[Floats, float] | None:
    """Factors of the quantities, and a constant, of a function below `weight` times the cost."""
    conic = part.conic
    matrix = conic.matrix
    cost = weight * conic.cost
    is_other = np.zeros(cost.size, bool)
    is_other[conic.of_others] = True
    cone = DualCone(ConeSizes(*conic.cones), is_scs=False)
    y = cancelling(matrix, 0 * cost, cost, cone.nearby(part.dual_in(run)), is_other, cone)
    if y is None:
        return None
    left = cost + matrix.T @ y
    z = np.zeros(cost.size)
    z[conic.of_others] = part.others_in(run)
    level = weight * conic.level - y @ conic.sides
    level += 2 * CURVED_TOLERANCE * left[conic.of_slacks].sum()
    level += left @ z - fall_within_range(matrix, y, left, z, is_other)[is_other].sum()
    level -= 16 * EPS * (np.abs(y) @ np.abs(conic.sides) + abs(weight * conic.level))
    return left[conic.of_quantities] / conic.units, float(level)
