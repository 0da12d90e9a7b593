"""Building blocks for the book's figures."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from loopbook.core.run import Run
from loopbook.views.style import REFERENCE, STYLE, WIDTH

SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}
_LINE, _HANDLE = 88, 9  # characters across a figure, and taken by a legend's key
_DASHES = ("-", (0, (5, 1.2)), "-.", (0, (1, 1)), "-")  # so that colour is not the only cue


def panels(x_label: str, *y_labels: str, height: float | None = None) -> list[Axes]:
    """A new figure with a panel for each of `y_labels`, stacked above one `x_label`.

    Its `height` is in inches, and by default grows with the number of panels.

    Examples
    --------
    >>> from loopbook.views import panels
    >>> top, bottom = panels("Time (s)", "Level (m)", "Flow (m³/s)")
    >>> top.get_ylabel(), bottom.get_xlabel()
    ('Level (m)', 'Time (s)')
    """
    size = (WIDTH, height or 1.5 + 1.6 * len(y_labels))
    _, grid = plt.subplots(len(y_labels), sharex=True, squeeze=False, figsize=size)
    axes = list(grid[:, 0])
    for ax, label in zip(axes, y_labels, strict=True):
        ax.set_ylabel(label)
    axes[-1].set_xlabel(x_label)
    axes[0].figure.align_ylabels(axes)
    return axes


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def legend(figure: Any = None, columns: int | None = None) -> None:
    """One legend above a `figure` (by default the current one), in `columns` (as many as fit).

    Examples
    --------
    >>> from loopbook.views import legend, panels
    >>> top, bottom = panels("Time (s)", "Level (m)", "Flow (m³/s)")
    >>> lines = [ax.plot([0, 1], label="PI") for ax in (top, bottom)]
    >>> legend()
    >>> [text.get_text() for text in top.figure.legends[0].texts]  # a label is listed once
    ['PI']
    """
    figure = figure or plt.gcf()
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        widths = [len(label) + _HANDLE for label in entries]
        rows = 1 if sum(widths) <= _LINE else math.ceil(len(widths) / max(1, _LINE // max(widths)))
        columns = columns or math.ceil(len(widths) / rows)
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)


def plot_runs(
    runs: Mapping[str, Run],
    signals: Mapping[str, str] | Sequence[str] | None = None,
    time_unit: str = "s",
    window: tuple[float, float] | None = None,
) -> list[Axes]:
    """Compare runs, one panel per signal, with outputs beside their references.

    Parameters
    ----------
    runs
        By their label in the legend.
    signals
        Names, or a mapping from name to axis label. By default the outputs and inputs.
    time_unit, window
        ``"s"``, ``"min"`` or ``"h"``, and the span to show in that unit.

    Examples
    --------
    >>> from loopbook import Plant, Scenario, Variable, simulate
    >>> from loopbook.views import plot_runs
    >>> tank = Plant(
    ...     states=[Variable("level", "m")], inputs=[Variable("flow", "m³/s")],
    ...     outputs=["level"], equations=lambda v: {"level": v.flow - v.level},
    ... )
    >>> run = simulate(tank, {"flow": 1}, Scenario(dt=1, steps=10))
    >>> [ax.get_ylabel() for ax in plot_runs({"a step": run})]
    ['level (m)', 'flow (m³/s)']
    """
    first = next(iter(runs.values()))
    signals = signals or [*first.outputs, *first.inputs]
    labels = signals if isinstance(signals, Mapping) else {s: s.replace("_", " ") for s in signals}
    titles = [with_unit(label, first.units[name]) for name, label in labels.items()]
    axes = panels(f"Time ({time_unit})", *titles)
    for ax, name in zip(axes, labels, strict=True):
        for i, (label, run) in enumerate(runs.items()):
            time = run.time / SECONDS[time_unit]
            shown = (time >= window[0]) & (time <= window[1]) if window else slice(None)
            drawstyle = "steps-post" if name in run.inputs else "default"
            dashes = _DASHES[i % len(_DASHES)]
            ax.plot(time[shown], run[name][shown], label=label, drawstyle=drawstyle, ls=dashes)
        if name in run.outputs:
            reference = run[f"{name}_reference"][shown]
            ax.step(time[shown], reference, where="post", label="reference", **REFERENCE)
    legend()
    return axes


@contextmanager
def saving(path: Path) -> Iterator[None]:
    """Write the figure that the block draws to a file, in the book's style and with no window."""
    plt.switch_backend("agg")
    with mpl.rc_context(STYLE):
        yield
        plt.savefig(path)
        plt.close()
