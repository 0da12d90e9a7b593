"""Seeded good runs must draw no note, and seeded bad ones must draw the right one."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from loopbook import LiveLoop, Plant, Scenario, Variable, simulate
from loopbook.control import (
    Deepc,
    DeepcTuning,
    Limits,
    Nepsac,
    NepsacTuning,
    Nmpc,
    Objective,
    Pid,
    PidTuning,
    Supervisor,
    VolterraMpc,
    VolterraTuning,
)
from loopbook.identification import Arx, Lags, VolterraModel
from toy_plants import lag

POLE = np.exp(-0.1)  # of `lag` sampled every second
PI = PidTuning(gain=1, integral_time=10)


class Proportional:
    def __init__(self, gain):
        self.gain = gain

    def reset(self, now):
        pass

    def step(self, now):
        return self.gain * (now.reference - now.y)[:1]


def chain(lags, tau=5.0):
    names = [f"x{i}" for i in range(lags - 1)] + ["y"]

    def equations(v):
        feeds = [v.u + v.load, *(getattr(v, name) for name in names)]
        return {x: (feed - getattr(v, x)) / tau for x, feed in zip(names, feeds, strict=False)}

    return replace(lag(), states=[Variable(name) for name in names], equations=equations)


def integrator(pole=0.0, **options):
    return replace(lag(**options), equations=lambda v: {"y": pole * v.y + (v.u + v.load) / 10})


def inverse_response(zero):
    return replace(
        lag(),
        states=[Variable("a"), Variable("b")],
        derived=[Variable("y")],
        equations=lambda v: {
            "a": (v.u - v.a) / 10,
            "b": (v.a - v.b) / 10,
            "y": v.b - zero * (v.a - v.b) / 10,
        },
    )


def fed_batch(outputs=("y",)):
    """Biomass grows on the substrate y, which the feed holds level. Time is in tenths of hours."""

    def equations(v):
        growth, dilution = 0.04 * v.y / (0.5 + v.y), v.u / v.volume / 10
        return {
            "biomass": (growth - dilution) * v.biomass,
            "y": dilution * (200 - v.y) - 2 * growth * v.biomass,
            "volume": v.u / 10,
        }

    states = [Variable("biomass", "g/L", 0.5), Variable("y", "g/L", 1), Variable("volume", "L", 1)]
    feed = Variable("u", "L/h", 0.001, 0, 1)
    return Plant(states=states, inputs=[feed], outputs=list(outputs), equations=equations)


def vessel(gain=1.0):
    def equations(v):
        return {"jacket": (gain * v.u - v.jacket) / 5, "y": (v.jacket - v.y) / 15}

    return replace(lag(), states=[Variable("jacket"), Variable("y")], equations=equations)


def deepc(plant, limits=None, **tuning):
    u = np.random.default_rng(0).normal(size=200)
    y = simulate(plant, {"u": u}, Scenario(dt=1, steps=200))["y"]
    return Deepc([(u, y)], DeepcTuning(**tuning), limits)


def predictive(kind=Nepsac, model=None, **tuning):
    return lambda limits: kind(model or lag(), NepsacTuning(nu=2, **tuning), limits)


CONTROLLERS = {
    "pid": lambda limits: Pid(PI, limits),
    "nepsac": predictive(),
    "kalman": predictive(feedback="kalman"),
    "nmpc": predictive(Nmpc),
    "deepc": lambda limits: deepc(lag(), limits),
    "volterra": lambda limits: VolterraMpc(
        VolterraModel(0, 2 * (1 - POLE) * POLE ** np.arange(60)),
        VolterraTuning(constraints="qp"),
        limits,
    ),
    "supervisor": lambda limits: Supervisor(
        Arx(Lags([1], [1]), [POLE, 2 * (1 - POLE)]),
        PI,
        Objective(output_weight=1, move_weight=1),
        limits=limits,
    ),
}


def events(rng, reference=1, noise=None, steps=100, **more):
    noise = rng.choice([0, 0.003, 0.03]) if noise is None else noise
    seed = int(rng.integers(1e6))
    return Scenario(
        dt=1, steps=steps, reference={"y": reference}, noise={"y": noise}, seed=seed, **more
    )


def load(rng, size):
    return {"load": {0: 0, int(rng.integers(20, 50)): size}}


def any_controller(rng, limits=None, among=tuple(CONTROLLERS)):
    return CONTROLLERS[rng.choice(among)](limits)


def near_a_limit(rng):
    noise = rng.uniform(0.01, 0.05)
    limits = Limits(y_max=1 + rng.uniform(1.5, 3) * noise)
    return lag(), any_controller(rng, limits), events(rng, noise=noise)


def near_a_limit_out_of_reach(rng):
    """No move reaches the first samples, so a noisy bias alone puts them past the limit."""
    plant, noise = lag(dead_time={"u": 3}), rng.uniform(0.01, 0.05)
    limits = Limits(y_max=1 + rng.uniform(1.5, 3) * noise)
    build = predictive(model=plant, feedback=rng.choice(["output", "kalman"]), move_weight=5)
    return plant, build(limits), events(rng, noise=noise)


def riding_a_limit(rng):
    controller = any_controller(rng, Limits(y_max=0.8), ("nepsac", "kalman", "volterra"))
    return lag(), controller, events(rng)


def riding_a_state_limit(rng):
    build = predictive(model=vessel(), feedback=rng.choice(["output", "kalman"]), move_weight=0.1)
    return vessel(), build(Limits(x_max={"jacket": 1.1})), events(rng, noise=rng.choice([0, 0.01]))


def ramp(rng):
    return lag(), any_controller(rng), events(rng, np.arange(100) * rng.uniform(0.01, 1))


def growing_reference(rng):
    reference = np.exp(rng.uniform(0.02, 0.15) * np.arange(100))
    return lag(), any_controller(rng), events(rng, reference)


def late_load(rng):
    plant, size = chain(int(rng.integers(1, 7))), 10 ** rng.uniform(-1, 3)
    scenario = events(rng, rng.choice([0, 0.01, 1]), disturbances=load(rng, size))
    return plant, Pid(PidTuning(gain=0.3, integral_time=15)), scenario


def level(rng):
    kalman = predictive(model=integrator(), feedback="kalman")(None)
    controller = [Proportional(1), Pid(PidTuning(gain=2, integral_time=20)), kalman]
    return integrator(), rng.choice(controller), events(rng, disturbances=load(rng, 2))


def batch(rng):
    plant = fed_batch(["y", "biomass"][: rng.integers(1, 3)])
    weights = (1, 0)[: len(plant.outputs)]
    build = predictive(model=plant, feedback="kalman", output_weight=weights, move_weight=10)
    controller = rng.choice([build(None), Pid(PidTuning(gain=0.02, integral_time=5))])
    return plant, controller, events(rng, steps=140)


def saturation(rng):
    limits = Limits(u_max=rng.uniform(0.3, 0.7), du_max=0.05)
    return lag(), any_controller(rng, limits), events(rng)


def start_outside(rng):
    """A PID only, since a predictive controller rightly says that it had to soften the limit."""
    controller = Pid(replace(PI, gain=rng.uniform(0.2, 1)), Limits(y_max=1.5))
    return lag(), controller, events(rng, start={"y": 4, "u": 2})


def overshoot(rng):
    controller = Pid(PidTuning(gain=0.5, integral_time=2), Limits(y_max=rng.uniform(1, 1.1)))
    return lag(), controller, events(rng, noise=rng.choice([0, 0.003, 0.01]))


def pushed_past(rng):
    controller = any_controller(rng, Limits(y_max=1.1, u_min=0))
    return lag(), controller, events(rng, disturbances=load(rng, rng.uniform(0.7, 1.5)))


def never_inside(rng):
    return lag(), Pid(PI, Limits(y_max=0.7)), events(rng, start={"y": 1, "u": 0.5})


def wrong_sign(rng):
    gain = -rng.uniform(0.8, 3)
    return lag(), rng.choice([Proportional(gain), Pid(replace(PI, gain=gain))]), events(rng)


def too_much_gain(rng):
    return chain(3), Proportional(rng.uniform(12, 30)), events(rng, rng.choice([1, -5]), steps=200)


def too_little_range(rng):
    plant = integrator(rng.uniform(0.08, 0.2), low=-1, high=1)
    return plant, Proportional(5), events(rng, 0, disturbances=load(rng, 1.5), steps=150)


def short_horizon(rng):
    plant = inverse_response(rng.uniform(15, 30))
    return plant, deepc(plant), events(rng, steps=200)


def wrong_jacket(rng):
    build = predictive(model=vessel(), move_weight=0.1)
    plant = vessel(rng.choice([0.7, 0.85, 1.15, 1.3]))
    return plant, build(Limits(x_max={"jacket": 1.05})), events(rng, noise=rng.choice([0, 0.01]))


GOOD = [
    near_a_limit,
    near_a_limit_out_of_reach,
    riding_a_limit,
    riding_a_state_limit,
    ramp,
    growing_reference,
    late_load,
    level,
    batch,
    saturation,
    start_outside,
]
BAD = {
    overshoot: "was passed",
    pushed_past: "was passed",
    never_inside: "was passed",
    wrong_sign: "ran away",
    too_much_gain: "ran away",
    too_little_range: "ran away",
    short_horizon: "ran away",
    wrong_jacket: "does not correct jacket",
}


def notes(kind, seed):
    """What `simulate` says of a run, and what a `LiveLoop` says of the same readings."""
    plant, controller, scenario = kind(np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore"):
        run = simulate(plant, controller, scenario)
    y, r = (
        np.transpose([run[f"{name}_{part}"] for name in run.outputs])
        for part in ("measured", "reference")
    )
    applied = [scenario.start.get("u", plant.inputs[0].nominal), *run["u"]]
    loop = LiveLoop(controller, dt=1, u=applied[0])
    with warnings.catch_warnings(record=True, action="always") as caught:
        for k in range(len(y)):
            loop.step(y[k], r[k], applied=applied[k])
    return " ".join(run.notes), " ".join(str(warning.message) for warning in caught)


@pytest.mark.slow
def test_under_one_good_run_in_twenty_draws_a_note():
    said = [notes(kind, seed) for kind in GOOD for seed in range(8)]
    for loop in zip(*said, strict=True):
        alarms = list(filter(None, loop))
        assert len(alarms) < len(loop) / 20, alarms


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_run_draws_its_note(kind):
    for seed in range(3):
        simulated, live = notes(kind, seed)
        assert BAD[kind] in simulated
        assert BAD[kind] in live
