"""The gains of the reactor's PID, and the weights of its LQR and our LQI."""

from dataclasses import replace

import numpy as np

from loopbook.control.law import Law
from loopbook.studies.cstr import beyond
from loopbook.studies.cstr.controllers import (
    ThesisLqr,
    ThesisLqrTuning,
    ThesisPid,
    ThesisPidTuning,
    thesis_gain,
)
from loopbook.studies.cstr.explorers._panels import explorer, reference_control, show, start_control
from loopbook.views import Control, View

_FACTORS, _PAGE = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100), (0.01, 0.1, 0.3, 1, 3, 10, 100)


def _pid(feeds: float, coolant: float) -> Law:
    printed, factors = ThesisPidTuning(), np.array([feeds, feeds, coolant])
    gains = {name: tuple(factors * getattr(printed, name)) for name in ("kp", "ki", "kd")}
    return ThesisPid(replace(printed, **gains))


def _lqr(feeds: float, coolant: float) -> Law:
    weights = ThesisLqrTuning().integral_weight * np.array([feeds, coolant])
    for_feeds, for_coolant = (thesis_gain(ThesisLqrTuning(integral_weight=w)) for w in weights)
    return ThesisLqr(np.vstack([for_feeds[:2], for_coolant[2]]))


def _lqi(feeds: float, coolant: float) -> Law:
    weights = np.array([feeds, coolant]) * beyond.LQI_TUNING.integral_weight
    return beyond.lqi(replace(beyond.LQI_TUNING, integral_weight=tuple(weights)))


_LAWS = {"PID: gains": _pid, "LQR: integral weight": _lqr, "our LQI: integral weights": _lqi}


def _compute(controller: str, feeds: float, coolant: float, reference: float, start: int) -> View:
    return show(_LAWS[controller](feeds, coolant), reference, start=start)


EXPLORER = explorer(
    controls=[
        Control("controller", "Tune", tuple(_LAWS), "PID: gains"),
        Control("feeds", "Concentration loops ×", _FACTORS, 1, page=_PAGE),
        Control("coolant", "Temperature loop ×", _FACTORS, 1, page=_PAGE),
        reference_control(0.25),
        start_control(1),
    ],
    compute=_compute,
    description="Under the thesis's PID both concentrations settle just below their reference, "
    "and the temperature still swings at 300 seconds as the coolant moves between its limits.",
    default_label="the thesis's PID",
)
