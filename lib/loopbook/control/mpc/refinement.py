"""Whether the model's integration is fine enough for its predictions, and what is finer."""

import numpy as np

from loopbook.control.mpc.horizon import Horizon
from loopbook.control.mpc.restarts import saturates
from loopbook.core.integration import Scheme
from loopbook.core.numerics import Array, all_finite

# Shares of how far a prediction moves. In our judgement an error below the first changes no plan
# that matters, and one above the second calls for a warning.
ACCURATE, COARSE = 1e-4, 0.05
_MOST_STEPS = 32  # a sample; past it a prediction costs more than it gains
_FIRST_IMPLICIT = Scheme("implicit", 8)  # which leaves room to refine twice
_AT_A_LIMIT = 32  # times the steps, since two unstable schemes can overshoot to the same limit
# A signal at rest does not move, so these shares of its span and its size count as movement.
_SPAN_FLOOR, _SIZE_FLOOR = 0.1, 1e-6
_TINY = np.finfo(float).tiny  # spares a signal that is always 0 from 0/0


def integration_error(horizon: Horizon, plan: Array | None) -> float:
    """What halving the steps does to the plan's prediction, over how far that moves."""
    scheme = horizon.internal.scheme
    if scheme.method == "exact":
        return 0.0
    if plan is None:
        plan = horizon.held()
    finer = scheme.finer
    if saturates(horizon, plan):
        finer = Scheme(scheme.method, _AT_A_LIMIT * scheme.steps)
    fine = horizon.simulate(horizon.extended(plan, horizon.tuning.n2), finer)[0]
    coarse = horizon.predict(plan).y.reshape(fine.shape)
    finite = all_finite(coarse), all_finite(fine)
    if not all(finite):
        return np.inf if any(finite) else 0.0  # if both fail, the steps are not to blame
    size, movement, gap = np.abs([fine, fine - horizon.present(), fine - coarse]).max(axis=1)
    floor = _SPAN_FLOOR * horizon.bounds.spans + _SIZE_FLOOR * size + _TINY
    return float((gap / (movement + floor)).max())


def finer_scheme(scheme: Scheme, error: float) -> Scheme | None:
    """The scheme to try next, or None if this one is accurate or the best that we have."""
    if not error > ACCURATE:
        return None
    if scheme.finer.steps <= _MOST_STEPS:
        return scheme.finer
    became_stiff = scheme.method == "rk4" and scheme.steps <= _MOST_STEPS and error > COARSE
    return _FIRST_IMPLICIT if became_stiff else None
