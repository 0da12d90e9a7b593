"""The bias against the Kalman filter, when the water heater's supply turns cold."""

from functools import cache

from loopbook import Run, Scenario, simulate
from loopbook.control import Nepsac, NepsacTuning
from loopbook.metrics import iae, movement
from loopbook.tutorials.explorers._heater import END, STEPS, unsettled
from loopbook.tutorials.heater import HEATER, PERIOD
from loopbook.views import Control, Curve, Explorer, Panel, View


@cache  # the ratio does not touch the run with the bias
def _run(tuning: NepsacTuning, noise: float) -> Run:
    scenario = Scenario(
        dt=PERIOD,
        steps=STEPS,
        start={"rise": 10, "power": 5},
        disturbances={"load": {0: 0, 50: -2}},
        noise={"rise": noise},
    )
    return simulate(HEATER, Nepsac(HEATER, tuning), scenario)


def _compute(ratio: float, noise: float) -> View:
    tunings = {
        "bias": NepsacTuning(n2=10, nu=3),
        "Kalman filter": NepsacTuning(n2=10, nu=3, feedback="kalman", noise_ratio=ratio),
    }
    runs = {name: _run(tuning, noise) for name, tuning in tunings.items()}
    curves, metrics = [Curve(0, "reference", [0, END], [10, 10], "reference")], {}
    for name, run in runs.items():
        curves.append(Curve(0, name, run.time, run["rise"]))
        curves.append(Curve(1, name, run.time, run["power"], "steps"))
        metrics[f"IAE, {name}"] = f"{iae(run['rise'] - 10, PERIOD):.0f} °C·s"
        metrics[f"Travel, {name}"] = f"{movement(run['power']):.1f} kW"
    return View(curves, metrics, failure=unsettled(runs["Kalman filter"]))


EXPLORER = Explorer(
    controls=[
        Control("ratio", "Filter's noise_ratio", (0.03, 0.1, 0.3, 0.6, 1, 3, 10, 30), 0.6),
        Control("noise", "Real sensor noise (°C)", (0, 0.05, 0.1, 0.2, 0.4), 0.1),
    ],
    panels=[
        Panel("Time (s)", "Temperature rise (°C)", (0, END), (6, 12)),
        Panel("Time (s)", "Heater (kW)", (0, END), (3, 12)),
    ],
    compute=_compute,
    caption=(
        "A load of −2 kW arrives at 50 s. The two controllers have the same horizons and weight, "
        "and no limits. The temperatures drawn are the true ones, without the sensor's noise."
    ),
    description="The dip is the same for both, but with the Kalman filter it is over sooner.",
)
