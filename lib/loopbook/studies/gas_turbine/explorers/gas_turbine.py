"""The supervisor's weights, horizon and prices, with profit against tracking cost."""

from dataclasses import asdict

import numpy as np

from loopbook.studies.gas_turbine import STUDY
from loopbook.studies.gas_turbine.economics import Economics, missed_optimum, score_signals
from loopbook.studies.gas_turbine.experiments import STEPS
from loopbook.studies.gas_turbine.printed import DEMAND, TARGET, static_gain
from loopbook.views import Control, Curve, Explorer, Panel, View

_FORMS = {"nonlinear fuzzy": "nonlinear", "frozen fuzzy": "frozen", "linear": "linear"}
_LAST_PERIOD = slice(-150, None)  # of the inlet temperature


def _compute(
    form: str, eta: float, n2: int, lam: float, power_price: float, fuel_price: float
) -> View:
    economics = Economics(eta=eta, move_weight=lam, power_price=power_price, fuel_price=fuel_price)
    result = STUDY.simulate(_FORMS[form], n2=n2, **asdict(economics))

    def point(power: np.ndarray | float, fuel: np.ndarray | float) -> tuple[float, float]:
        """Tracking cost and extra profit. Fuel counts ten times, as the supervisor counts it."""
        counted, held = (
            score_signals(*pair, economics, fuel_samples=10)
            for pair in ((power, fuel), (TARGET, DEMAND))
        )
        return counted.tracking, counted.profit - held.profit

    tracking, profit = point(result["power"], result["fuel_demand"])
    offsets = np.linspace(-0.44, 0.44, 45)
    constants = np.array([point(TARGET + gap, DEMAND + gap / static_gain()) for gap in offsets])
    optimum = economics.static_optimum()
    return View(
        [
            Curve(0, "this setting", result.time[::2], result["power"][::2]),
            Curve(0, "static optimum", [0, STEPS], [optimum, optimum], "reference"),
            Curve(1, "constant set-points", *constants.T),
            Curve(1, "this setting", [tracking], [profit], "points", [10]),
        ],
        {
            "Mean power": f"{result['power'].mean():.2f} MW",
            "Static optimum": f"{optimum:.2f} MW",
            "Profit over holding 33.86 MW": f"{profit:+z.1f} $",
            "Tracking cost": f"{tracking:.1f} $",
        },
        " ".join(result.notes),
        missed_optimum(result["power"][_LAST_PERIOD].mean(), optimum, "Over the last 150 s"),
    )


EXPLORER = Explorer(
    controls=[
        Control("form", "Supervisor", tuple(_FORMS), "frozen fuzzy"),
        Control("eta", "Weight η", (0.25, 0.5, 1, 2, 4), 1, page=(1,)),
        Control("n2", "Horizon N2", range(3, 16), 10, page=(3, 5, 7, 10, 15)),
        Control("lam", "Move weight λ", (1e4, 1e5, 1e6, 1e7, 1e8), 1e6),
        Control("power_price", "Power price ($/MW)", (0, 5, 10, 15, 20), 10, page=(10,)),
        Control(
            "fuel_price", "Fuel price ($ per unit)", (0, 100, 300, 550, 1000), 100, page=(100,)
        ),
    ],
    panels=[
        Panel("Time (s)", "Power (MW)", (0, STEPS), (33.3, 34.5)),
        Panel("Tracking cost ($)", "Extra profit ($)", (0, 20), (-60, 60)),
    ],
    compute=_compute,
    description="Power climbs from 33.47 MW to the static optimum in about two minutes, and then "
    "ripples with the inlet air. The run's point lies near the tip of the curve.",
    caption="Above, power while the inlet air warms and cools. Below, the whole run as one point, "
    "beside the curve that constant set-points trace. Higher and further left is better.",
)
