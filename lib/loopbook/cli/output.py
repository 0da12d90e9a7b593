"""What the commands share in printing and saving."""

import json
import math
import sys
import textwrap
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from loopbook.core.files import replacing

_PLOT_FORMATS = (".png", ".svg", ".pdf")
_WIDTH = 79  # a Windows console of 80 columns breaks a line that fills it


def say(text: str) -> None:
    print(_wrapped(text))


def warn(message: str) -> None:
    """On a terminal the words are wrapped. A file gets one line for each warning."""
    line = f"loopbook: warning: {message}"
    print(end="", flush=True)  # where both streams go to one place, they keep their order
    print(_wrapped(line) if sys.stderr.isatty() else line, file=sys.stderr)


def _wrapped(text: str) -> str:
    return textwrap.fill(
        text, _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def rounded(value: float, digits: int = 3) -> str:
    """To significant digits, as one would type it: 1490 and not 1.49e+03."""
    return f"{float(f'{value:.{digits}g}'):zg}"


def print_json(value: Any) -> None:
    """Print strict JSON, in which a number that is not finite becomes null."""
    print(json.dumps(_finite(value), indent=2, allow_nan=False))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_columns(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def optional_output(path: Path | None) -> AbstractContextManager[Path | None]:
    """A scratch file that replaces `path` if all goes well; or None, if none was asked for."""
    return replacing(path) if path else nullcontext()


def check_plot_target(path: Path | None) -> None:
    """Refuse, before any long work, a plot that could not be drawn."""
    if path is None:
        return
    if path.suffix.lower() not in _PLOT_FORMATS:
        raise ValueError(f"cannot plot to {path}: end its name in {', '.join(_PLOT_FORMATS)}")
    if find_spec("matplotlib") is None:
        raise ValueError("--plot needs Matplotlib: pip install matplotlib")
