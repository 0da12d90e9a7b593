"""How the prices and the weight η decide where the supervisor settles."""

import numpy as np

from loopbook import Scenario, simulate
from loopbook.control import Supervisor
from loopbook.plants.gas_turbine import fuel_to_power
from loopbook.studies.gas_turbine.economics import Economics, missed_optimum
from loopbook.studies.gas_turbine.experiments import LIMITS
from loopbook.studies.gas_turbine.printed import PI, TARGET, fuzzy_model, static_gain
from loopbook.views import Control, Curve, Explorer, Panel, View

_STEPS = 41
_POWERS, _WORTHS = (33.3, 34.4), (-6.0, 5.0)
_PLANT = fuel_to_power()


def _compute(eta: float, power_price: float, fuel_price: float) -> View:
    prices = Economics(eta=eta, power_price=power_price, fuel_price=fuel_price, move_weight=1e4)
    supervisor = Supervisor(fuzzy_model(), PI, prices.objective(), limits=LIMITS)
    run = simulate(_PLANT, supervisor, Scenario(dt=1.0, steps=_STEPS, reference={"power": TARGET}))
    margin, optimum = power_price - fuel_price / static_gain(), prices.static_optimum()

    def worth(power: np.ndarray) -> np.ndarray:
        return margin * (power - TARGET) - eta * prices.tracking_weight * (power - TARGET) ** 2

    powers, final = np.linspace(*_POWERS, 221), run["power"][-1:]
    powers = powers[worth(powers) >= _WORTHS[0]]
    return View(
        [
            Curve(0, "this setting", powers, worth(powers)),
            Curve(0, "where the run ends", final, worth(final), "points", [9]),
            Curve(0, "request", [TARGET], [0], "points", [5]),
            Curve(1, "this setting", run.time, run["power"]),
            Curve(1, "static optimum", run.time[[0, -1]], [optimum, optimum], "reference"),
        ],
        {
            "Margin": f"{margin:+z.1f} $ per MW",
            "Static optimum": f"{optimum:.2f} MW",
            "Power after 40 s": f"{final[0]:.2f} MW",
        },
        " ".join(run.notes),
        missed_optimum(final[0], optimum, "After 40 s"),
    )


EXPLORER = Explorer(
    controls=[
        Control("eta", "Weight η", (0.25, 0.5, 1, 2, 4), 1),
        Control("power_price", "Power price ($/MW)", (0, 5, 10, 15, 20), 10),
        Control("fuel_price", "Fuel price ($ per unit)", (0, 100, 300, 550, 1000), 100),
    ],
    panels=[
        Panel("Steady power (MW)", "Change in J ($)", _POWERS, _WORTHS),
        Panel("Time (s)", "Power (MW)", (0, _STEPS - 1), _POWERS),
    ],
    compute=_compute,
    description="The hill's top is at 33.90 MW, just above the request, and the run ends there.",
    caption="Above, the objective per sample at each steady power, less its value at the request "
    "of 33.86 MW. Below, the frozen supervisor with λ = 10,000, starting from the request.",
)
