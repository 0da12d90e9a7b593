"""The contest's methods. Knobs are in units in which bands, working ranges and dt are all 1."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from loopbook import Controller, Observation, Plant, Run, Variable
from loopbook.comparison import records
from loopbook.comparison.aided_pi import AidedPi
from loopbook.comparison.linear_mpc import LinearMpc
from loopbook.comparison.search import Brief, Entrant, Knobs, tune
from loopbook.control import (
    Deepc,
    DeepcTuning,
    Historian,
    MpcTuning,
    Nepsac,
    NepsacTuning,
    OffsetFree,
    OffsetFreeTuning,
    Pid,
    PidTuning,
    VolterraMpc,
    VolterraTuning,
)
from loopbook.control.mpc.internal_model import InternalModel
from loopbook.control.mpc.linear import Linear
from loopbook.core.numerics import Array
from loopbook.core.plant import traced
from loopbook.studies.cases import Case

NU = 3
MOVES, LAG, NOISE_RATIO = (0.001, 30.0), (0.1, 100.0), (0.02, 100.0)
MARGIN, WEIGHT = (-0.1, 0.2), (0.0, 3.0)


@dataclass
class _Override:
    """A low selector: whichever of two loops asks for less of a rising variable has the input."""

    main: Pid
    guard: Pid
    ceilings: Array
    direction: Array

    def reset(self, now: Observation) -> None:
        self.main.reset(now)
        self.guard.reset(now)

    def step(self, now: Observation) -> Array:
        wishes = self.main.step(now), self.guard.step(replace(now, references=self.ceilings[None]))
        return self.direction * np.min(self.direction * wishes, axis=0)


def _pi_knobs(case: Case, objective: str) -> Knobs:
    loops = [(f"k{j + 1}", f"ti{j + 1}") for j in sorted(set(case.paired))]
    # Interacting loops can do best with nearly pure integral action.
    ranges = (0.05, 20.0), (0.5 if len(loops) == 1 else 0.05, 50.0)
    return {name: ends for loop in loops for name, ends in zip(loop, ranges, strict=True)}


def _pid_knobs(case: Case, objective: str) -> Knobs:
    override = {"k_limit": (0.3, 30.0), "ti_limit": (0.5, 50.0), "margin": MARGIN}
    weight = {"b": WEIGHT} if objective == "tracking" else {}
    knobs = {**_pi_knobs(case, objective), "td": (0.003, 10.0), **weight}
    return knobs | (override if case.ceilings else {})


def _per_loop(knobs: dict[str, float], name: str, loops: Iterable[int]) -> Array:
    return np.array([knobs[f"{name}{j + 1}"] for j in loops])


def _pid(brief: Brief, td: float = 0.0, b: float = 1.0, **knobs: float) -> Controller:
    case, inputs = brief.case, range(len(brief.case.spans))
    actuators = replace(case.limits(), y_max=np.inf)
    k, ti = _per_loop(knobs, "k", case.paired), _per_loop(knobs, "ti", case.paired)
    tuning = PidTuning(
        gain=tuple(k / case.gains[case.paired, inputs]),
        integral_time=tuple(ti * case.dt),
        derivative_time=td * case.dt,
        setpoint_weight=b,
    )
    main = Pid(tuning, actuators, case.paired)
    if "k_limit" not in knobs:
        return main
    watched = int(case.controlled.argmin())
    gains = case.gains[watched]
    tight = PidTuning(
        gain=tuple(knobs["k_limit"] / gains), integral_time=knobs["ti_limit"] * case.dt
    )
    guard = Pid(tight, actuators, [watched for _ in inputs])
    ceilings = np.where(case.controlled, 0, case.limits(knobs["margin"]).y_max)
    return _Override(main, guard, ceilings, np.sign(gains))


def _aided_knobs(case: Case, objective: str) -> Knobs:
    weight = {"b": WEIGHT} if objective == "tracking" else {}
    return {**_pi_knobs(case, objective), "lag": (0.1, 10.0), **weight}


def _aided(brief: Brief, lag: float, b: float = 1.0, **knobs: float) -> Controller:
    case, loops = brief.case, range(len(brief.case.bands))
    k, ti = _per_loop(knobs, "k", loops), _per_loop(knobs, "ti", loops)
    tuning = PidTuning(gain=tuple(k), integral_time=tuple(ti * case.dt), setpoint_weight=b)
    return AidedPi(case, tuning, lag, tested_model(brief))


def _mpc_knobs(case: Case, objective: str, **more: tuple[float, float]) -> Knobs:
    return {"moves": MOVES, **more} | ({"margin": MARGIN} if case.ceilings else {})


def shared_cost(case: Case, moves: float, lag: float = 0.0, ratio: float = 0.0) -> dict[str, Any]:
    """What all predictive methods share, with the gap's filter or else the Kalman filter."""
    cost = {
        "n2": case.delay + case.horizon,
        "nu": NU,
        "output_weight": tuple(case.controlled / case.bands**2),
        "move_weight": tuple(moves / case.spans**2),
    }
    if ratio:
        return cost | {"feedback": "kalman", "noise_ratio": ratio}
    return cost | ({"disturbance_filter": np.exp(-1 / lag)} if lag else {})


def _linear(
    model: Callable[[Brief], Linear], brief: Brief, margin: float = 0.0, **knobs: float
) -> Controller:
    tuning = MpcTuning(**shared_cost(brief.case, **knobs))
    return LinearMpc(model(brief), tuning, brief.case.limits(margin))


