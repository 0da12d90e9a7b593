"""What the reactor's explorers share: the Volterra controller against linear MPC, as a view."""

from functools import lru_cache, partial

import numpy as np

from loopbook import Run
from loopbook.studies.pilot_reactor import STUDY
from loopbook.studies.pilot_reactor.experiments import (
    LIMITS,
    MINUTE,
    error_and_effort,
    improvement,
    squared_error,
)
from loopbook.views import Curve, Explorer, Panel, View

CONSTRAINTS = {"clipped": "clip", "constrained (QP)": "qp"}
WEIGHTS = (0.1, 0.8, 3, 10, 100)
_MINUTES = (0, 100)
_ENDS = (LIMITS.u_min, LIMITS.u_max)
_PINNED = 15  # samples, ten minutes
CAPTION = (
    "The simulated reactor under the Volterra controller and under linear MPC, with the rounds "
    "that the iteration takes at each sample. The improvement is the share of linear MPC's squared "
    "error that the Volterra controller saves."
)


def panels(warming: float) -> list[Panel]:
    """With room for `warming` kelvin either side of the start."""
    return [
        Panel("Time (min)", "Warming (K)", _MINUTES, (-warming, warming)),
        Panel("Time (min)", "Valve (%)", _MINUTES, (-3, 103)),
        Panel("Time (min)", "Iterations", _MINUTES, (0, 31)),
    ]


@lru_cache(maxsize=256)
def _linear(**settings: float) -> Run:
    return STUDY.simulate("linear", **settings)


def _failure(run: Run) -> str:
    if fallbacks := error_and_effort(run)["fallbacks"]:
        return f"The iteration fails at {fallbacks:.0f} of {len(run.time)} samples."
    reference = run["temperature_reference"]
    for last in np.flatnonzero(np.diff(reference)):
        missed = abs(run["temperature"][last] - reference[last])
        still = f"The temperature is still {missed:.1f} K off when the reference next changes."
        if missed > np.ptp(reference) / 4:
            return still
        if any(
            np.allclose(run["valve"][last + 1 - _PINNED : last + 1], end, atol=1) for end in _ENDS
        ):
            return f"{still} The valve has been within a point of its limit for ten minutes."
    return ""


def show(
    n2: int, nu: int, quadratic_memory: int = 40, constraints: str = "clipped", **rest: float
) -> View:
    shared = {"n2": n2, "nu": min(nu, n2), **rest}
    linear = _linear(**shared)
    volterra = STUDY.simulate(
        quadratic_memory=quadratic_memory, constraints=CONSTRAINTS[constraints], **shared
    )
    minutes, reference = volterra.time / MINUTE, volterra["temperature_reference"]
    curves = []
    for label, run in (("Volterra", volterra), ("linear, clipped", linear)):
        curves.append(Curve(0, label, minutes, run["temperature"] - reference[0]))
        curves.append(Curve(1, label, minutes, run["valve"], "steps"))
    notes = [f"Nu cannot exceed N2, so Nu = {n2} is used."] if nu > n2 else []
    return View(
        [
            *curves,
            Curve(0, "reference", minutes, reference - reference[0], "reference"),
            *(Curve(1, "limit", _MINUTES, [end] * 2, "limit") for end in _ENDS),
            Curve(2, "Volterra", minutes, volterra.iterations, "steps"),
        ],
        {
            "Squared error, linear": f"{squared_error(linear):.1f} K²",
            "Squared error, Volterra": f"{squared_error(volterra):.1f} K²",
            "Improvement": f"{improvement(linear, volterra):+.1f} %".replace("-", "−"),
            "Most iterations": f"{volterra.iterations.max()}",
        },
        " ".join([*notes, *volterra.notes]),
        _failure(volterra),
    )


explorer = partial(Explorer, compute=show, caption=CAPTION)
