"""The chapter's longer figures."""

import matplotlib.pyplot as plt
import numpy as np

import control as ct
from loopbook.control.data_driven.weights import in_convex_hull
from loopbook.core.numerics import Array
from loopbook.plants.four_tanks import FourTankParameters
from loopbook.studies.four_tanks import analysis, database
from loopbook.views import legend, style

_PLANE = {"xlabel": "Real part (1/s)", "ylabel": "Imaginary part (1/s)"}


def root_loci(a: Array, b: Array) -> None:
    """Each entry of G alone, under a proportional gain that rises from zero."""
    _, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(style.WIDTH, 4.4))
    for (tank, pump), ax in np.ndenumerate(axes):
        term = ct.tf(1, analysis.denominator(a, b, tank, pump))
        roots = ct.root_locus_map(term, gains=np.linspace(0, 2, 1000) ** 3).loci
        ax.plot(roots.real, roots.imag, color=style.BLUE, label="closed-loop poles")
        ax.plot(term.poles().real, term.poles().imag, "kx", ms=8, mew=2, label="open-loop poles")
        ax.axvline(0, color=style.GREY, lw=1)
        ax.set(title=f"q{'ab'[pump]} to h{tank + 1}", xlim=(-0.035, 0.005), ylim=(-0.018, 0.018))
        ax.set(**_PLANE, xticks=[-0.03, -0.02, -0.01, 0])
        ax.label_outer()
    legend()


def pole_zero_map(a: Array, b: Array) -> None:
    """The plant's poles and zeros, and the poles with both crossed loops closed at one gain."""
    feedback = b[:, list(database.PAIRING)] @ np.eye(2, 4)
    gains = np.geomspace(1e-3, 200, 1500)
    roots = np.concatenate([np.linalg.eigvals(a - gain * feedback) for gain in gains])
    zeros = analysis.transmission_zeros(a, b)
    _, ax = plt.subplots(figsize=(style.WIDTH, 3.4))
    ax.plot(roots.real, roots.imag, ".", ms=2.5, label="poles with both loops closed")
    ax.plot(np.diag(a), np.zeros(4), "kx", ms=8, mew=2, label="poles")
    ax.plot(zeros, np.zeros(2), "o", ms=9, mew=2, mfc="none", color=style.RED, label="zeros")
    ax.axvline(0, color=style.GREY, lw=1)
    ax.set(**_PLANE, xlim=(-0.04, 0.03))
    legend()


def feasible_maps(flows: Array, lower_levels: Array) -> None:
    """Where a grid of upper levels lies in the planes of the flows and of the lower levels."""
    p, span = FourTankParameters(), np.linspace(*database.REFERENCE_RANGE, 200)
    low, high = np.clip(database.partner_range(span), *database.REFERENCE_RANGE)
    edges = [np.column_stack([span, h2])[high > low] for h2 in (low, high)]
    used = np.vstack([edges[0], np.linspace(edges[0][-1], edges[1][-1]), edges[1][::-1]])
    _, (left, right) = plt.subplots(1, 2, figsize=(style.WIDTH, 3.9))
    for ax, grid, part in ((left, flows, p.steady_flows(used)), (right, lower_levels, used)):
        rim = np.vstack([grid[0], grid[:, -1], grid[-1, ::-1], grid[::-1, 0]])
        ax.fill(*rim.T, color=style.SKY, alpha=0.4, label="feasible")
        ax.fill(*part.T, color=style.RED, alpha=0.7, label="used in the database")
    left.plot(
        [0, p.max_flow, p.max_flow], [p.max_flow, p.max_flow, 0], label="pump limit", **style.LIMIT
    )
    left.set(xlabel="qa (m³/h)", ylabel="qb (m³/h)", xlim=(0, 3.2), ylim=(0, 3.2))
    right.set(xlabel="h1 (m)", ylabel="h2 (m)", xlim=(0, 1.2), ylim=(0, 1.2))
    legend()


def hull_sketch(points: Array, blends: list[Array]) -> None:
    """One panel for each blend of the first few `points`, with its weights."""
    from scipy.spatial import ConvexHull

    _, axes = plt.subplots(1, len(blends), sharex=True, sharey=True, figsize=(style.WIDTH, 3.1))
    for ax, weights in zip(axes, blends, strict=True):
        used = points[: len(weights)]
        present = weights @ used
        corners = used[ConvexHull(used).vertices]
        ax.fill(*corners.T, color=style.SKY, alpha=0.35, label="convex hull")
        ax.plot(*used.T, "o", color=style.BLUE, label="memory, with its weight")
        ax.plot(*present, "kx", ms=9, mew=2, label="the present")
        for point, weight in zip(used, weights, strict=True):
            away = (0, 12 * np.sign(point[1] - points[:, 1].mean()))
            text = f"{weight:z.2f}".replace("-", "−")
            ax.annotate(text, point, away, textcoords="offset points", ha="center", va="center")
        side = "inside" if in_convex_hull(used, present) else "outside"
        ax.set(title=f"{len(used)} memories: {side}", xlabel="h1 (cm)")
        ax.margins(0.25)
        ax.locator_params(steps=[2], integer=True)
    axes[0].set_ylabel("h2 (cm)")
    legend()
