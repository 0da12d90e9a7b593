"""The protocol is what the chapter says it is."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from loopbook import Move, Scenario, simulate
from loopbook.comparison import Job, records
from loopbook.comparison.campaign import MEASURES, UPSET, measures, scenario
from loopbook.comparison.campaign_methods import EXPERIMENT, LOG, METHODS, level, operating_log
from loopbook.comparison.cases import LOOPS
from loopbook.comparison.trials import close_loop
from loopbook.control.data_driven.offset_free import OffsetFree, OffsetFreeTuning
from loopbook.control.pid import PidTuning
from loopbook.plants.cstr import cstr
from loopbook.plants.evaporator import evaporator
from loopbook.plants.four_tanks import four_tanks
from loopbook.plants.gas_turbine import fuel_to_power
from loopbook.plants.pilot_reactor import pilot_reactor
from loopbook.workbench.identify.scoring import free_run_error, whole

every_loop = pytest.mark.parametrize("loop", LOOPS.values(), ids=list(LOOPS))


@dataclass
class Asks:
    """Always gives the same answer, and keeps what it saw."""

    answer: object
    seen: list = field(default_factory=list)

    def reset(self, now):
        pass

    def step(self, now):
        self.seen.append(now)
        return self.answer


@pytest.mark.parametrize(
    ("name", "build"),
    [
        ("evaporator", evaporator),
        ("cstr", cstr),
        ("four-tanks", four_tanks),
        ("pilot-reactor", pilot_reactor),
        ("gas-turbine", fuel_to_power),
    ],
)
def test_a_loop_is_its_plant_with_the_other_inputs_held(name, build):
    loop, full = LOOPS[name], build()
    [u], [y] = loop.plant.inputs, loop.plant.outputs
    step, rest = {u.name: loop.rest(1.0)[u.name]}, full.steady_state(**{u.name: u.nominal})
    cut = simulate(loop.plant, step, Scenario(dt=loop.dt, steps=20))
    original = simulate(full, step, Scenario(dt=loop.dt, steps=20, start=rest))
    assert cut[y] == pytest.approx(original[y], rel=1e-9)


@every_loop
def test_the_model_rests_at_the_start_and_is_wrong(loop):
    [u], [y] = loop.plant.inputs, loop.plant.outputs
    events, step = Scenario(dt=loop.dt, steps=13), {u.name: loop.rest(1.0)[u.name]}
    assert np.ptp(simulate(loop.model, {}, events)[y]) < 1e-6 * loop.bands[0]
    true, modelled = (simulate(p, step, events)[y] for p in (loop.plant, loop.model))
    gap = np.abs((modelled - modelled[0]) - (true - true[0])).max() / np.ptp(true)
    assert 0.02 < gap < 0.3


@every_loop
def test_the_disturbance_matters_and_can_be_rejected(loop):
    [u], [y], [(disturbance, size)] = loop.plant.inputs, loop.plant.outputs, loop.upsets.items()
    for sign in (-1, 1):
        upset = {disturbance: loop.start[disturbance] + sign * size}
        low, middle, high = sorted(
            loop.plant.steady_state(**upset, **{u.name: value})[y]
            for value in (u.low, u.nominal, u.high)
        )
        assert low < level(loop, 0.2) and level(loop, 0.7) < high
        assert abs(middle - loop.start[y]) > 5 * scenario(loop, 0).noise[y]


def test_a_controller_sees_one_noisy_sensor_and_no_future():
    loop = LOOPS["four-tanks"]
    spy = Asks([loop.start["qa"]])
    run = close_loop(loop, spy, scenario(loop, 0))
    assert [now.x[0] for now in spy.seen] == run["h2_measured"].tolist()
    assert all(now.x.shape == (1,) and not now.d and len(now.references) == 1 for now in spy.seen)
    assert np.std(run["h2_measured"] - run["h2"]) == pytest.approx(0.01 * loop.bands[0], rel=0.2)
    assert np.flatnonzero(np.diff(run["opening_2"])).tolist() == [UPSET - 1]


def test_measures_of_a_controller_that_asks_for_too_much():
    loop = LOOPS["evaporator"]
    top = loop.plant.steady_state(steam=6)
    events = Scenario(dt=loop.dt, steps=100, start=top | {"steam": 5.0})
    events = replace(events, reference={"brix_2": level(loop, 0.5)})
    run = close_loop(loop, Asks(Move([99.0], "held")), events)
    assert run["steam"][:3].tolist() == [5.5, 6, 6]

    found, height = measures(loop, run), (top["brix_2"] - level(loop, 0)) / loop.bands[0]
    assert set(found) == set(MEASURES)
    assert found["movement"] == pytest.approx(1)  # one working range in 100 samples
    assert found["upset_error"] == pytest.approx(100 * (height - 0.5))
    assert found["peak"] == pytest.approx(100 * (height - 1.01))
    assert found["violation"] == pytest.approx(found["error"] - 51)
    assert found["score"] == pytest.approx(found["error"] + 0.5 + 10 * found["violation"])
    assert (found["failures"], found["overruled"]) == (100, 100)


@pytest.mark.slow
def test_every_method_has_the_same_budget_and_meets_the_same_events():
    assert {len(set(method.candidates)) for method in METHODS.values()} == {20}
    runs = [Job("evaporator", name, *m.candidates[9], 3).run() for name, m in METHODS.items()]
    events = [
        [r["brix_2_reference"], r["feed_flow"], r["brix_2_measured"] - r["brix_2"]] for r in runs
    ]
    assert np.ptp(events, axis=0).max() < 1e-12
    assert np.abs(runs[-1]["steam"] - runs[-2]["steam"]).max() < 1e-3  # NMPC and NEPSAC


@pytest.mark.slow
@every_loop
def test_the_fitted_models_predict_another_experiment(loop):
    other = [whole(*records.one_loop_experiment(loop, (1, EXPERIMENT), 1000))]
    fits = (records.arx_model, records.volterra_model, records.fuzzy_model)
    errors = [free_run_error(fit(loop, (0, EXPERIMENT)), other) / loop.bands[0] for fit in fits]
    assert max(errors) < 0.08 and errors[-1] < 0.025  # the noise alone is 0.01


def test_a_log_of_one_pi_law_gives_that_law_back(monkeypatch):
    monkeypatch.setattr(records, "SCATTER", 0.0)
    loop, gain = LOOPS["evaporator"], 0.5
    log = operating_log(loop, PidTuning(gain=gain, integral_time=8 * loop.dt), (0, LOG), 1000)
    copy = OffsetFree(log, OffsetFreeTuning(neighbours=250, horizon=1))
    run = close_loop(loop, copy, scenario(loop, 0))
    y, error = run["brix_2_measured"], run["brix_2_reference"] - run["brix_2_measured"]
    assert np.diff(run["steam"]) == pytest.approx(gain * (error[1:] / 8 - np.diff(y)), abs=1e-8)
