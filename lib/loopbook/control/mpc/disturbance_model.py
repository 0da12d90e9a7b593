"""Where the Kalman filter's disturbances enter, and how large each is.

Offset is removed if they can explain any steady reading (Pannocchia and Rawlings 2003). Here a
`Linear` has a column of b and of d for each place at which one may enter.
"""

from collections.abc import Sequence

import numpy as np

from loopbook.control.mpc.linear import POLE_MARGIN, Linear
from loopbook.core.equilibrium import equilibrate, rank
from loopbook.core.numerics import Array

_LONG_RUN = 100  # horizons, within which even a sluggish input shows most of its effect


def steady(linear: Linear) -> Array:
    """From the state and the disturbances to the state's change and the readings."""
    return np.block([[linear.a - np.eye(len(linear.a)), linear.b], [linear.c, linear.d]])


def explained(linear: Linear) -> int:
    """How many independent offsets the disturbances explain that the state alone does not."""
    whole = steady(linear)
    return rank(whole) - rank(whole[:, : len(linear.a)])


def objection(linear: Linear, names: Sequence[str], horizon: int) -> str:
    """Why the disturbances that the user named will not do, or nothing."""
    outputs = len(linear.c)
    for i, (name, effect) in enumerate(zip(names, linear.reach(horizon)[1].T, strict=True)):
        if not effect.any():
            return f"{name} moves no output within n2 = {horizon} samples"
        if not explained(linear.only([i])):
            return (
                f"at rest the readings cannot tell a disturbance at {name} from the model's own "
                "state, as at an output that integrates, or an input with no lasting effect"
            )
    poles, modes = np.linalg.eig(linear.a.T)
    if not (modes.T @ linear.b)[np.abs(poles) > 1 + POLE_MARGIN].any(axis=1).all():
        return "none enters the model's unstable part, which the filter then never corrects"
    if explained(linear) < len(names):
        return (
            f"at rest the readings cannot tell these apart; name one for each output, {outputs} "
            "in all, that move the outputs in different proportions"
        )
    if len(names) < outputs:
        return f"that can leave an offset; name one for each output, {outputs} in all"
    return ""


def sizes(effect: Array, weights: Array) -> tuple[Array, Array]:
    """Disturbances that each move some output by one unit, and how far they move each output."""
    size = np.zeros(effect.shape[1])
    moved = (np.sqrt(weights)[:, None] * effect).max(axis=0, initial=0)
    size[moved > 0] = 1 / moved[moved > 0]
    # An output with no weight takes its unit from the disturbances that have a size.
    for i in np.flatnonzero(moved == 0):
        unit = (effect * size * (moved > 0)).max(axis=1)
        shares = effect[unit > 0, i] / unit[unit > 0]
        size[i] = 1 / (shares.max(initial=0) or effect[:, i].max() or np.inf)
    return size, (effect * size).max(axis=1, initial=0)


def unseen(linear: Linear, last: int) -> tuple[Array, Array]:
    """Split the `last` disturbances into orthonormal mixtures, by what a steady reading shows.

    Returns those that nothing else can mimic, and a projection for the others: from the
    disturbances to the change in the state and the disturbances that no reading shows.
    """
    whole = steady(linear)
    rows, columns = equilibrate(whole)
    null = columns[:, None] * np.linalg.svd(rows[:, None] * whole * columns)[2][rank(whole) :].T
    hidden = last - rank(whole) + rank(whole[:, :-last])
    left, singular, right = np.linalg.svd(null[-last:])
    return left[:, hidden:], null @ right[:hidden].T / singular[:hidden] @ left[:, :hidden].T


def shares(linear: Linear, weights: Array, horizon: int) -> Array:
    """How much of its size each disturbance keeps: all, unless others can stand in for it.

    Those share one variance, and the quickest gets most. A sluggish one must be huge to show
    within the horizon, and would otherwise be blamed for every lasting upset.
    """
    count = linear.b.shape[1]
    if explained(linear) == count:
        return np.ones(count)
    quickness = sizes(linear.reach(_LONG_RUN * horizon)[1], weights)[0]
    return np.linalg.norm(unseen(linear.scaled(quickness**2), count)[0], axis=1)


def disturbance_model(linear: Linear, weights: Array, horizon: int) -> tuple[Linear, Array, Array]:
    """One at each of the given places, then what they leave unexplained at outputs or states.

    Returns the model, the size of the first disturbances, and how far they all move each output.
    """
    states, outputs = len(linear.a), len(linear.c)
    size, unit = sizes(linear.reach(horizon)[1], weights)
    tried = linear.scaled(size)
    size = size * shares(tried, weights, horizon)
    model = linear.scaled(size)
    at_states, at_outputs = np.split(np.eye(states + outputs), [states], axis=1)
    for places in (at_outputs, at_states):
        if (before := explained(tried)) == outputs:
            break
        wider, count = tried.with_columns(places), places.shape[1]
        scale, moved = sizes(wider.reach(horizon)[1], weights)
        wider = tried.with_columns(places * scale[-count:])
        if explained(wider) > before:
            model = model.with_columns(places * scale[-count:] @ unseen(wider, count)[0])
            tried, unit = wider, moved
    return model, size, np.where(unit > 0, unit, 1)
