"""How the number of rules and regressors changes a Takagi-Sugeno model's error."""

from functools import cache

import numpy as np

from loopbook.identification import Lags, TakagiSugeno, fit_takagi_sugeno
from loopbook.studies.gas_turbine.identification import TURBINE, WANG, WANG_SIGNED
from loopbook.studies.gas_turbine.prediction import prediction_error
from loopbook.views import Control, Curve, Explorer, Panel, View

_SYSTEMS = {"Wang, input 0 to 1": WANG, "Wang, input −1 to 1": WANG_SIGNED, "turbine": TURBINE}
_RULES = range(1, 9)
_SHOWN = slice(20, 121)
_CEILING = 2.0


@cache
def _models(system: str, order: int) -> list[TakagiSugeno]:
    fitting = [_SYSTEMS[system].records(0)[0]]
    return [fit_takagi_sugeno(fitting, Lags.orders(order, order), rules) for rules in _RULES]


@cache
def _errors(system: str, order: int, steps: int) -> np.ndarray:
    """On the fitting and on the validation data, one column per rule count."""
    models, records = _models(system, order), _SYSTEMS[system].records(0)
    return np.array([[prediction_error(m, [record], steps) for m in models] for record in records])


def _compute(system: str, rules: int, order: int, steps: int) -> View:
    (u, y), errors = _SYSTEMS[system].records(0)[1], _errors(system, order, steps)
    miss = (y - _models(system, order)[rules - 1].predict(u, y, steps)) / errors[1, 0]
    relative = np.minimum(errors / errors[1, 0], _CEILING)
    clipped, worse = (relative == _CEILING).any(), errors[1, rules - 1] > errors[1, 0]
    return View(
        [
            Curve(0, "this setting", np.arange(len(y))[_SHOWN], miss[_SHOWN]),
            Curve(1, "fitting data", _RULES, relative[0]),
            Curve(1, "validation data", _RULES, relative[1]),
            Curve(1, "this setting", [rules], [relative[1, rules - 1]], "points", [10]),
        ],
        {
            "Parameters in the rules": str(rules * (2 * order + 1)),
            "Fitting error": f"{errors[0, rules - 1]:.3g}",
            "Validation error": f"{errors[1, rules - 1]:.3g}",
        },
        f"Errors above {_CEILING:g} are drawn at {_CEILING:g}." if clipped else "",
        "On fresh data these rules predict worse than one linear model." if worse else "",
    )


EXPLORER = Explorer(
    controls=[
        Control("system", "System", tuple(_SYSTEMS), "Wang, input 0 to 1"),
        Control("rules", "Rules", _RULES, 3),
        Control("order", "Lags of y and of u", range(1, 6), 2),
        Control("steps", "Steps ahead", (1, 2, 3, 5, 10), 1),
    ],
    panels=[
        Panel("Validation sample", "Relative error", (20, 120), (-5, 5)),
        Panel("Rules", "Relative RMS error", (0.8, 8.2), (0, 2.05)),
    ],
    compute=_compute,
    description="With two lags, rules help little. The error on the fitting data keeps falling, "
    "while that on the validation data is least at six rules.",
    caption="Above, the prediction error on fresh data. Below, its RMS for each number of rules. "
    "Both are divided by the RMS validation error with one rule.",
)
