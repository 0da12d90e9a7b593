"""The book's explorers. Each module defines ``EXPLORER``, and is found by its file's name."""

import pkgutil
from importlib import import_module

from loopbook.plant import require_known
from loopbook.views.explorer import Explorer


def explorer_names() -> list[str]:
    return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))


def load_explorer(name: str) -> Explorer:
    require_known([name], explorer_names(), "explorer")
    return import_module(f"{__name__}.{name.replace('-', '_')}").EXPLORER
