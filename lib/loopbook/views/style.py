"""One look for every figure, from ``loopbook.views.style``.

``BLUE``, ``RED``, ``GREEN``, ``PURPLE``, ``ORANGE``, ``SKY``, ``BLACK`` and ``GREY`` are colours
that colour-blind readers can tell apart. ``REFERENCE`` and ``LIMIT`` are the keywords for those two
kinds of line, as in ``ax.axhline(8, **LIMIT)``.
"""

import warnings
from typing import Any

import matplotlib as mpl
from cycler import cycler

from loopbook.core.run import ControlWarning

__all__ = ["BLACK", "BLUE", "GREEN", "GREY", "LIMIT", "ORANGE", "PURPLE", "RED", "REFERENCE", "SKY"]

# Okabe and Ito's colour-blind-safe palette, without its yellow, which fades on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREEN, PURPLE, ORANGE, SKY, BLACK = COLOURS
GREY = "#666666"
WIDTH = 7.2  # inches
PHONE_SIZE = (4.4, 3.2)  # text stays legible when a figure of this size shrinks to a phone

REFERENCE: dict[str, Any] = {"color": "#222222", "linestyle": "--", "linewidth": 1.0}
LIMIT: dict[str, Any] = {"color": GREY, "linestyle": ":", "linewidth": 1.2}

# An opaque white ground reads the same in the light and the dark theme.
STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10.5,
    "axes.xmargin": 0.01,
    "figure.constrained_layout.use": True,
    "figure.dpi": 130,
    "figure.facecolor": "white",
    "figure.figsize": (WIDTH, 3.4),
    "font.size": 10.5,
    "grid.color": "#E4E4E4",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
}


def notebook_style() -> None:
    """Apply the book's style, and print a run's warnings as plain sentences.

    Examples
    --------
    >>> import matplotlib as mpl
    >>> from loopbook.views import notebook_style
    >>> with mpl.rc_context():  # leave this line out to keep the style
    ...     notebook_style()
    ...     print(mpl.rcParams["axes.grid"])
    True
    """
    mpl.rcParams.update(STYLE)
    ordinary = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, ControlWarning):
            print(f"Warning: {message}")
        else:
            ordinary(message, category, *where, **more)

    warnings.showwarning = show
    warnings.simplefilter("always", ControlWarning)
