"""Changing the reactor's controller in mid-run, as the thesis's operator panel can."""

from loopbook.studies.cstr.controllers import Switch
from loopbook.studies.cstr.explorers._panels import (
    THESIS,
    explorer,
    law_named,
    reference_control,
    show,
    start_control,
)
from loopbook.views import Control, View


def _compute(first: str, second: str, time: int, reference: float, start: int) -> View:
    return show(Switch(law_named(first), law_named(second), time), reference, start=start)


EXPLORER = explorer(
    controls=[
        Control("first", "Start with", THESIS, "LQR"),
        Control("second", "Switch to", THESIS, "DBP network"),
        Control("time", "Switch at (s)", range(25, 251, 25), 100, page=range(50, 251, 50)),
        reference_control(0.25),
        start_control(1),
    ],
    compute=_compute,
    description="Under the LQR the concentrations swing widely. At 100 seconds the DBP network "
    "takes over and brings C to its reference within seconds.",
    default_label="LQR, then DBP at 100 s",
)
