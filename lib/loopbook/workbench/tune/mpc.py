"""A period, horizons and a move weight for `Nepsac`. The rules of thumb are ours."""

import math
from itertools import count

import numpy as np

from loopbook.control.tuning import MAX_HORIZON, NepsacTuning
from loopbook.core.numerics import Array
from loopbook.core.plant import Plant, traced
from loopbook.core.variables import Variable
from loopbook.workbench.identify.process import Path, ProcessModel
from loopbook.workbench.identify.response import Response
from loopbook.workbench.tune.margins import transfer
from loopbook.workbench.tune.simc import reduced, simc

_FEWEST, _AMPLE = 10, 60  # samples in the horizon: enough to see a response, and still quick
_MOVES = 3  # a usual control horizon, short enough to keep the moves smooth
_LEAST_HORIZON = 1.5  # dead times, so that a move shows in the last third of the horizon


def predictive_settings(
    plant: Plant, process: Response, dt: float, closed_loop_time: float, notes: list[str]
) -> tuple[float, Plant, NepsacTuning]:
    """The period, the model and the tuning, for about the speed of the PI loop."""
    lag, _, dead_time = reduced(process, dt, derivative=False)
    settling = 4 * (closed_loop_time + dead_time)  # SIMC's own limit on the integral time
    # The horizon covers the dead time, and then three lags (95 % of a step) or the loop's settling.
    span = dead_time + max(min(3 * lag, settling), (_LEAST_HORIZON - 1) * dead_time)
    round_numbers = (m * 10**power for power in count() for m in (1, 2, 5))
    multiple = next(m for m in round_numbers if span / (m * dt) <= _AMPLE)
    period = float(f"{dt * multiple:.12g}")  # 0.3, not 0.30000000000000004
    # A discrete model runs at one period only.
    if plant.sample_time and _LEAST_HORIZON * dead_time / dt <= MAX_HORIZON:
        if span / dt > MAX_HORIZON:
            notes.append(
                f"The log is needlessly fast for MPC, whose horizon is cut to {MAX_HORIZON} "
                f"samples; a model from a log taken every {period:g} s would serve better."
            )
        period = dt
    elif plant.sample_time:
        plant = _simple_plant(plant, process)
        notes.append(
            f"The saved model runs only every {dt:g} s, at which no horizon clears its dead time "
            "well. The MPC settings are for its gain, lag and dead time (tune's mpc_plant in "
            f"Python), or for a model from a log taken every {period:g} s."
        )
    n2 = min(max(math.ceil(span / period), _FEWEST), MAX_HORIZON)
    step = transfer(plant, period).step_response(n2 + 1)[1:]
    pi = simc(process, period, closed_loop_time, derivative=False)
    first_move = abs(np.multiply(pi.gain, 1 + np.divide(period, pi.integral_time)))
    # A model beside the plant rejects a load only as fast as its own lag.
    feedback = "kalman" if lag > settling else "output"
    weight = float(f"{_move_weight(step, first_move):.2g}")
    return period, plant, NepsacTuning(n2=n2, nu=_MOVES, move_weight=weight, feedback=feedback)


def _move_weight(step: Array, first_move: float) -> float:
    """The least λ with which a unit step in the reference gets no larger first move."""
    effects = np.column_stack([np.pad(step, (j, 0))[: len(step)] for j in range(_MOVES)])
    hessian, wanted = effects.T @ effects, effects.sum(axis=0)
    weights = step @ step * np.geomspace(1e-4, 1e5, 400)
    moves = np.array([np.linalg.solve(hessian + w * np.eye(_MOVES), wanted)[0] for w in weights])
    return float(weights[np.abs(moves) > first_move].max(initial=weights[0]))


def _simple_plant(plant: Plant, process: Response) -> Plant:
    """The gain, lag and dead time as a continuous plant, at rest where `plant` is."""
    source, output = plant.inputs[0], plant.outputs[0]
    level = float(plant.reader([output])(*traced(plant).point({})))
    lag = max(process.time_constant, plant.sample_time or 0)
    path = Path(process.gain, lag, process.dead_time, integrating=process.integrating)
    model = ProcessModel((path,), (source.nominal,), level)
    return model.continuous([source], Variable(output, plant.units[output]))
