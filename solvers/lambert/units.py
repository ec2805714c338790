"""The fast path at any radix: it solves in bits, and this changes the unit."""

from agecode.formulations.reduced import ReducedForm
from agecode.solvers.lambert import kkt


def optimum(form: ReducedForm, excess: float | None = None) -> kkt.KktPoint:
    """The real lengths of least age, or those that attain p(θ) at θ = floor + `excess`."""
    binary = form.in_bits()
    bits = form.bits
    point = (
        kkt.least_age(binary)
        if excess is None
        else kkt.least_inner_objective(binary, excess * bits)
    )
    if binary is form:
        return point
    lengths = form.as_code(form.clip(point.lengths / bits))
    return kkt.KktPoint(lengths, point.beta / bits**form.age.time_power, point.log_u)
