"""Seeded choices of what to send that mix every link, curved demands and users' objectives."""

import cvxpy as cp
import numpy as np

from policy_models import PolicyModel


def library_for(policy):
    """CVXPY or NumPy, whichever holds the policy's quantities."""
    return cp if isinstance(policy.rates, cp.Expression) else np


def on_any_link(seed, integer):
    """Linear demands, with a duty cycle, the peak age, or a source that is fast or infinite."""
    rng = np.random.default_rng([seed, 12])
    link = {"duty_cycle": rng.choice([0.01, 0.3])} if rng.random() < 0.5 else {}
    link |= {"objective": "peak"} if rng.random() < 0.4 else {}
    return PolicyModel.drawn(seed, integer, link, rng.choice([1, 1, 1e3, 1e7, np.inf]))


def drawn_widely(seed, integer):
    """The same, and most often a curved demand, an objective of the user's, or both."""
    rng = np.random.default_rng([seed, 13])
    model = on_any_link(seed, integer)
    known = model.known
    ease = rng.uniform(0.7, 1)

    def roots(policy, values):
        return library_for(policy).sum(library_for(policy).sqrt(values))

    def squares(policy):
        usual = known.rates
        if library_for(policy) is cp:
            usual = policy.vector(dict(zip(model.source.symbols, usual, strict=True)))
        return library_for(policy).sum(library_for(policy).square(policy.rates / usual))

    def worst_age(policy):
        return library_for(policy).max(library_for(policy).hstack(list(policy.ages.values())))

    demands = [
        lambda p: (-p.information_rate, -ease * known.information_rate, False),
        lambda p: (-roots(p, p.rates), -ease * np.sqrt(known.rates).sum(), False),
        lambda p: (-roots(p, p.chances), -ease * np.sqrt(known.chances).sum(), False),
        lambda p: (squares(p), known.rates.size / ease, False),
        lambda p: (p.age, known.age / ease, False),
    ]
    objectives = [
        lambda p: p.age - ease * known.age * p.information_rate / known.information_rate,
        lambda p: p.age + known.age * p.airtime_share / known.airtime_share,
        worst_age if len(known.ages) > 1 else lambda p: p.age + known.age * squares(p) / 4,
    ]
    if rng.random() < 0.6:
        linear = model.rows
        curved = demands[rng.integers(len(demands))]
        model.rows = lambda p: [*linear(p), curved(p)]
    if "objective" not in model.link and rng.random() < 0.5:
        model.link["objective"] = objectives[rng.integers(len(objectives))]
    return model
