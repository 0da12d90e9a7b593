"""Planning for the limits against clipping, as the valve gets slower."""

from functools import partial

from loopbook.studies.evaporator.explorers._panels import CAPTION, CONSTRAINTS, panels, show
from loopbook.views import Control, Explorer

EXPLORER = Explorer(
    controls=[
        Control("du_max", "Rate limit (kg/s per min)", (0.02, 0.05, 0.1, 0.2, 0.5), 0.05),
        Control("nu", "Control horizon Nu", range(1, 6), 3),
        Control("constraints", "Limits are", tuple(CONSTRAINTS), next(iter(CONSTRAINTS))),
    ],
    panels=panels(),
    compute=partial(show, n2=15, lam=0.1, penalty="move"),
    caption=CAPTION,
    description="With a slow valve the QP starts the steam moving long before each step.",
)
