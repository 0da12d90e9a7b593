"""Changing the reactor's controller in mid-run, as the thesis's operator panel can."""

from loopbook.studies.cstr.controllers import Switch
from loopbook.studies.cstr.explorers._panels import (
    CAPTION,
    PANELS,
    THESIS,
    law_named,
    reference_control,
    show,
    start_control,
)
from loopbook.views.explorer import Control, Explorer, View


def _compute(first: str, second: str, time: int, reference: float, start: int) -> View:
    return show(Switch(law_named(first), law_named(second), time), reference, start=start)


EXPLORER = Explorer(
    controls=[
        Control("first", "Start with", THESIS, "LQR"),
        Control("second", "Switch to", THESIS, "DBP network"),
        Control("time", "Switch at (s)", range(25, 251, 25), 100, page=range(50, 251, 50)),
        reference_control(0.25),
        start_control(1),
    ],
    panels=PANELS,
    compute=_compute,
    description="Under the LQR the concentrations swing widely. At 100 seconds the DBP network "
    "takes over and brings C to its reference within seconds.",
    caption=CAPTION,
    default_label="LQR, then DBP at 100 s",
)
