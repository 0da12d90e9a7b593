"""The thesis's scenario, tunings and measures."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from loopbook import Run, simulate
from loopbook.control import Limits, MpcTuning, Nepsac, NepsacTuning, Nmpc
from loopbook.core.parameters import Parameters, parameter
from loopbook.core.scenario import Profile, Scenario
from loopbook.metrics import movement, response_time, rmse
from loopbook.plants.evaporator import Correlations, EvaporatorParameters, evaporator
from loopbook.studies.study import Setup

MINUTE = 60.0
LOW, HIGH = 15.8, 16.2  # °Brix
RISE, FALL = 150, 200  # minutes
WINDOW = (130, 250)  # minutes; the span that the appendix plots

# The appendix gives the controller a model that is slightly wrong, on purpose.
MODEL = EvaporatorParameters(holdup_1=16507, holdup_2=19607, purity=85, efficiency_1=0.81)
TUNING = NepsacTuning(n2=5, nu=1, move_weight=1.0, penalty="correction", tolerance=0.01)
LIMITS = Limits(u_min=4.0, u_max=6.0, du_max=0.2, y_min=15.0, y_max=17.0)
# The thesis's clipping saturates the steam flow and nothing else.
CLIPPING_LIMITS = Limits(u_min=4.0, u_max=6.0)
shared_evaporator = lru_cache(evaporator)  # runs on one `Plant` share its CasADi functions

# Where the equations of chapter 2, in the text available to us, depart from the appendix.
TEXT_CORRELATIONS = Correlations(
    condensate_linear=1422.0,
    vapour_cubic=0.011,
    juice_quadratic=-0.0375,
    water_capacity=4188.68,
    purity_term=0.0465,
    kelvin_offset=273.0,
    superheat_capacity=0.0,
)


@dataclass(frozen=True, kw_only=True)
class BrixTest(Parameters):
    """The 300-minute run of the appendix."""

    noise: float = parameter(0.0083, "sensor noise, σ", "°Brix", "appendix", low=0, high=1)
    preview: bool = parameter(True, "the controller knows future references", "", "appendix")
    mismatch: bool = parameter(True, "the controller's model is slightly wrong", "", "appendix")
    feed: str = parameter(
        "steady",
        "feed flow; the appendix has the other two switched off",
        "",
        "appendix",
        choices=["steady", "steps", "noisy"],
    )
    seed: int = parameter(0, "seed of the noise", "", "ours", low=0, high=2**32)


def scenario(test: BrixTest | None = None) -> Scenario:
    """Start at 14 and 15 °Brix, then follow 16, 15.8, 16.2 and 15.8 °Brix."""
    test, steps, nominal = test or BrixTest(), 300, 1981 / 60
    feeds: dict[str, Profile] = {
        "steady": nominal,
        "steps": {0: nominal, 139 * MINUTE: 1900 / 60, 200 * MINUTE: 2000 / 60},
        "noisy": np.random.default_rng([test.seed, 1981]).normal(nominal, 1.0, steps),
    }
    return Scenario(
        dt=MINUTE,
        steps=steps,
        start={"brix_1": 14.0, "brix_2": 15.0},
        reference={"brix_2": {0: 16.0, 49 * MINUTE: LOW, RISE * MINUTE: HIGH, FALL * MINUTE: LOW}},
        disturbances={"feed_flow": feeds[test.feed]},
        noise={"brix_2": test.noise},
        seed=test.seed,
        preview=test.preview,
    )


def _run(
    controller: type[Nepsac] | type[Nmpc],
    tuning: NepsacTuning,
    limits: Limits,
    test: BrixTest,
    plant: EvaporatorParameters,
) -> Run:
    model = shared_evaporator(MODEL if test.mismatch else plant)
    return simulate(shared_evaporator(plant), controller(model, tuning, limits), scenario(test))


_REST = (BrixTest(), EvaporatorParameters())
SETUPS = {
    "nepsac": Setup(partial(_run, Nepsac), (TUNING, LIMITS, *_REST)),
    "cnepsac": Setup(
        partial(_run, Nepsac), (replace(TUNING, constraints="clip"), CLIPPING_LIMITS, *_REST)
    ),
    "epsac": Setup(partial(_run, Nepsac), (replace(TUNING, max_iterations=1), LIMITS, *_REST)),
    "nmpc": Setup(partial(_run, Nmpc), (MpcTuning(n2=5, nu=1, move_weight=0.0), LIMITS, *_REST)),
}


def step_times(run: Run) -> tuple[float, float]:
    """Minutes from the rising, then the falling, reference step to 95 % of that step."""
    minutes, brix = run.time / MINUTE, run["brix_2"]
    return (
        response_time(minutes[RISE:FALL], brix[RISE:FALL], LOW, HIGH, 0.95),
        response_time(minutes[FALL:], brix[FALL:], HIGH, LOW, 0.95),
    )


def mean_response_time(run: Run) -> float:
    """The mean of the two 95 % times, in minutes from the reference step."""
    return float(np.mean(step_times(run)))


def speed_and_effort(run: Run) -> dict[str, float]:
    """The measures that the command line and the explorer report, taken over `WINDOW`."""
    shown = slice(WINDOW[0], WINDOW[1] + 1)
    if not run.completed:
        return {}
    return {
        "rmse_brix_2": rmse((run["brix_2"] - run["brix_2_reference"])[shown]),
        "movement_steam": movement(run["steam"][shown]),
        "response_minutes": mean_response_time(run),
        "largest_move": float(np.abs(np.diff(run["steam"][shown])).max()),
        "mean_iterations": float(run.iterations[shown].mean()),
    }
