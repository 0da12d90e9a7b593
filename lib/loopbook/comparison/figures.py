"""Tables and figures of the comparison of methods."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba

from loopbook.comparison.campaign_methods import METHODS
from loopbook.comparison.campaign_summary import change
from loopbook.comparison.cases import LOOPS, book_cases
from loopbook.comparison.trials import OBJECTIVES
from loopbook.views import Markdown, legend, table
from loopbook.views.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, REFERENCE, WIDTH

_VERDICTS = {"better": (BLUE, "o"), "tie": (GREY, "s"), "worse": (RED, "D")}


def _titles() -> list[str]:
    return [case.title for case in book_cases().values()]


def cases_table() -> Markdown:
    """Each case's variables and ranges."""
    rows = {}
    for case in book_cases().values():
        plant, units = case.plant, case.plant.units
        parts = {
            "inputs and their limits": [
                f"{u.name} {u.low:g} to {u.high:g} {u.unit}" for u in plant.inputs
            ],
            "outputs and their bands": [
                f"{name} {band:.2g} {units[name]}"
                for name, band in zip(plant.outputs, case.bands, strict=True)
            ],
            "disturbances, at most": [
                f"{n} ±{size:g} {units[n]}".strip() for n, size in case.upsets.items()
            ],
        }
        rows[case.title] = {key: "; ".join(v).replace("_", " ") for key, v in parts.items()} | {
            "period (s)": round(case.dt),
            "hold": case.hold,
            "N2": case.delay + case.horizon,
        }
    return table(rows)


def _cases_down(height: float) -> dict[str, Any]:
    """A panel for each objective, with a line between the easy loops and the hard cases."""
    _, axes = plt.subplots(1, 2, sharex=True, sharey=True, figsize=(WIDTH, height))
    for ax, objective in zip(axes, OBJECTIVES, strict=True):
        ax.set_title(objective.capitalize())
        ax.axhline(len(LOOPS) - 0.5, color=GREY, linewidth=0.8)
    ax.set_yticks(range(len(_titles())), _titles())
    ax.set_ylim(len(_titles()) - 0.5, -0.5)
    return dict(zip(OBJECTIVES, axes, strict=True))


def plot_intervals(changes: pd.DataFrame, against_pi: pd.DataFrame, ours: str, theirs: str) -> None:
    """One entrant's rows of `compare` as intervals, with a ring at its mean against plain PI."""
    words = {"better": f"{ours} wins", "tie": "a tie", "worse": f"{theirs} wins"}
    for objective, ax in _cases_down(4.6).items():
        ax.axvline(0, **REFERENCE)
        rings = [against_pi.loc[(objective, case), "change"] for case in _titles()]
        ring: dict[str, Any] = {"color": PURPLE, "fillstyle": "none", "markeredgewidth": 1.6}
        ax.plot(
            rings, range(len(rings)), "o", markersize=11, label="the same against plain PI", **ring
        )
        for row, case in enumerate(_titles()):
            mean, low, high, verdict = changes.loc[objective, case]
            colour, marker = _VERDICTS[verdict]
            ax.hlines(row, low, high, colour, linewidth=2.5)
            ax.plot(mean, row, marker, color=colour, markersize=7, label=words[verdict])
        ax.set_xmargin(0.05)
    ax.figure.supxlabel(f"Score of {ours} against {theirs} (%); left is better", size="medium")
    legend()


def plot_map(changes: pd.DataFrame, entrants: Sequence[str]) -> None:
    """Every cell of `compare`: a number where it is decided, and a sign where it is not."""
    for objective, ax in _cases_down(5.2).items():
        colours = np.zeros((len(_titles()), len(entrants), 4))
        for row, column in np.ndindex(colours.shape[:2]):
            key, text = (entrants[column], objective, _titles()[row]), "·"
            if key in changes.index:
                mean, _, _, verdict = changes.loc[key]
                if verdict in ("tie", "none"):
                    text = "=" if verdict == "tie" else "×"
                else:
                    text = format(mean, "+.1f" if abs(mean) < 1 else "+.0f").replace("-", "−")
                    strength = 0.15 + min(abs(mean), 25) / 55
                    colours[row, column] = to_rgba(_VERDICTS[verdict][0], strength)
            ax.text(column, row, text, ha="center", va="center", size=7 if len(text) > 1 else 9)
        ax.imshow(colours, aspect="auto")
        ax.set_xticks(range(len(entrants)), entrants, rotation=90)
        ax.grid(False)


def plot_data_needed(scores: pd.DataFrame, top: float) -> None:
    """Score against PI by the length of the data, where no seed was refused."""
    _, row = plt.subplots(1, len(LOOPS), sharex=True, sharey=True, figsize=(WIDTH, 3.9))
    axes, sizes = dict(zip(LOOPS, row, strict=True)), sorted(scores["samples"].unique())
    changes = pd.concat({size: change(scores, "pi", size) for size in sizes}, names=["samples"])
    learners = [name for name, method in METHODS.items() if method.learns]
    for loop, ax in axes.items():
        ax.set_title(LOOPS[loop].title)
        ax.axhline(0, label="PI", **REFERENCE)
        for name, marker, colour in zip(
            learners, "osD^", (PURPLE, BLUE, ORANGE, GREEN), strict=True
        ):
            seeds = changes[name].xs(loop, level="loop").unstack().dropna()
            look: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 4}
            ax.plot(seeds.median(axis=1), label=METHODS[name].title, **look)
            low, high = seeds.min(axis=1), seeds.max(axis=1)
            ax.fill_between(seeds.index, low, high, color=colour, alpha=0.12, linewidth=0)
    ax.set(xscale="log", xmargin=0.08, ylim=(-25, top))
    ax.set_xticks(sizes, map(str, sizes))
    ax.minorticks_off()
    for ax in axes.values():
        ax.tick_params("x", labelsize=8.5, labelrotation=90)
    next(iter(axes.values())).set_ylabel("Score against PI (%)")
    ax.figure.supxlabel("Samples of data", size="medium")
    legend(columns=5)
