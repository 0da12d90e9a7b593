"""The verdicts on all key results, in one picture."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from loopbook.studies.claim import Claim, Word, tally
from loopbook.views.style import BLUE, GREY, PHONE_SIZE, RED, SKY

# The fill of each word's bar, and the colour of the count on it.
_COLOURS: dict[Word, tuple[str, str]] = {
    "confirmed": (BLUE, "white"),
    "recovered": (SKY, "black"),
    "differs": (RED, "black"),
    "needs the rig": (GREY, "white"),
    "open": ("#DDDDDD", "black"),
}


def plot_key_claims(works: Mapping[str, Sequence[Claim]]) -> Axes:
    """A bar for each work, divided among the verdicts on its key claims."""
    figure, ax = plt.subplots(figsize=PHONE_SIZE)
    for title, claims in works.items():
        left = 0
        for word, count in tally(c for c in claims if c.role == "key").items():
            fill, ink = _COLOURS[word]
            bar = ax.barh(title, count, left=left, color=fill, edgecolor="white")
            ax.bar_label(bar, label_type="center", color=ink)
            left += count
    ax.invert_yaxis()
    ax.grid(False)
    ax.locator_params("x", integer=True)
    ax.set_xlabel("Key results")
    handles = [Patch(color=fill, label=word) for word, (fill, _) in _COLOURS.items()]
    figure.legend(handles=handles, loc="outside upper center", ncols=3, columnspacing=1)
    return ax
