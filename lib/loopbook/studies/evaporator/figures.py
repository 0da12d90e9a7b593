"""The evaporator chapter's longer figures."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from loopbook import Run
from loopbook.studies.evaporator.experiments import MINUTE, WINDOW
from loopbook.views import legend, panels
from loopbook.views.style import LIMIT, REFERENCE


def plot_with_moves(runs: Mapping[str, Run], rate_limit: float = 0.2) -> list[Axes]:
    """Up to three runs as the thesis draws them: the product, the steam, and the steam's moves."""
    axes = panels("Time (min)", "Product (°Brix)", "Steam (kg/s)", "Move (kg/s)")
    product, steam, moves = axes
    shown = slice(WINDOW[0], WINDOW[1] + 1)
    for (label, run), dashes in zip(runs.items(), ("-", "--", "-."), strict=False):
        minutes, change = run.time[shown] / MINUTE, np.diff(run["steam"], prepend=np.nan)
        product.plot(minutes, run["brix_2"][shown], linestyle=dashes, label=label)
        steam.step(minutes, run["steam"][shown], where="post", linestyle=dashes)
        moves.step(minutes, change[shown], where="post", linestyle=dashes)
    reference = run["brix_2_reference"][shown]
    product.step(minutes, reference, where="post", label="reference", **REFERENCE)
    for limit in (-rate_limit, rate_limit):
        moves.axhline(limit, label="rate limit", **LIMIT)
    legend()
    return axes
