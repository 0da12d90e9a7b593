"""What the evaporator's explorers share: their panels, and the plotted span as a view."""

import math
from dataclasses import replace

from loopbook import simulate
from loopbook.control import Nepsac
from loopbook.metrics import movement, response_time, rmse
from loopbook.studies.evaporator import experiments as ex
from loopbook.studies.evaporator.experiments import HIGH, LIMITS, LOW, MINUTE, WINDOW
from loopbook.studies.evaporator.measures import DOWN, UP, plotted_span
from loopbook.views import Curve, Panel, View

CONSTRAINTS = {"planned for (QP)": "qp", "clipped afterwards": "clip"}
CAPTION = (
    "The simulated evaporator under NEPSAC. Above is the product, and below the steam flow. "
    f"The run starts from rest at minute {WINDOW[0]} and has its own sample of noise, so its "
    "measures differ from those of the whole scenario."
)


def panels(window: tuple[float, float] = WINDOW) -> list[Panel]:
    return [
        Panel("Time (min)", "Product (°Brix)", window, (15.65, 16.35)),
        Panel("Time (min)", "Steam (kg/s)", window, (3.9, 6.1)),
    ]


def steam_limits(window: tuple[float, float] = WINDOW) -> list[Curve]:
    return [Curve(1, "limit", window, [end, end], "limit") for end in (LIMITS.u_min, LIMITS.u_max)]


def show(n2: int, nu: int, lam: float, du_max: float, constraints: str, penalty: str) -> View:
    tuning = replace(
        ex.TUNING,
        n2=n2,
        nu=min(nu, n2),
        move_weight=lam,
        constraints=CONSTRAINTS[constraints],
        penalty=penalty,
        max_iterations=100 if nu == 1 else 30,
        model_start="rest",  # it is slightly wrong, so it would drift from the plant's state
    )
    controller = Nepsac(ex.shared_evaporator(ex.MODEL), tuning, replace(LIMITS, du_max=du_max))
    run = simulate(ex.shared_evaporator(), controller, plotted_span(ex.BrixTest()))
    minutes, brix = WINDOW[0] + run.time / MINUTE, run["brix_2"]
    rise = response_time(minutes[UP:DOWN], brix[UP:DOWN], LOW, HIGH, 0.95)
    fall = response_time(minutes[DOWN:], brix[DOWN:], HIGH, LOW, 0.95)
    response = (rise + fall) / 2
    notes = [f"Nu cannot exceed N2, so Nu = {n2} is used."] if nu > n2 else []
    if run.notes:
        notes += [*run.notes, f"Those seconds count from minute {WINDOW[0]}."]
    return View(
        [
            Curve(0, "this setting", minutes, brix),
            Curve(0, "reference", minutes, run["brix_2_reference"], "reference"),
            Curve(1, "this setting", minutes, run["steam"], "steps"),
            *steam_limits(),
        ],
        {
            "Response time": f"{response:.1f} min" if response < math.inf else "not reached",
            "RMS error": f"{rmse(brix - run['brix_2_reference']):.3f} °Brix",
            "Steam travel": f"{movement(run['steam']):.1f} kg/s",
            "Iterations per step": f"{run.iterations.mean():.1f}",
        },
        " ".join(notes),
        "" if response < math.inf else "The product does not cover 95 % of a step in 50 minutes.",
    )
