"""The large tables as pictures and in full, and how their times depend on the reading."""

from collections.abc import Collection, Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from loopbook.claims import Claim, format_computed
from loopbook.numerics import Array
from loopbook.studies.cstr.campaign import NOMINAL
from loopbook.studies.cstr.cells import OUTPUT_LABELS, Cell
from loopbook.studies.cstr.controllers import LABELS
from loopbook.studies.cstr.readings import BAND, MEAN, SLOWEST, SUMMARY
from loopbook.studies.cstr.records import record
from loopbook.studies.judging import Inference
from loopbook.views.figures import legend, panels
from loopbook.views.style import COLOURS, REFERENCE, WIDTH
from loopbook.views.text import Markdown, markdown_table

_MARKERS = "os^vD"
_NEVF = 340  # s; where "does not settle" is drawn


def _square_panels(titles: Collection[str]) -> list[Axes]:
    size = (WIDTH, 1.2 + 5.6 / len(titles))
    _, axes = plt.subplots(1, len(titles), figsize=size)
    for ax, title in zip(axes, titles, strict=True):
        ax.set(title=title, box_aspect=1)
    return list(axes)


def _scatter(
    ax: Axes, points: Mapping[Cell, tuple[float, float]], span: tuple[float, float]
) -> None:
    ax.plot(span, span, label="equal", **REFERENCE)
    for (name, label), colour, marker in zip(LABELS.items(), COLOURS, _MARKERS, strict=False):
        own = np.array([point for cell, point in points.items() if cell.controller == name])
        ax.plot(*own.T, marker, color=colour, label=label, markersize=4.5, alpha=0.7, mew=0)


def plot_errors(results: Mapping[Cell, Claim], sources: Collection[str]) -> None:
    """The error cells of some tables. Errors below the axes' range are drawn at its edge."""
    axes = _square_panels(("Concentrations", "Temperature"))
    for ax, unit, span in zip(axes, ("mol/L", "K"), ((1e-4, 0.3), (0.02, 12)), strict=True):
        points = {
            cell: (max(cell.ends[0], span[0]), max(float(np.mean(claim.computed or 0)), span[0]))
            for cell, claim in results.items()
            if cell.source in sources
            and cell.measure == "error"
            and (cell.output == "temperature") == (unit == "K")
        }
        _scatter(ax, points, span)
        ax.set(xscale="log", xlabel=f"Published error ({unit})")
        ax.set(yscale="log", ylabel=f"Computed error ({unit})")
    legend(columns=3)


def plot_times(results: Mapping[Cell, Claim], sources: Collection[str]) -> None:
    """The settling times of some tables, with NEVF past the end of the run."""
    axes = _square_panels(OUTPUT_LABELS.values())
    ticks = ([0, 100, 200, _NEVF], ["0", "100", "200", "NEVF"])
    for ax, output in zip(axes, OUTPUT_LABELS, strict=True):
        points = {
            cell: (_position(claim.published), _position(claim.computed))
            for cell, claim in results.items()
            if cell.source in sources and (cell.measure, cell.output) == ("time", output)
        }
        _scatter(ax, points, (0, _NEVF + 15))
        ax.set_xticks(*ticks)
        ax.set_yticks(*ticks)
        ax.set_xlabel("Published (s)")
        ax.label_outer()
    axes[0].set_ylabel("Computed (s)")
    legend(columns=3)


def _position(time: float | tuple[float, float] | None) -> float:
    return _NEVF if time is None else float(np.mean(time))


def _band_axis(ax: Axes) -> Array:
    bands = np.array(BAND.values, float)
    ax.set(xscale="log", xlabel="Settling band (mol/L)")
    ax.set_xticks(bands, [f"{band:g}" for band in bands])
    ax.minorticks_off()
    return bands


def plot_agreement(inference: Inference) -> None:
    """The share of the settling times that each reading reproduces."""
    (ax,) = panels("", "Times within 20 % (%)")
    bands, total = _band_axis(ax), len(inference.fitted) + inference.others
    hits = {
        tuple(f.reading.values()): 100 * (f.fitted + f.others) / total for f in inference.ranking
    }
    for summary, marker in zip(SUMMARY.values, _MARKERS, strict=False):
        ax.plot(bands, [hits[band, summary] for band in bands], f"{marker}-", label=str(summary))
    ax.set_ylim(0, 100)
    legend(columns=3)


def plot_headline(published: Mapping[str, float]) -> None:
    """The time of C against the band, for the controllers whose `published` times are given."""
    (ax,) = panels("", "C settles (s)")
    bands = _band_axis(ax)
    for (name, time), colour in zip(published.items(), COLOURS, strict=False):
        for summary, line in ((SLOWEST, "s-"), (MEAN, "o-")):
            times = [record(name, NOMINAL).time(band, summary)[..., 0].mean() for band in bands]
            face = colour if summary == SLOWEST else "white"
            ax.plot(bands, times, line, color=colour, mfc=face, label=f"{LABELS[name]}, {summary}")
        ax.axhline(time, color=colour, ls="--", lw=1.1, label=f"{LABELS[name]}, published")
    ax.set_ylim(0, 300)
    legend(columns=2)


def full_tables(results: Mapping[Cell, Claim], sources: Collection[str]) -> Markdown:
    """Each table in full: published, then computed, marked where it does not simply match."""
    parts = []
    for source in sources:
        rows: dict[tuple[str, ...], list[str]] = {}
        for cell, claim in results.items():
            if cell.source == source:
                key = (
                    LABELS[cell.controller],
                    str(cell.reference or "all"),
                    OUTPUT_LABELS[cell.output],
                )
                ours = format_computed(claim) or "NEVF"
                marked = {"differs": f"**{ours} ✗**", "not-testable": f"{ours} ○"}
                ours = marked.get(claim.verdict, ours)
                rows.setdefault(key, []).extend([cell.printed, ours])
                last = cell.measure
        header = ["controller", "reference", "output", "time (s)", "computed", last, "computed"]
        body = [[*key, *values] for key, values in rows.items()]
        parts += [f"**{source}**", markdown_table(header, body, [False] * 3 + [True] * 4)]
    return Markdown("\n\n".join(parts))
