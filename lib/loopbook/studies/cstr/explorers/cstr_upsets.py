"""Each controller of the reactor under the thesis's disturbances and noise."""

from loopbook.studies.cstr.explorers._panels import NOISE, OURS, THESIS, explorer, law_named, show
from loopbook.views import Control, View

_DISTURBANCES = (
    "none",
    "1: feed flows",
    "2: feed temperatures",
    "3: coolant flow",
    "4: all, less coolant",
    "5: all, more coolant",
)


def _compute(controller: str, disturbance: str, noise: str) -> View:
    number = _DISTURBANCES.index(disturbance)
    return show(law_named(controller), 0.25, disturbance=number, **NOISE[noise])


EXPLORER = explorer(
    controls=[
        Control("controller", "Controller", THESIS + OURS, "DBP network"),
        Control("disturbance", "Disturbance", _DISTURBANCES, "none"),
        Control("noise", "Noise", tuple(NOISE), "none"),
    ],
    compute=_compute,
    description="With no disturbance or noise, the DBP network brings both products to "
    "0.25 mol/L and the temperature to just below 304 K.",
    default_label="DBP network, undisturbed",
)
