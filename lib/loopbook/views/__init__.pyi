from ._studies import claims_table, key_table, totals_table
from .explorer import Control, Curve, Explorer, Panel, View
from .explorers import explore
from .figures import legend, panels, plot_runs
from .identification import plot_residuals
from .style import notebook_style
from .text import Markdown, table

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
