"""Finds the book's explorers: each is a module with an ``EXPLORER``, in a folder of that name."""

from importlib import import_module
from pathlib import Path
from typing import Any

from loopbook.core.variables import require_known
from loopbook.views.explorer import Explorer

_PACKAGE = Path(__file__).parents[1]


def _modules() -> dict[str, str]:
    paths = (path.relative_to(_PACKAGE.parent) for path in _PACKAGE.rglob("explorers/[!_]*.py"))
    return {path.stem.replace("_", "-"): ".".join(path.with_suffix("").parts) for path in paths}


def explorer_names() -> list[str]:
    return sorted(_modules())


def load_explorer(name: str) -> Explorer:
    require_known([name], explorer_names(), "explorer")
    return import_module(_modules()[name]).EXPLORER


def explore(explorer: Explorer | str) -> Any:
    """Sliders for an `explorer`: your own, or the book's by name. Make it a cell's last line.

    Examples
    --------
    >>> from loopbook.views import explore
    >>> sliders = explore("primer-tuning")
    >>> list(sliders.controls)
    ['n2', 'nu', 'lam']
    """
    from loopbook.views.live import LiveExplorer

    return LiveExplorer(load_explorer(explorer) if isinstance(explorer, str) else explorer)
