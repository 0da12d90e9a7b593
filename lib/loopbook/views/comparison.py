"""Tables and figures of the comparison of methods."""

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from loopbook.comparison.campaign import KNOBS
from loopbook.comparison.loops import LOOPS
from loopbook.comparison.methods import METHODS
from loopbook.comparison.summary import change
from loopbook.views.figures import legend
from loopbook.views.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    REFERENCE,
    SKY,
    WIDTH,
)
from loopbook.views.text import Markdown, table

_COLOURS = dict(zip(METHODS, (GREY, PURPLE, BLUE, ORANGE, GREEN, RED, SKY), strict=True))


def loops_table() -> Markdown:
    """Each loop's variables, ranges and mismatch."""
    rows = {}
    for loop in LOOPS.values():
        u, units = loop.actuator, loop.plant.units
        source, output, upset = (
            name.replace("_", " ") for name in (loop.input, loop.output, loop.disturbance)
        )
        digits = 1 - int(np.floor(np.log10(loop.output_span)))
        band = " to ".join(f"{loop.level(end):.{digits}f}" for end in (0, 1))
        rows[loop.title] = {
            "input and its limits": f"{source}, {u.low:g} to {u.high:g} {u.unit}",
            "output and its band": f"{output}, {band} {units[loop.output]}",
            "period (s)": round(loop.dt),
            "disturbance, at most": f"{upset}, ±{loop.upset:g} {units[loop.disturbance]}",
            "error in the equations": loop.mismatch,
        }
    return table(rows)


def cells_table(values: pd.DataFrame, describe: Callable[[pd.Series], str]) -> Markdown:
    """Methods down and plants across, from values laid out as `by_seed` does."""
    return table(
        {
            METHODS[method].title: {
                LOOPS[loop].title: describe(seeds)
                for loop, seeds in column.groupby("loop", sort=False)
            }
            for method, column in values.items()
        }
    )


def spread_table(values: pd.DataFrame, spec: str = ".1f") -> Markdown:
    """The median over the seeds, then the least and the greatest."""
    return cells_table(
        values, lambda v: f"{v.median():z{spec}} ({v.min():z{spec}}\N{EN DASH}{v.max():z{spec}})"
    )


def _plants_across(height: float) -> dict[str, Axes]:
    _, axes = plt.subplots(1, len(LOOPS), sharex=True, sharey=True, figsize=(WIDTH, height))
    for ax, loop in zip(axes, LOOPS.values(), strict=True):
        ax.set_title(loop.title)
    return dict(zip(LOOPS, axes, strict=True))


def plot_changes(scores: pd.DataFrame, baseline: str) -> None:
    """Every seed's score against the baseline's, with the median."""
    changes, axes = change(scores, baseline).drop(columns=baseline), _plants_across(3.4)
    for loop, ax in axes.items():
        ax.axvline(0, **REFERENCE)
        ax.tick_params("x", labelsize=8)
        for row, (method, values) in enumerate(changes.loc[loop].items()):
            heights = row + np.linspace(-0.18, 0.18, len(values))
            ax.plot(values, heights, "o", markersize=3, color=_COLOURS[method])
            ax.vlines(values.median(), row - 0.36, row + 0.36, BLACK, linewidth=1.3)
    ax.set_yticks(range(changes.shape[1]), [METHODS[method].title for method in changes])
    ax.invert_yaxis()
    ax.set(xmargin=0.06, xticks=[-10, 0, 10, 20])
    label = f"Score against {METHODS[baseline].title} on the same seed (%); left is better"
    ax.figure.supxlabel(label, size="medium")


def plot_data_needed(scores: pd.DataFrame, top: float) -> None:
    """Score against PI by the length of the data, where no seed was refused."""
    axes, sizes = _plants_across(3.9), sorted(scores["samples"].unique())
    changes = pd.concat({size: change(scores, "pi", size) for size in sizes}, names=["samples"])
    learners = [name for name, method in METHODS.items() if method.learns]
    for loop, ax in axes.items():
        ax.axhline(0, label="PI", **REFERENCE)
        for name, marker in zip(learners, "osD^", strict=True):
            seeds = changes[name].xs(loop, level="loop").unstack().dropna()
            look: dict[str, Any] = {"color": _COLOURS[name], "marker": marker, "markersize": 4}
            ax.plot(seeds.median(axis=1), label=METHODS[name].title, **look)
            low, high = seeds.min(axis=1), seeds.max(axis=1)
            ax.fill_between(seeds.index, low, high, color=_COLOURS[name], alpha=0.12, linewidth=0)
    ax.set(xscale="log", xmargin=0.08, ylim=(-25, top))
    ax.set_xticks(sizes, map(str, sizes))
    ax.minorticks_off()
    for ax in axes.values():
        ax.tick_params("x", labelsize=8.5, labelrotation=90)
    next(iter(axes.values())).set_ylabel("Score against PI (%)")
    ax.figure.supxlabel("Samples of data", size="medium")
    legend(columns=5)


def plot_tuning(tuning: pd.DataFrame) -> None:
    """Every candidate's mean score against the best of its grid, with the winner marked."""
    methods = list(tuning["method"].unique())
    figure, axes = plt.subplots(
        len(methods), len(LOOPS), sharex="row", sharey="row", figsize=(WIDTH, 8.6)
    )
    for (loop, name), runs in tuning.groupby(["loop", "method"]):
        ax, method = axes[methods.index(name), list(LOOPS).index(loop)], METHODS[name]
        means = runs.pivot_table("score", KNOBS[1], KNOBS[0]).to_numpy()
        excess = 100 * (means / means.min() - 1)
        image = ax.imshow(excess, cmap="cividis_r", vmin=0, vmax=30, origin="lower", aspect="auto")
        row, column = np.unravel_index(means.argmin(), means.shape)
        ax.plot(column, row, "*", color=BLACK, markersize=8)
        (across, first), (up, second) = method.grid.items()
        ax.set_xticks(range(len(first)), [f"{value:g}".lstrip("0") for value in first], size=8)
        ax.set_yticks(range(len(second)), [f"{value:g}" for value in second], size=8)
        ax.set_xlabel(across, size=9, labelpad=0)
        ax.grid(False)
        if ax in axes[:, 0]:
            ax.set_ylabel(f"{method.title.removesuffix(' MPC')}\n{up}", size=9)
        if ax in axes[0]:
            ax.set_title(LOOPS[loop].title)
    label = "Score above the best of its grid (%)"
    figure.colorbar(
        image, ax=axes, location="bottom", label=label, extend="max", aspect=45, pad=0.02
    )
