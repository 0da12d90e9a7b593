"""The twin of `experiments.close_loop`: several tests for every seed at once.

It is seven times as fast on 20 seeds. ``test_side_by_side_equals_the_plain_loop`` holds the two
equal.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loopbook import Run
from loopbook.core.numerics import Array, FastFunction
from loopbook.core.scenario import sample
from loopbook.core.simulation import sensor_noise
from loopbook.core.variables import vector
from loopbook.identification import VolterraModel
from loopbook.studies.pilot_reactor.batched.controllers import (
    Iteration,
    Optimum,
    history,
    kernels,
    stackable,
)
from loopbook.studies.pilot_reactor.experiments import (
    TUNING,
    ReactorTest,
    filtered,
    model,
    scenario,
)
from loopbook.studies.pilot_reactor.identification import CENTRE, DT, MEMORY, SCALE, reactor

_UNITS = {
    "temperature": "K",
    "temperature_measured": "K",
    "temperature_reference": "K",
    "valve": "%",
}


def run_seeds(
    tests: Sequence[ReactorTest],
    models: Sequence[VolterraModel],
    move_weight: float = 0.8,
    tolerance: float = TUNING.tolerance,
    optimum: bool = False,
) -> list[list[Run]]:
    """For each test, a run per seed: the controller on `models[seed]`, with that seed's noise.

    The tests may differ only in their opening and their step. `optimum` puts SQP in the place of
    the iteration. A run keeps the temperature and the valve. Any failed solve has a status
    other than ``ok``, and does not warn.
    """
    if len({replace(e, opening=CENTRE, step=0.0) for e in tests}) != 1:
        raise ValueError("give one or more tests that differ only in their opening and their step")
    if not all(map(stackable, models)):
        raise ValueError("give diagonal models with the paper's linear memory and scaling")
    tuning = replace(TUNING, move_weight=move_weight, tolerance=tolerance)
    if optimum:
        return _side_by_side(tests, Optimum(models, tuning, tolerance=tolerance / 10))
    return _side_by_side(tests, Iteration(models, tuning))


class _Reactors:
    def __init__(self, tests: Sequence[ReactorTest], seeds: int) -> None:
        plant, first = reactor(tests[0].variant), scenario(tests[0])
        upsets = [(v.name, first.disturbances.get(v.name, v.nominal)) for v in plant.disturbances]
        self._upsets = np.column_stack([sample(*upset, first.time) for upset in upsets])
        starts = [vector(plant.states, scenario(e).start) for e in tests]
        self._x = np.tile(np.column_stack(starts), seeds)
        self._advance = FastFunction(reactor(tests[0].variant).stepper(DT).map(self._x.shape[1]))
        self.temperature = self._x[0].reshape(seeds, -1)

    def advance(self, k: int, past: Array) -> None:
        valve = CENTRE + SCALE * past[:, 0].ravel()
        self._x = self._advance(self._x, valve, self._upsets[k, :, None])[0].reshape(self._x.shape)
        self.temperature = self._x[0].reshape(self.temperature.shape)


class _Models:
    def __init__(self, test: ReactorTest, past: Array) -> None:
        plants = [model(replace(test, seed=seed)) for seed in range(len(past))]
        self._h0, self._kernels = np.array([[plant.h0] for plant in plants]), kernels(plants)
        self.advance(0, past)

    def advance(self, k: int, past: Array) -> None:
        self.temperature = self._h0 + (self._kernels @ history(past))[:, 0]


def _side_by_side(tests: Sequence[ReactorTest], control: Iteration | Optimum) -> list[list[Run]]:
    e, seeds, scenarios = tests[0], len(control.forced), [scenario(e) for e in tests]
    past = np.tile([(test.opening - CENTRE) / SCALE for test in tests], (seeds, MEMORY, 1))
    plants = _Reactors(tests, seeds) if e.plant == "reactor" else _Models(e, past)
    time, level = scenarios[0].time, plants.temperature
    # The references as changes from the start, because each seed's model rests elsewhere.
    changes = [sample("reference", s.reference.get("temperature", 0.0), time) for s in scenarios]
    changes = [change - change[0] for change in changes]
    aims = np.column_stack([filtered(change, e.filter_time) for change in changes])
    noisy = (replace(scenarios[0], seed=seed) for seed in range(seeds))
    noise = np.hstack([sensor_noise(reactor(e.variant), s)[0] for s in noisy])
    rows = []
    for k, change in enumerate(np.column_stack(changes)):
        measured = plants.temperature + noise[k, :, None]
        plan, iterations, settled = control.plan((level + aims[k] - measured)[:, None], past)
        valve = (CENTRE + SCALE * plan[:, 0]).clip(0, 100)
        rows.append((plants.temperature, measured, level + change, valve, iterations, settled))
        past = np.concatenate([(valve[:, None] - CENTRE) / SCALE, past[:, :-1]], axis=1)
        plants.advance(k, past)
    return [[_as_run(time, run) for run in test] for test in np.array(rows, float).T]


def _as_run(time: Array, rows: Array) -> Run:
    *signals, iterations, settled = rows
    return Run(
        time=time,
        signals=dict(zip(_UNITS, signals, strict=True)),
        units=_UNITS,
        inputs=("valve",),
        outputs=("temperature",),
        status=np.where(settled, "ok", "not-converged"),
        iterations=iterations.astype(int),
        notes=(),
        completed=bool(np.isfinite(rows).all()),
        loop_seconds=0.0,
    )
