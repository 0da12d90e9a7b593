"""Figures, tables and explorers: the only code that needs Matplotlib or ipywidgets."""

from typing import Any

from loopbook.views.explorer import Control, Curve, Explorer, Panel, View
from loopbook.views.explorers import load_explorer
from loopbook.views.figures import legend, panels, plot_runs
from loopbook.views.identification import plot_residuals
from loopbook.views.scoreboard import claims_table, key_table, totals_table
from loopbook.views.style import notebook_style
from loopbook.views.text import Markdown, table

__all__ = [
    "Control",
    "Curve",
    "Explorer",
    "Markdown",
    "Panel",
    "View",
    "claims_table",
    "explore",
    "key_table",
    "legend",
    "notebook_style",
    "panels",
    "plot_residuals",
    "plot_runs",
    "table",
    "totals_table",
]


def explore(explorer: Explorer | str) -> Any:
    """Sliders for an `Explorer`, or for one of the book's by name. Make it a cell's last line.

    Examples
    --------
    >>> from loopbook.views import explore
    >>> sliders = explore("primer-tuning")
    >>> list(sliders.controls)
    ['n2', 'nu', 'lam']
    """
    from loopbook.views.live import LiveExplorer

    return LiveExplorer(load_explorer(explorer) if isinstance(explorer, str) else explorer)
