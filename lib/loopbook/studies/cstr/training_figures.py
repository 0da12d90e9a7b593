"""Figures of the stored trainings."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from loopbook.core.numerics import Array
from loopbook.studies.cstr.controllers import LABELS
from loopbook.studies.cstr.training_claims import printed_offset
from loopbook.studies.cstr.training_store import SIZES, column
from loopbook.views import legend, panels, style


def plot_seeds(rows: Mapping[str, Array], label: str) -> Axes:
    """A row of dots for each entry, one per seed, with a bar at their median."""
    (ax,) = panels(label, "", height=1.2 + 0.42 * len(rows))
    for y, values in enumerate(rows.values()):
        spread = y + np.linspace(-0.22, 0.22, len(values))
        ax.plot(values, spread, "o", color=style.BLUE, alpha=0.55, ms=4, label="one seed")
        ax.plot(np.median(values), y, "|", color=style.RED, ms=20, mew=2.5, label="median")
    ax.set_yticks(range(len(rows)), list(rows))
    ax.set_ylim(len(rows) - 0.5, -0.5)
    return ax


def plot_sizes() -> None:
    """Each seed's offset against size, where the programs for 20 starts left it."""
    _, axes = plt.subplots(1, len(SIZES), sharey=True, figsize=(style.WIDTH, 3))
    for ax, (kind, sizes) in zip(axes, SIZES.items(), strict=True):
        offsets = [column(kind, "offset", neurons=n, starts=20, schedule="cut") for n in sizes]
        dots = (np.repeat(sizes, len(offsets[0])), np.ravel(offsets))
        ax.plot(*dots, "o", color=style.BLUE, alpha=0.35, ms=3, label="one seed")
        ax.plot(sizes, np.median(offsets, axis=1), "s-", color=style.RED, ms=4, label="median")
        ax.axhline(printed_offset(kind), label="printed weights", **style.REFERENCE)
        ax.set(title=LABELS[kind], yscale="log", xlabel="Neurons", xticks=[3, 10, 15, 20])
        ax.set_xlim(1, 21)
    axes[0].set_ylabel("Offset (scaled)")
    legend()
