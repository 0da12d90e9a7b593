"""The paper's controllers, and our reconstruction of its two closed-loop tests."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from loopbook import Controller, Move, Observation, Plant, Run, Scenario, Variable, simulate
from loopbook.control import Limits, MpcTuning, Nmpc, VolterraMpc, VolterraTuning
from loopbook.control.tuning import per_channel
from loopbook.core.numerics import Array
from loopbook.core.parameters import Parameters, parameter
from loopbook.identification import VolterraModel
from loopbook.metrics import movement, settling_time
from loopbook.plants.pilot_reactor import FEED, pilot_reactor
from loopbook.studies.pilot_reactor.identification import (
    DT,
    NOISE,
    SCALE,
    VARIANTS,
    identified,
    parameters,
    reactor,
    rest,
)
from loopbook.studies.pilot_reactor.sqp import VolterraSqp
from loopbook.studies.study import Setup

MINUTE = 60.0
UPSETS = (20, 80, 140)  # minutes: the feed rises, the feed returns, the valve shifts
TUNING = VolterraTuning(n2=100, nu=15, move_weight=0.8)
COST = MpcTuning(n2=100, nu=15, move_weight=0.8)
LIMITS = Limits(u_min=0.0, u_max=100.0)
REST_OPENING = 69.0  # %: the printed equations rest there at the rig's temperature h0
UNSATURATED_STEP = 2.0  # K: the most whole kelvins that keep every seed's valve off its limits


@dataclass(frozen=True, kw_only=True)
class ReactorTest(Parameters):
    """One closed-loop test. The paper shows its reference steps only in a figure."""

    test: str = parameter("tracking", "which test", "", "§5", choices=["tracking", "disturbance"])
    variant: str = parameter("printed", "the reactor's parameters", "", "ours", choices=VARIANTS)
    plant: str = parameter(
        "reactor",
        "what is controlled: the reactor, or the identified Volterra model",
        choices=["reactor", "volterra"],
    )
    opening: float = parameter(REST_OPENING, "valve at the start", "%", "ours", low=40, high=80)
    step: float = parameter(
        UNSATURATED_STEP, "reference above, then below, the start", "K", low=-20, high=20
    )
    filter_time: float = parameter(100.0, "reference filter", "s", "§5", low=0, high=1e4)
    noise: float = parameter(NOISE, "sensor noise in the loop, σ", "K", "ours", low=0, high=5)
    seed: int = parameter(0, "seed of the test signal and the noise", "", "ours", low=0, high=2**32)
    quadratic_memory: int = parameter(40, "the paper's N2", "samples", "§5", low=1, high=100)
    regularise: bool = parameter(False, "regularise the kernels", "", "ours")


class FilteredReference:
    """Give a controller the reference through a first-order lag of `time_constant` seconds."""

    def __init__(self, controller: Controller, time_constant: float) -> None:
        self._controller, self._time_constant = controller, time_constant

    def reset(self, now: Observation) -> None:
        self._filtered = now.reference
        self._controller.reset(now)

    def step(self, now: Observation) -> Move | ArrayLike:
        pole = _pole(now.dt, self._time_constant)
        self._filtered = pole * self._filtered + (1 - pole) * now.reference
        return self._controller.step(replace(now, references=self._filtered[None]))


def _pole(dt: float, time_constant: float) -> float:
    return math.exp(-dt / time_constant) if time_constant else 0.0


def filtered(reference: Array, time_constant: float) -> Array:
    """What `FilteredReference` makes of a whole run's reference."""
    pole = _pole(DT, time_constant)
    return np.array(list(accumulate(reference.tolist(), lambda y, r: pole * y + (1 - pole) * r)))


def model(experiment: ReactorTest, linear: bool = False) -> VolterraModel:
    """The diagonal model, or the linear one fitted to the same record."""
    memory = 0 if linear else experiment.quadratic_memory
    return identified(
        experiment.variant, experiment.seed, memory, "diagonal", experiment.regularise
    )


def scenario(experiment: ReactorTest | None = None) -> Scenario:
    """From rest: 150 samples of reference steps, or 300 of the paper's disturbances."""
    e = experiment or ReactorTest()
    start = rest(e.variant, e.opening) if e.plant == "reactor" else {}
    level = start["temperature"] if start else float(model(e).steady_output(e.opening))
    quiet = Scenario(dt=DT, steps=150, start=start, noise={"temperature": e.noise}, seed=e.seed)
    if e.test == "tracking":
        steps = {0: 0.0, 10: e.step, 40: -e.step, 70: 0.0}
        reference = {minute * MINUTE: level + change for minute, change in steps.items()}
        return replace(quiet, reference={"temperature": reference})
    if e.plant != "reactor":
        raise ValueError("the Volterra model has no feed to disturb; use plant=reactor")
    more, normal, shift = (minute * MINUTE for minute in UPSETS)
    feed, offset = {0.0: FEED, more: FEED + 0.005, normal: FEED}, {0.0: 0.0, shift: 5.0}
    return replace(quiet, steps=300, disturbances={"feed": feed, "valve_offset": offset})