@lru_cache(maxsize=64)
def tested_model(brief: Brief) -> Linear:
    return records.fit_linear(
        brief.case, [records.experiment(brief.case, brief.seed("experiment"))]
    )


@lru_cache(maxsize=64)
def logged_model(brief: Brief) -> Linear:
    return records.fit_linear(
        brief.case, [records.record_of(run) for run in log(brief)], drifting=True
    )


@lru_cache(maxsize=64)
def _linearised(brief: Brief) -> Linear:
    case, model = brief.case, equations_of(brief.case)
    u = {v.name: case.start[v.name] for v in model.inputs}
    x, held, d = traced(model).point(model.steady_state(**u))
    internal = InternalModel(model, MpcTuning(), case.dt)
    internal.d = d
    return internal.linear(internal.sampled.at_rest(x, held, d), held)


def equations_of(case: Case) -> Plant:
    if case.model is None:
        raise ValueError("the case has no equations")
    return case.model


def nepsac_on(model: Plant, case: Case, margin: float = 0.0, **knobs: float) -> Controller:
    tuning = NepsacTuning(**shared_cost(case, **knobs), tolerance=1e-3 * case.spans.min())
    return Nepsac(model, tuning, case.limits(margin))


def _nepsac(brief: Brief, **knobs: float) -> Controller:
    return nepsac_on(equations_of(brief.case), brief.case, **knobs)


def _deepc(brief: Brief, past: float, trust: float, moves: float, margin: float = 0) -> Controller:
    case = brief.case
    tuning = DeepcTuning(
        **shared_cost(case, moves),
        past=case.delay + round(past),
        regularisation=trust,
        offset_free=True,
    )
    return Deepc([records.experiment(case, brief.seed("experiment"))], tuning, case.limits(margin))


def _volterra(brief: Brief, moves: float, lag: float) -> Controller:
    model = records.volterra_model(brief.case, brief.seed("experiment"))
    tuning = VolterraTuning(
        **shared_cost(brief.case, moves * model.u_scale**2, lag), constraints="qp"
    )
    return VolterraMpc(model, tuning, brief.case.limits())


@lru_cache(maxsize=64)
def _fuzzy_plant(brief: Brief) -> Plant:
    case = brief.case
    source, name = case.plant.inputs[0], case.plant.outputs[0]
    u, y = (
        replace(source, nominal=case.start[source.name]),
        Variable(name, nominal=case.start[name]),
    )
    return records.fuzzy_model(case, brief.seed("experiment")).to_plant(case.dt, u, y)


def _fuzzy(brief: Brief, **knobs: float) -> Controller:
    return nepsac_on(_fuzzy_plant(brief), brief.case, **knobs)


@lru_cache(maxsize=64)
def log(brief: Brief) -> list[Run]:
    """What the tuned teacher left in the plant's historian."""
    teacher = ENTRANTS["teacher"]
    best = tune(teacher, brief).setting

    def scattered(gain: float, time: float) -> Controller:
        setting = {name: v * (gain if name[0] == "k" else time) for name, v in best.items()}
        return teacher.build(brief, **setting)

    return records.operation(brief.case, scattered, brief.seed("log"))


@lru_cache(maxsize=64)
def _historian(brief: Brief) -> Historian:
    return records.historian(log(brief), records.SAMPLES)


def _offset_free(brief: Brief, neighbours: float) -> Controller:
    return OffsetFree(_historian(brief), OffsetFreeTuning(neighbours=round(neighbours), horizon=1))


def _needs_one_loop(case: Case) -> str:
    single = len(case.spans) == len(case.bands) == 1
    return "" if single else "its model has one input and one output"


def _needs_equations(case: Case) -> str:
    return "" if case.model else "the case has no equations"


def _needs_no_ceiling(case: Case) -> str:
    return "it cannot be told of a limit" if case.ceilings else ""


def _one_ceiling_at_most(case: Case) -> str:
    return "its override guards one ceiling" if len(case.ceilings) > 1 else ""


_FILTERED, _ESTIMATED = partial(_mpc_knobs, lag=LAG), partial(_mpc_knobs, ratio=NOISE_RATIO)
ENTRANTS = {
    "pi": Entrant("PI", _pid, _pi_knobs),
    "pid": Entrant("PID", _pid, _pid_knobs, _one_ceiling_at_most),
    "aided": Entrant("Aided PI", _aided, _aided_knobs, _needs_no_ceiling),
    "linear": Entrant("Linear MPC", partial(_linear, tested_model), _FILTERED),
    "kalman": Entrant("Kalman MPC", partial(_linear, tested_model), _ESTIMATED),
    "deepc": Entrant("DeePC", _deepc, partial(_mpc_knobs, past=(2.0, 25.0), trust=(1.0, 1e6))),
    "volterra": Entrant("Volterra MPC", _volterra, _FILTERED, _needs_one_loop),
    "takagi-sugeno": Entrant("Takagi-Sugeno MPC", _fuzzy, _FILTERED, _needs_one_loop),
    "nepsac": Entrant(
        "NEPSAC", _nepsac, _ESTIMATED, _needs_equations, partial(_linear, _linearised)
    ),
    "teacher": Entrant("Teacher", partial(_pid, b=0.0), _pi_knobs),
    "offset-free": Entrant(
        "Offset-free", _offset_free, {"neighbours": (20.0, 980.0)}, _needs_no_ceiling
    ),
    "log-arx": Entrant("MPC from the log", partial(_linear, logged_model), _ESTIMATED),
}
