"""The chosen model over the logs that it came from."""

import textwrap

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from loopbook.core.numerics import Array
from loopbook.core.variables import Variable
from loopbook.views.figures import SECONDS, legend
from loopbook.views.style import BLACK, BLUE, LIMIT, RED, WIDTH
from loopbook.workbench.identify.result import Identification, ModelledLog

_MOST_POINTS = 4000
_LAGS = 40
_LABEL_WIDTH = 12  # characters beside a low panel
_MOST_SECONDS = 20_000  # a longer axis is easier to read in hours


def plot_residuals(result: Identification) -> list[Axes]:
    """The whole log with the chosen model's free run over it, the residual, and each input.

    `result` is from `identify`. The part held out is shaded, wild readings are crossed, and several
    logs are drawn end to end. If an input moves in the part held out, two correlations of the
    one-step residual there follow.

    Examples
    --------
    >>> import pandas as pd
    >>> from loopbook.identification import identify
    >>> from loopbook.views import plot_residuals
    >>> log = pd.DataFrame({"pump": ([0] * 10 + [1] * 10) * 4})
    >>> log["level"] = log["pump"].shift(fill_value=0).ewm(alpha=0.5, adjust=False).mean()
    >>> [ax.get_ylabel() for ax in plot_residuals(identify(log, "pump", "level"))[:3]]
    ['level', 'Residual', 'pump']
    """
    model = result.model
    labels = [_label(model.output), _label(model.output, "Residual"), *map(_label, model.inputs)]
    excited = bool(np.ptp(result.u, axis=0).any())
    heights = [2.6] + [1.1] * (len(labels) - 1) + [1.5] * excited
    figure = plt.figure(figsize=(WIDTH, 1 + sum(heights)))
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights)
    axes = [figure.add_subplot(grid[i, :], ylabel=label) for i, label in enumerate(labels)]

    ends = np.cumsum([len(log.y) for log in result.logs])
    unit = "s" if ends[-1] * model.dt <= _MOST_SECONDS else "h"
    time = np.arange(ends[-1]) * model.dt / SECONDS[unit]
    for log, own in zip(result.logs, np.split(time, ends[:-1]), strict=True):
        _draw_log(axes, log, own, f"{result.best} model, fit {result.fit:.1f} %")
    if (wild := np.concatenate([log.wild for log in result.logs])).any():
        # At the panel's edge if need be, so that a spike does not flatten the rest.
        limits = axes[0].set_ylim(axes[0].get_ylim())
        y = np.clip(np.concatenate([log.y for log in result.logs])[wild], *limits)
        axes[0].plot(time[wild], y, "x", color=RED, mew=2, clip_on=False, label="wild, left out")
    for ax in axes:
        ax.set_xlim(0, time[-1])
        ax.tick_params(labelbottom=ax is axes[-1])
        for start in time[ends[:-1]]:
            ax.axvline(start, label="next log", **LIMIT)
    axes[-1].set_xlabel(f"Time ({unit})")
    if excited:
        axes += [figure.add_subplot(grid[-1, column]) for column in (0, 1)]
        _draw_correlations(axes[-2], axes[-1], result)
    figure.align_ylabels()
    legend(figure)
    return axes


def _draw_log(axes: list[Axes], log: ModelledLog, time: Array, name: str) -> None:
    top, middle, *below = axes
    kept = ~log.wild
    top.plot(*_outline(time[kept], log.y[kept]), color="#AAAAAA", lw=2.4, label="measured")
    top.plot(*_outline(time, log.free_run), color=BLUE, lw=1.2, label=name)
    middle.plot(*_outline(time[kept], (log.y - log.free_run)[kept]), color=BLUE, lw=1)
    for ax, u in zip(below, log.u.T, strict=True):
        ax.plot(*_outline(time, u), color=BLACK, drawstyle="steps-post", lw=1)
    if log.held_out.any():
        for ax in axes:
            ax.axvspan(*time[log.held_out][[0, -1]], color="#FBEBC8", zorder=0, label="held out")


def _draw_correlations(own: Axes, cross: Axes, result: Identification) -> None:
    residual = result.y - result.models[result.best].one_step
    lags = np.arange(1, min(_LAGS, len(residual) // 3) + 1)
    own.plot(lags, _correlation(residual, residual, lags), color=BLUE)
    for u in result.u.reshape(len(residual), -1).T:
        cross.plot(lags, _correlation(residual, u, lags), color=BLUE)
    band = 1.96 / np.sqrt(len(residual))
    for ax, other in ((own, "its own past"), (cross, "past inputs")):
        ax.set(xlabel="Lag (samples)", ylim=(-1, 1), title=f"One-step residual and {other}")
        ax.axhspan(-band, band, color="#DDDDDD", label="95 % of white noise")
    own.set_ylabel("Correlation")


def _label(variable: Variable, name: str = "") -> str:
    unit = variable.unit.replace("$", r"\$")
    label = (name or variable.name.replace("_", " ")) + (f" ({unit})" if unit else "")
    return textwrap.fill(label, _LABEL_WIDTH)


def _outline(time: Array, values: Array) -> tuple[Array, Array]:
    """The lowest and highest point of each short span, so that thinning hides no spike."""
    span = 2 * len(values) // _MOST_POINTS
    if span <= 2:
        return time, values
    spans = np.pad(values, (0, -len(values) % span), mode="edge").reshape(-1, span)
    firsts = np.arange(len(spans)) * span
    kept = np.union1d(firsts + spans.argmin(axis=1), firsts + spans.argmax(axis=1))
    return time[kept], values[kept]


def _correlation(later: Array, earlier: Array, lags: np.ndarray) -> Array:
    if not (np.isfinite(later).all() and np.ptp(later) and np.ptp(earlier)):
        return np.full(len(lags), np.nan)
    a, b = ((signal - signal.mean()) / signal.std() for signal in (later, earlier))
    return np.array([a[lag:] @ b[:-lag] for lag in lags]) / len(a)