def close_loop(controller: Controller, experiment: ReactorTest) -> Run:
    """Run any controller, behind the reference filter, through the experiment."""
    e = experiment
    plant = reactor(e.variant) if e.plant == "reactor" else _as_plant(model(e), e.opening)
    return simulate(plant, FilteredReference(controller, e.filter_time), scenario(e))


@lru_cache
def _as_plant(fitted: VolterraModel, opening: float) -> Plant:
    return fitted.to_plant(
        DT, Variable("valve", "%", opening, 0, 100), Variable("temperature", "K")
    )


def _iterative(linear: bool, tuning: VolterraTuning, limits: Limits, e: ReactorTest) -> Run:
    return close_loop(VolterraMpc(model(e, linear), tuning, limits), e)


def _sqp(tuning: MpcTuning, limits: Limits, e: ReactorTest) -> Run:
    return close_loop(VolterraSqp(model(e), tuning, limits), e)


def _nmpc(tuning: MpcTuning, limits: Limits, e: ReactorTest) -> Run:
    """On the reactor's own equations, with λ converted from the normalised input to per cent."""
    weight = per_channel("move_weight", tuning.move_weight, 1)[0] / SCALE**2
    tuning = replace(tuning, move_weight=float(weight))
    return close_loop(Nmpc(pilot_reactor(parameters(e.variant), max_step=10.0), tuning, limits), e)


SETUPS = {
    "volterra": Setup(partial(_iterative, False), (TUNING, LIMITS, ReactorTest())),
    "volterra-qp": Setup(
        partial(_iterative, False), (replace(TUNING, constraints="qp"), LIMITS, ReactorTest())
    ),
    "linear": Setup(partial(_iterative, True), (TUNING, LIMITS, ReactorTest())),
    "sqp": Setup(_sqp, (COST, LIMITS, ReactorTest())),
    "nmpc": Setup(_nmpc, (COST, LIMITS, ReactorTest())),
}


def squared_error(run: Run) -> float:
    """The paper's (22), in K²: measured temperature against the unfiltered reference."""
    return float(np.sum((run["temperature_reference"] - run["temperature_measured"]) ** 2))


def incurred_cost(run: Run, move_weight: float = 0.8, filter_time: float = 100.0) -> float:
    """The cost (15) along a run: what the controllers try to minimise, unlike (22).

    Each true temperature is held against the filtered reference that was aimed at a sample before.
    """
    aimed = filtered(run["temperature_reference"], filter_time)
    moves = np.diff(run["valve"]) / SCALE
    return float(np.sum((aimed[:-1] - run["temperature"][1:]) ** 2) + move_weight * moves @ moves)


def improvement(linear: Run, other: Run) -> float:
    """How much less squared error `other` has than `linear`, in per cent."""
    return 100 * (1 - squared_error(other) / squared_error(linear))


def _after_upsets(run: Run) -> list[tuple[Array, Array]]:
    """The minutes and the temperature's deviation, for an hour from each upset."""
    minutes, error = run.time / MINUTE, run["temperature"] - run["temperature_reference"]
    spans = [(minutes >= start) & (minutes < start + 60) for start in UPSETS]
    return [(minutes[span], error[span]) for span in spans]


def recovery_minutes(run: Run, band: float = 10) -> list[float]:
    """From each upset until the temperature stays within `band` per cent of its peak deviation."""
    return [settling_time(t, e, 0, abs(e).max() * band / 100) for t, e in _after_upsets(run)]


def swings(run: Run, band: float = 10) -> int:
    """The most times, after one upset, that the temperature crosses right over that band."""
    outside = (e[abs(e) > abs(e).max() * band / 100] for _, e in _after_upsets(run))
    return max(int(np.count_nonzero(np.diff(np.sign(e)))) for e in outside)


def error_and_effort(run: Run) -> dict[str, float]:
    """The measures that the command line and the explorer report."""
    if not run.completed:
        return {}
    return {
        "squared_error": squared_error(run),
        "movement_valve": movement(run["valve"]),
        "mean_iterations": float(run.iterations.mean()),
        "most_iterations": float(run.iterations.max()),
        "fallbacks": float(np.isin(run.status, ["diverged", "not-converged", "held"]).sum()),
    }
