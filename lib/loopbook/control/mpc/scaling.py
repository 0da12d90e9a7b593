"""NEPSAC's ridge and its tolerance ε, scaled so that they mean the same in any units.

There are so few inputs that lists are quicker here than NumPy.
"""

import math

import numpy as np

from loopbook.control.mpc.horizon import Horizon
from loopbook.control.tuning import NepsacTuning
from loopbook.core.numerics import Array

_RIDGE = 1e-12  # of an input's curvature: above rounding, and too little to shift a plan
# Of an input's size, and finer than a valve can be set. Weighing corrections slows the
# iteration, so that stops sooner.
_RELATIVE_TOLERANCE = {"move": 1e-5, "correction": 1e-4}
_SIZE_FLOOR = 1e-6  # of all the inputs' effect on the cost; it counts only for an input near 0


def regularise(hessian: Array, inputs: int) -> list[float]:
    """Add a ridge in place: with λ = 0, a late move may have no effect inside the horizon.

    Returns each input's curvature, its largest entry on the diagonal, or 1 if it has no effect.
    """
    diagonal = hessian.diagonal().tolist()
    largest = [max(diagonal[i::inputs]) for i in range(inputs)]
    curvatures = [1.0 if entry == 0 else entry for entry in largest]
    for i, entry in enumerate(diagonal):
        hessian[i, i] = entry + _RIDGE * curvatures[i % inputs]
    return curvatures


def tolerances(
    horizon: Horizon, tuning: NepsacTuning, plan: Array, curvatures: list[float]
) -> float | Array:
    """ε: the tuning's, or else one for each entry of the `plan`, as a share of its input's size."""
    if tuning.tolerance:
        return tuning.tolerance
    magnitudes = np.abs(plan).tolist()
    so_far, spans = horizon.sizes.tolist(), horizon.spans.tolist()
    sizes, gains, effect = [], [], 0.0
    for i, curvature in enumerate(curvatures):
        sizes.append(min(max(so_far[i], *magnitudes[i :: horizon.inputs]), spans[i]))
        gains.append(math.sqrt(curvature))  # from the input to the root of the cost
        effect += gains[i] * sizes[i]
    # An input that rests at 0 has no size, so each has a floor: the others' effect, in its unit.
    share, floor = _RELATIVE_TOLERANCE[tuning.penalty], _SIZE_FLOOR * effect
    epsilon = [share * (sizes[i] + floor / gain) for i, gain in enumerate(gains)]
    return np.array(epsilon * horizon.tuning.nu)
