"""The chapter's longer figures."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np

from loopbook.core.numerics import Array
from loopbook.identification import Lags
from loopbook.identification.clustering import cluster_hyperplanes
from loopbook.studies.gas_turbine.identification import REDUCED
from loopbook.studies.gas_turbine.stability import Polynomials, largest_pole
from loopbook.views import legend, panels, style


def plot_clustering(x: Array, y: Array, updates: Sequence[int] = (0, 1, 50)) -> None:
    """Three clusters of points on a curve, each with its line, after so many updates."""
    _, axes = plt.subplots(1, len(updates), sharey=True, figsize=(style.WIDTH, 3.0))
    ends = np.array([x.min(), x.max()])
    for ax, count in zip(axes, updates, strict=True):
        m = cluster_hyperplanes(x[:, None], y, 3, iterations=count).memberships
        for number, i in enumerate(np.argsort(x @ m**2 / (m**2).sum(axis=0))):
            own, colour = m.argmax(axis=1) == i, style.COLOURS[number]
            name = f"cluster {number + 1}"
            ax.plot(x[own], y[own], "os^"[number], color=colour, markersize=2.5, label=name)
            ax.plot(ends, np.polyval(np.polyfit(x, y, 1, w=m[:, i]), ends), color=colour, lw=1)
        title = {0: "start", 1: "one update"}.get(count, "converged")
        ax.set(xlabel=f"Input ({title})", ylim=(-1.5, 1.5))
    axes[0].set_ylabel("Output")
    legend()


def plot_sensitivity(lags: Lags, index: Array) -> None:
    """The median index of each regressor, from a row per record."""
    (ax,) = panels("Regressor", "Index")
    kept = np.isin(lags.names, REDUCED.names)
    places, heights = np.arange(len(lags)), np.median(index, axis=0)
    for which, hatch, name in ((kept, "//", "in the small model"), (~kept, "", "left out of it")):
        colour = style.SKY if hatch else "white"
        ax.bar(places[which], heights[which], hatch=hatch, fc=colour, ec="black", label=name)
    ax.set_yscale("log")
    ax.set_xticks(places, lags.names, fontsize=9)
    legend()


def plot_stability(laws: Mapping[str, Polynomials]) -> None:
    """The factors on the turbine's lag and gain for which each loop is stable."""
    lags, gains = np.geomspace(0.101, 9.99, 19), np.geomspace(0.05, 50, 40)
    _, axes = plt.subplots(1, len(laws), sharey=True, figsize=(style.WIDTH, 3.2))
    for ax, (name, law) in zip(axes, laws.items(), strict=True):
        poles = [[largest_pole(law, gain, lag) for lag in lags] for gain in gains]
        ax.contourf(lags, gains, poles, [0, 1], colors=[style.SKY], alpha=0.5)
        ax.contour(lags, gains, poles, [1], colors=[style.BLUE], linewidths=1)
        ax.fill_between([], [], color=style.SKY, alpha=0.5, label="stable")
        ax.plot(1, 1, "k+", markersize=9, label="our turbine")
        ax.set(xscale="log", yscale="log", xlabel="Factor on lag", title=name)
        ax.minorticks_off()
        ax.set_xticks([0.2, 1, 5], ["0.2", "1", "5"])
    axes[0].set_yticks([0.1, 1, 10], ["0.1", "1", "10"])
    axes[0].set_ylabel("Factor on gain")
    legend()
