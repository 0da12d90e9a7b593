"""The thesis's settling times beside ours."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np

from loopbook.studies.claim import Claim, ends_of
from loopbook.studies.cstr.cases import DURATION
from loopbook.studies.cstr.readings import MEAN, SLOWEST
from loopbook.studies.cstr.statements import product_times
from loopbook.views import legend
from loopbook.views.style import BLUE, GREY, ORANGE, PHONE_SIZE, REFERENCE


def plot_headline(claims: Mapping[str, Claim]) -> None:
    """The published pair of times for C, above our two pairs that are timed alike."""
    published = [claims[f"4.10-{name}-0-cc-time"].published for name in ("dynamic", "pid")]
    pairs = {"Published": tuple(ends_of(time)[0] for time in published)}
    for label, summary in (("average start", MEAN), ("slowest start", SLOWEST)):
        network, pid = product_times(summary)
        pairs[f"Ours, {label}: {pid / network:.1f} times as fast"] = (network, pid)
    _, ax = plt.subplots(figsize=PHONE_SIZE)
    for row, (title, (network, pid)) in enumerate(pairs.items()):
        ax.text(3, row - 0.27, title, weight="bold")
        for y, time, colour, label in (
            (row - 0.08, network, BLUE, "neural network"),
            (row + 0.2, pid, ORANGE, "PID controller"),
        ):
            bar = ax.barh(y, time, 0.26, color=colour, label=label)
            ax.bar_label(bar, fmt="%.0f s", padding=3)
    ax.set(
        xlabel="Time until the product is steady (s)", xlim=(0, 270), yticks=[], ylim=(2.45, -0.55)
    )
    ax.grid(False)
    legend()


def plot_times(groups: Mapping[str, Sequence[Claim]]) -> None:
    """Ours against published for two groups of times. A printed range is drawn at its middle."""
    _, ax = plt.subplots(figsize=(4.8, 4.8))
    span = np.array([0, DURATION + 10])
    ax.fill_between(span, 0.8 * span, 1.2 * span, color=GREY, alpha=0.15, label="within 20 %")
    ax.plot(span, span, label="equal", **REFERENCE)
    for (label, claims), marker in zip(groups.items(), "oD", strict=True):
        points = [(np.mean(ends_of(c.published)), c.computed) for c in claims]
        ax.plot(*np.array(points).T, marker, label=label, markersize=4.5, alpha=0.7, mew=0)
    ax.set(xlabel="Published time (s)", ylabel="Our time, slowest start (s)", xlim=span, ylim=span)
    legend(columns=2)
