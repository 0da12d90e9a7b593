"""One step of a data-driven controller: the candidates, their weights, and what they blend to."""

from functools import cache

import numpy as np

from loopbook import Scenario, simulate
from loopbook.control.data_driven.historian import Historian, Rows, Selection
from loopbook.plants.four_tanks import FLOWS, LEVELS
from loopbook.studies.four_tanks.database import DT, PLANT
from loopbook.studies.four_tanks.experiments import LevelChange, scenario
from loopbook.studies.four_tanks.explorers._blending import ALGORITHMS, Blending
from loopbook.views.explorer import Control, Curve, Explorer, Panel, View, format_value
from loopbook.views.plans import Replay, now_curves, replay

_SIZE, _N, _MINUTES = 100, 5, 10
_HEAVIEST = 7  # the most that the linear program uses
_DRAWN = 200  # markers of each kind
_ZERO = 1e-9
_PANELS = [
    Panel("Time (min)", "h1 (m)", (0, _MINUTES), (0.33, 0.57)),
    Panel("Time (min)", "qb (m³/h)", (0, _MINUTES), (1.1, 1.8)),
    Panel("Stored h1 (m)", "Stored h2 (m)", (0.33, 0.56), (0.33, 0.56)),
]


def _futures(log: Historian, rows: Rows, minute: float) -> list[Curve]:
    """What h1 and qb did after each of these rows, drawn as if it began now."""
    ahead, label = np.arange(_N), "heaviest candidates"
    time = minute + ahead * DT / 60
    return [
        Curve(panel, label, time, signal[row + ahead])
        for panel, signal in enumerate([log.x[:, 0], log.u[:, 1] * log.u_scale[1]])
        for row in rows
    ]


def _markers(log: Historian, selection: Selection) -> list[Curve]:
    """Their size shows the weight. The lighter ones are thinned out evenly, if need be."""
    weights = selection.weights
    sizes = 2 + 12 * np.sqrt(np.abs(weights) / np.abs(weights).max())
    kinds = {
        "no weight": np.abs(weights) <= _ZERO,
        "positive weight": weights > _ZERO,
        "negative weight": weights < -_ZERO,
    }
    curves = []
    for label, chosen in kinds.items():
        shown = np.flatnonzero(chosen)
        heavy, light = np.split(shown[np.argsort(-sizes[shown], kind="stable")], [_HEAVIEST])
        shown = np.append(heavy, light[:: 1 + len(light) // _DRAWN])
        h1, h2 = log.x[selection.rows[shown], :2].T
        curves.append(Curve(2, label, h1, h2, "points", sizes[shown]))
    return curves


def _prediction_error(replayed: Replay, k: int) -> float:
    """How far, in m, the tanks would stray from the prediction if sample k's whole plan ran."""
    plan, start = replayed.plans[k], {name: replayed.run[name][k] for name in LEVELS}
    flows = dict(zip(FLOWS, plan.T, strict=True))
    run = simulate(PLANT, flows, Scenario(dt=DT, steps=len(plan), start=start))
    levels = np.column_stack([run["h1"], run["h2"]])[1:]
    return float(np.linalg.norm(levels - replayed.predictions[k], axis=1).max())


@cache
def _replay(algorithm: str, q: int) -> tuple[Replay, Blending]:
    controller = Blending(algorithm, _SIZE, q, _N)
    return replay(PLANT, controller, scenario(LevelChange(minutes=_MINUTES))), controller


def _compute(minute: float, algorithm: str, q: int) -> View:
    (replayed, controller), k = _replay(algorithm, q), round(minute * 60 / DT)
    run, log, selection = replayed.run, controller.log, controller.selections[k]
    used = np.abs(selection.weights) > _ZERO
    heaviest = np.argsort(-np.abs(selection.weights))[: min(_HEAVIEST, used.sum())]
    own = [*replayed.output_curves(k, "h1", unit=60), *replayed.input_curves(k, "qb", unit=60)]
    curves = [
        *own,
        *_futures(log, selection.rows[heaviest], minute),
        *(curve for curve in own if curve.kind in ("prediction", "plan")),  # again, on top
        *now_curves(minute, *_PANELS[:2]),
        *_markers(log, selection),
        Curve(2, "past", run["h1"][: k + 1], run["h2"][: k + 1]),
        Curve(2, "past", [run["h1"][k]], [run["h2"][k]], "points", [7]),
    ]
    weights = (format_value(float(f"{weight:.2g}")) for weight in selection.weights[heaviest])
    metrics = {
        "Candidates with a weight": format_value(int(selection.copies @ used)),
        "Heaviest weights": ", ".join(weights),
        "Negative weights": f"{100 * selection.negative_share:.0f} %",
        "Error of the prediction": f"{1000 * _prediction_error(replayed, k):.2f} mm",
    }
    if "rung" in run.signals:
        metrics = {"Rung": f"{run['rung'][k]:.0f}"} | metrics
    return View(curves, metrics, " ".join(run.notes))


EXPLORER = Explorer(
    controls=[
        Control("minute", "Time (min)", tuple(k / 2 for k in range(16)), 1.0, play=True),
        Control("algorithm", "Controller", ALGORITHMS, ALGORITHMS[0]),
        Control("q", "Candidates Q", (500, 700, 1000, 2000, 3000), 1000),
    ],
    panels=_PANELS,
    compute=_compute,
    description="One minute after the reference has dropped, the linear program blends seven "
    "stored moments from around the present. Their blend predicts that h1 goes on falling.",
    caption="Right of the line at now, the solid curves are what h1 and qb did after the stored "
    "moments with the largest weights, seven at most. The dashed ones are the blend of all the "
    "candidates: the prediction and the plan. The same weights blend h2 and qa. The bottom panel "
    "places the candidates by their lower levels, with a larger marker for a larger weight; "
    "identical rows are merged, with their weights added, and crowds are thinned. There the "
    "tanks' path ends in a dot, the present.",
)
