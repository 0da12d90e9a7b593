"""Progress bars for long work: silent unless the caller asks for them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")
_DELAY = 0.5  # seconds before a bar appears, and between its updates
_shown = ContextVar("progress_shown", default=False)


@contextmanager
def show_progress() -> Iterator[None]:
    """Inside this block, `track` draws on stderr, if that is a terminal."""
    token = _shown.set(True)
    try:
        yield
    finally:
        _shown.reset(token)


def track(items: Iterable[T], description: str, total: int | None = None) -> Iterable[T]:
    """Iterate over `items`, with a bar if that takes over half a second."""
    if not _shown.get():
        return items
    return tqdm(
        items, description, total, leave=False, delay=_DELAY, mininterval=_DELAY, disable=None
    )
