"""Each controller of the reactor, from any start and under any of the thesis's tests."""

from loopbook.studies.cstr.explorers._panels import (
    NOISE,
    OURS,
    THESIS,
    explorer,
    law_named,
    reference_control,
    show,
    start_control,
)
from loopbook.views import Control, View


def _compute(controller: str, reference: float, start: int, disturbance: int, noise: str) -> View:
    law = law_named(controller)
    return show(law, reference, start=start, disturbance=disturbance, **NOISE[noise])


EXPLORER = explorer(
    controls=[
        Control("controller", "Controller", THESIS + OURS, "DBP network"),
        reference_control(),
        start_control(1, 4, 7, 10, 15, 20),
        Control("disturbance", "Disturbance case", range(7), 0, page=(0,)),
        Control("noise", "Noise", tuple(NOISE), "none", page=("none",)),
    ],
    compute=_compute,
    description="Under the DBP network, C falls from 0.5 to its reference of 0.25 mol/L in half a "
    "minute, D creeps up to it over 200 seconds, and the temperature settles just below 304 K.",
    default_label="the thesis's DBP network",
)
