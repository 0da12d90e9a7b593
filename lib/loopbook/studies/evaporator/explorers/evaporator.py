"""NEPSAC's horizons and weight on the thesis's scenario."""

import math

from loopbook.studies.evaporator.explorers._panels import CAPTION, CONSTRAINTS, panels, show
from loopbook.views import Control, Explorer

_WEIGHTS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10)
_RATES = (0.02, 0.05, 0.1, 0.2, 0.5, math.inf)
_QP = next(iter(CONSTRAINTS))

EXPLORER = Explorer(
    controls=[
        Control("n2", "Prediction horizon N2", range(2, 21), 5, page=(3, 5, 8, 11, 15)),
        Control("nu", "Control horizon Nu", range(1, 6), 1),
        Control("lam", "Weight λ", _WEIGHTS, 1, page=_WEIGHTS[2:]),
        Control("du_max", "Rate limit (kg/s per min)", _RATES, 0.2, page=(0.2,)),
        Control("constraints", "Limits are", tuple(CONSTRAINTS), _QP, page=(_QP,)),
        Control("penalty", "λ weighs the", ("correction", "move"), "correction", ("correction",)),
    ],
    panels=panels(),
    compute=show,
    caption=CAPTION,
    description="The product follows a step from 15.8 to 16.2 °Brix and back, "
    "while the steam flow ramps at its rate limit.",
    default_label="the thesis's tuning",
)
