"""How identified models did on the held-out data."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from loopbook.core.numerics import Array
from loopbook.core.variables import Variable
from loopbook.views.figures import legend, with_unit
from loopbook.views.style import COLOURS, LIMIT, WIDTH
from loopbook.workbench.identify.result import Identification

_MOST_POINTS = 4000
_LAGS = 40
_DASHES = ("-", (0, (5, 1.2)), "-.", (0, (1.5, 1)))


def plot_residuals(result: Identification) -> list[Axes]:
    """Free runs and their residuals over time, and two correlations of the one-step residuals.

    The `result` is that of `identify`. Several logs are drawn end to end. A model that diverged
    is named, and its free run left out.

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
    layout = [["y", "y"], ["error", "error"], ["u", "u"], ["auto", "cross"]]
    figure = plt.figure(figsize=(WIDTH, 8))
    axes = figure.subplot_mosaic(layout, height_ratios=[3, 2, 1.5, 2])  # type: ignore[arg-type]
    source, output = result.model.input, result.model.output
    time = np.arange(len(result.y), dtype=float) * result.model.dt
    axes["y"].plot(*_outline(time, result.y), color="#AAAAAA", linewidth=2.4, label="measured")
    inputs = result.u.reshape(len(time), -1).T
    for i, (variable, u) in enumerate(zip(result.model.inputs, inputs, strict=True)):
        shade = COLOURS[i % len(COLOURS)] if i else "#222222"
        named = _label(variable) if len(inputs) > 1 else None
        axes["u"].plot(*_outline(time, u), color=shade, drawstyle="steps-post", lw=1, label=named)
    lags = np.arange(1, min(_LAGS, len(time) // 3) + 1)
    for (name, candidate), colour, dashes in zip(
        result.models.items(), COLOURS, _DASHES, strict=False
    ):
        style: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1.2}
        label = name + (" (best)" if name == result.best else "")
        if candidate.diverged:
            axes["y"].plot([], [], label=f"{label}: diverged", **style)
        else:
            axes["y"].plot(*_outline(time, candidate.free_run), label=label, **style)
            axes["error"].plot(*_outline(time, result.y - candidate.free_run), **style)
        residual = result.y - candidate.one_step
        axes["auto"].plot(lags, _correlation(residual, residual, lags), **style)
        for u in inputs:
            axes["cross"].plot(lags, _correlation(residual, u, lags), **style)

    for key, label in (
        ("y", _label(output)),
        ("error", _label(output, "Residual")),
        ("u", _label(source) if len(inputs) == 1 else "Inputs"),
    ):
        axes[key].set(ylabel=label, xlim=(time[0], time[-1]))
        axes[key].tick_params(labelbottom=key == "u")
        for start in time[1:][np.diff(result.record) > 0]:
            axes[key].axvline(start, **LIMIT)
    axes["u"].set_xlabel("Held-out time (s)")
    for key, other in (("auto", "its own past"), ("cross", "past inputs")):
        axes[key].set(xlabel="Lag (samples)", ylim=(-1, 1), title=f"One-step residual and {other}")
        band = 1.96 / np.sqrt(len(time))
        axes[key].axhspan(-band, band, color="#DDDDDD", label="95 % band of white noise")
    axes["auto"].set_ylabel("Correlation")
    figure.align_ylabels()
    legend(figure, columns=3)
    return list(axes.values())


def _label(variable: Variable, name: str = "") -> str:
    return with_unit(name or variable.name.replace("_", " "), variable.unit.replace("$", r"\$"))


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
