"""Precompute an explorer's runs for the published page."""

import hashlib
import itertools
import json
import math
from collections.abc import Hashable
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loopbook.core.files import DATA, replacing
from loopbook.studies.cache import LIBRARY, fingerprint
from loopbook.views.explorer import Curve, Explorer, format_value
from loopbook.views.explorer_figure import FAINT, STROKES, ExplorerFigure, Palette, faint_curves
from loopbook.views.explorers import load_explorer

MAX_BYTES = 1_500_000
MAX_SETTINGS = 1000
LEVELS = 2000  # per axis range: finer than a pixel
_SIZE_RANGE = (0.0, 200.0)


class _Pool:
    """Stores each distinct item once."""

    def __init__(self) -> None:
        self.items: dict[Hashable, int] = {}

    def index(self, item: Hashable) -> int:
        return self.items.setdefault(item, len(self.items))


def encode(values: ArrayLike, limits: tuple[float, float]) -> tuple[int | None, ...]:
    """Differences between whole numbers of levels, which are short as text. NaN becomes None."""
    low, high = limits
    # What lies far outside the axes only needs to stay outside.
    levels = np.rint(np.clip((np.asarray(values, float) - low) / (high - low), -5, 6) * LEVELS)
    known = ~np.isnan(levels)
    steps = iter(np.diff(levels[known], prepend=0).astype(int).tolist())
    return tuple(next(steps) if present else None for present in known)


def build_grid(explorer: Explorer) -> dict[str, Any]:
    """Every page setting's view, in the order of ``itertools.product`` over the page controls."""
    controls = [control for control in explorer.controls if len(control.page_values) > 1]
    if (count := math.prod(len(control.page_values) for control in controls)) > MAX_SETTINGS:
        raise ValueError(f"{count} page settings; narrow the controls' `page` to {MAX_SETTINGS}")
    arrays, styles, reports, palette = _Pool(), _Pool(), _Pool(), Palette()

    def packed(curve: Curve, label: str, colour: str) -> list[int]:
        panel = explorer.panels[curve.panel]
        data = [(curve.x, panel.x_range), (curve.y, panel.y_range)]
        if curve.sizes is not None:
            data.append((curve.sizes, _SIZE_RANGE))
        style = styles.index((curve.panel, label, curve.kind, colour))
        return [style, *(arrays.index(encode(*pair)) for pair in data)]

    default = explorer.view()
    for curve in default.curves:
        palette(curve)  # the colours of the default figure
    runs = []
    for values in itertools.product(*(control.page_values for control in controls)):
        view = explorer.view(**{c.name: value for c, value in zip(controls, values, strict=True)})
        curves = [packed(curve, curve.label, palette(curve)) for curve in view.curves]
        words = json.dumps([list(view.metrics.items()), view.note, view.failure])
        runs.append({"curves": curves, "report": reports.index(words)})
    faint = [packed(c, explorer.default_label, FAINT) for c in faint_curves(explorer, default)]
    return {
        "controls": [
            {
                "name": control.name,
                "label": control.label,
                "menu": control.is_menu,
                "play": control.play,
                "values": [format_value(value) for value in control.page_values],
                "start": list(control.page_values).index(control.default),
            }
            for control in controls
        ],
        "panels": [asdict(panel) for panel in explorer.panels],
        "levels": LEVELS,
        "sizeRange": _SIZE_RANGE,
        "arrays": list(arrays.items),
        "styles": list(styles.items),
        "strokes": {kind: stroke._asdict() for kind, stroke in STROKES.items()},
        "reports": [json.loads(str(words)) for words in reports.items],
        "faint": faint,
        "runs": runs,
    }


def library_fingerprint() -> str:
    """Changes with the library and its data, and with the tools that pack and draw a grid."""
    both = fingerprint(LIBRARY, DATA) + version("matplotlib")
    return hashlib.sha256(both.encode() + Path(__file__).read_bytes()).hexdigest()[:12]


def cached_files(name: str, cache: Path, key: str) -> tuple[Path, Path]:
    """The grid's script and the default figure, computed unless `cache` has them under `key`."""
    script, picture = (cache / name / f"{name}-{key}{suffix}" for suffix in (".js", ".png"))
    if script.exists() and picture.exists():
        return script, picture
    explorer = load_explorer(name)
    grid = json.dumps(build_grid(explorer), separators=(",", ":"), allow_nan=False)
    if len(grid) > MAX_BYTES:
        raise ValueError(f"the grid of {name} has {len(grid)} bytes; at most {MAX_BYTES}")
    script.parent.mkdir(parents=True, exist_ok=True)
    for outdated in script.parent.iterdir():
        outdated.unlink()
    default = explorer.view()
    picture.write_bytes(ExplorerFigure(explorer, default).png(default))
    with replacing(script) as scratch:
        # A script, not JSON, so that the book also works when opened from disk.
        scratch.write_text(f"loopbookGrids[{json.dumps(name)}]={grid};", encoding="utf-8")
    return script, picture
