"""The Volterra controller against linear MPC, over operating points and steps."""

from loopbook.studies.pilot_reactor.explorers._panels import CONSTRAINTS, WEIGHTS, explorer, panels
from loopbook.views import Control

EXPLORER = explorer(
    controls=[
        Control("opening", "Valve at the start (%)", (45, 50, 60, 69, 75), 69),
        Control("step", "Step (K)", (1, 2, 3, 5, 7, 10), 2, page=(1, 2, 3, 5, 7)),
        Control("lam", "Weight λ", (0.1, 0.3, 0.8, 3, 10, 30, 100), 0.8, page=WEIGHTS),
        Control("constraints", "The Volterra plan is", tuple(CONSTRAINTS), "clipped"),
        Control("n2", "Prediction horizon N2", (5, 10, 20, 40, 60, 100), 100, page=(100,)),
        Control("nu", "Control horizon Nu", (1, 2, 3, 5, 10, 15, 20), 15, page=(15,)),
        Control("quadratic_memory", "Quadratic memory", (10, 20, 40, 60, 100), 40, page=(40,)),
        Control("filter_time", "Reference filter (s)", (0, 50, 100, 200, 400), 100, page=(100,)),
    ],
    panels=panels(11),
    description="The temperature follows steps of 2 K above and below its start almost alike "
    "under both. The valve stays off its limits, and the iteration count rises briefly "
    "at the largest step.",
    default_label="the paper's tuning",
)
