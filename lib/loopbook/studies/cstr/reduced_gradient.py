"""The thesis's DBP gradient, which keeps the three outputs and drops the other four states."""

from collections.abc import Sequence

import numpy as np

from loopbook.core.numerics import Array
from loopbook.plants.cstr import EULER_STEP
from loopbook.studies.cstr.batched.training import CENTRE, STEPS, WIDTH, Ensemble, V, W

COOLANT_SLOPE = 0.01  # what the listings put for the coolant's effect on temperature
_HUGE = 1e50


def reduced_gradients(
    ensemble: Ensemble, squared: Sequence[bool], *, rescaled: bool = False
) -> list[Array]:
    """Section 3.2.5's gradient for each network of an ensemble, as a table of weights.

    In its Jacobian no input reaches a concentration. It also leaves out the step length and the
    network's scale factors; `rescaled` puts those back. `squared` says for each network whether
    the errors that weigh the sensitivities are squared, as in the program for 20 starts.

    The recursion is often unstable. Past about 1e200 the result keeps its direction only.
    """
    weights, like, cells = ensemble.weights, ensemble.like, np.diff(ensemble.first_cells)
    dt, per_input, per_error = 1.0, np.ones((3, 1)), np.ones((3, 1))
    if rescaled:
        dt, per_input, per_error = EULER_STEP, like.input_scale[:, None], like.error_scale[:, None]
    square, shrink = np.repeat(squared, cells), np.ones(weights.shape[1])
    # C and D obey the same equation, so they share one sensitivity.
    product, temperature, gradient, push = np.zeros((4, *weights.shape))
    with np.errstate(all="ignore"):  # the caller tests for finite results
        for k, (_, seen, sums, hidden, slopes) in enumerate(ensemble.samples(slopes=True)):
            slopes[11] = COOLANT_SLOPE
            a, b = dt * slopes[:9], (dt * per_input * slopes[9:]).take(ensemble.run_of, axis=1)
            back = np.einsum("ic,ic->c", weights[W], b) * (0.5 - 0.5 * hidden**2) / weights[WIDTH]
            closed = a[6:] + per_error * ensemble.total(weights[V], back)
            entries = np.array([1 + a[0], a[2], closed[0] + closed[1], 1 + closed[2]])
            cc, ct, tc, tt = entries.take(ensemble.run_of, axis=1)

            back *= shrink
            push[V], push[W] = back * seen, shrink * hidden * b
            push[CENTRE], push[WIDTH] = -back, -back * sums
            push += tc * product
            product *= cc
            product += ct * temperature
            temperature *= tt
            temperature += push

            pull = per_error * seen * np.where(square, seen, 1.0)
            gradient += (pull[0] + pull[1]) * product
            gradient += pull[2] * temperature
            if k % 20 == 0:
                sizes = np.maximum.reduceat(
                    np.abs(temperature).max(axis=0), ensemble.first_cells[:-1]
                )
                factor = np.where(sizes > _HUGE, 1 / _HUGE, 1.0).repeat(cells)
                for array in (product, temperature, gradient, shrink):
                    array *= factor
        gradient /= STEPS * np.maximum(shrink, _HUGE**-3)
        return [part.mean(axis=-1) for part in ensemble.by_network(gradient)]
