"""What the evaporator's explorers share: their panels, and a whole run as a view."""

import math

from loopbook.studies.evaporator import STUDY
from loopbook.studies.evaporator.experiments import LIMITS, MINUTE, WINDOW, speed_and_effort
from loopbook.views.explorer import Curve, Panel, View

CONSTRAINTS = {"planned for (QP)": "qp", "clipped afterwards": "clip"}
CAPTION = "The simulated evaporator under NEPSAC. Above is the product, and below the steam flow."


def panels(window: tuple[float, float] = WINDOW) -> list[Panel]:
    return [
        Panel("Time (min)", "Product (°Brix)", window, (15.65, 16.35)),
        Panel("Time (min)", "Steam (kg/s)", window, (3.9, 6.1)),
    ]


def steam_limits(window: tuple[float, float] = WINDOW) -> list[Curve]:
    return [Curve(1, "limit", window, [end, end], "limit") for end in (LIMITS.u_min, LIMITS.u_max)]


def show(n2: int, nu: int, lam: float, du_max: float, constraints: str, penalty: str) -> View:
    run = STUDY.simulate(
        n2=n2,
        nu=min(nu, n2),
        move_weight=lam,
        du_max=du_max,
        constraints=CONSTRAINTS[constraints],
        penalty=penalty,
        max_iterations=100 if nu == 1 else 30,
    )
    shown = slice(WINDOW[0], WINDOW[1] + 1)
    minutes, measures = run.time[shown] / MINUTE, speed_and_effort(run)
    response = measures["response_minutes"]
    notes = [f"Nu cannot exceed N2, so Nu = {n2} is used."] if nu > n2 else []
    return View(
        [
            Curve(0, "this setting", minutes, run["brix_2"][shown]),
            Curve(0, "reference", minutes, run["brix_2_reference"][shown], "reference"),
            Curve(1, "this setting", minutes, run["steam"][shown], "steps"),
            *steam_limits(),
        ],
        {
            "Response time": f"{response:.1f} min" if response < math.inf else "not reached",
            "RMS error": f"{measures['rmse_brix_2']:.3f} °Brix",
            "Steam travel": f"{measures['movement_steam']:.1f} kg/s",
            "Iterations per step": f"{measures['mean_iterations']:.1f}",
        },
        " ".join([*notes, *run.notes]),
        "" if response < math.inf else "The product does not cover 95 % of a step in 50 minutes.",
    )
