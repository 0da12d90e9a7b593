"""The two data-driven controllers, and how many trajectories their candidates come from."""

import numpy as np

from loopbook import Run
from loopbook.plants.four_tanks import FLOWS, LEVELS, FourTankParameters
from loopbook.studies.four_tanks.experiments import LevelChange, close_loop, offset_and_moves
from loopbook.studies.four_tanks.explorers._blending import ALGORITHMS, Blending
from loopbook.views import Control, Curve, Explorer, Panel, View

_REFERENCES = {
    "0.40 and 0.35 m": (0.40, 0.35),
    "0.55 and 0.58 m": (0.55, 0.58),
    "0.30 and 0.45 m": (0.30, 0.45),
}
_LABELS = tuple(_REFERENCES)
_RIG = FourTankParameters()
_MISSED = 20  # mm


def _failure(run: Run, offset: float) -> str:
    faults = {
        f"The levels end {offset:.0f} mm from their references; over {_MISSED} mm is a miss.": (
            offset > _MISSED
        ),
        "A pump is driven to its limit.": any(
            run[q].min() <= 0 or run[q].max() >= _RIG.max_flow for q in FLOWS
        ),
        "A tank overflows.": any(run[h].max() >= _RIG.height for h in LEVELS),
    }
    return " ".join(text for text, happened in faults.items() if happened)


def _compute(algorithm: str, size: int, q: int, n: int, reference: str) -> View:
    h1, h2 = _REFERENCES[reference]
    controller = Blending(algorithm, size, q, n)
    run = close_loop(controller, LevelChange(h1_reference=h1, h2_reference=h2))
    minutes, length = run.time / 60, len(controller.log) // size  # padding makes all equally long
    variety = [np.count_nonzero(np.bincount(s.rows // length)) for s in controller.selections]
    curves = []
    for panel, (tank, pump) in enumerate([("h1", "qb"), ("h2", "qa")]):
        label = f"{tank} and {pump}"
        curves += [
            Curve(panel, label, minutes, run[tank]),
            Curve(panel, "reference", minutes, run[f"{tank}_reference"], "reference"),
            Curve(2, label, minutes, run[pump], "steps"),
        ]
    curves += [Curve(2, "limit", [0, 90], [end] * 2, "limit") for end in (0, _RIG.max_flow)]
    curves.append(Curve(3, "trajectories among the candidates", minutes, variety, "steps"))
    measures = offset_and_moves(run)
    metrics = {
        "Offset": f"{measures['offset_mm']:.1f} mm",
        "RMS move": f"{measures['rms_move']:.3f} m³/h",
        "Negative weights": f"{measures['negative_percent']:.0f} %",
        "Trajectories among the candidates, median": f"{np.median(variety):.0f}",
    }
    return View(curves, metrics, " ".join(run.notes), _failure(run, measures["offset_mm"]))


EXPLORER = Explorer(
    controls=[
        Control("algorithm", "Controller", ALGORITHMS, "offset-free"),
        Control("size", "Trajectories stored", (20, 50, 100, 300, 1000), 100),
        Control("q", "Candidates Q", (100, 300, 1000, 2000, 3000), 1000),
        Control("n", "Horizon N", (2, 3, 5, 10, 20), 5, page=(5,)),
        Control("reference", "References of h1, h2", _LABELS, _LABELS[0], page=_LABELS[:1]),
    ],
    panels=[
        Panel("Time (min)", "h1 (m)", (0, 90), (0.22, 0.62)),
        Panel("Time (min)", "h2 (m)", (0, 90), (0.22, 0.62)),
        Panel("Time (min)", "Flow (m³/h)", (0, 90), (-0.1, 3.1)),
        Panel("Time (min)", "Trajectories", (0, 90), (0, 60)),
    ],
    compute=_compute,
    description="Under the offset-free controller both lower levels fall slowly from 0.5 m, and "
    "end a few millimetres from their references.",
    default_label="the default setting",
    caption="Each lower level has its own panel and its own dashed reference. The bottom panel "
    "counts the different trajectories from which the Q candidates come at each step.",
)
