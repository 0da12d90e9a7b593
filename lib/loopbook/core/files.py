"""Where the book's data are, and writing files so that a failure leaves nothing half written."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries its own copy; an editable install reads the checkout.
DATA = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parents[1] / "data"


@contextmanager
def replacing(target: str | Path) -> Iterator[Path]:
    """Yield a scratch path with the target's suffix, and move it into place on success."""
    target = Path(target)
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {target}: the folder {target.parent} does not exist")
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {target}: it exists and is not an ordinary file")
    target = target.resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
