"""Timing that is fair on a busy machine."""

import gc
from collections.abc import Callable
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple


class Row(NamedTuple):
    """One comparison. The ratio is how many times faster our way is."""

    work: str
    beside: str
    ours: float  # s
    theirs: float  # s
    remark: str = ""


def alternate(*tasks: Callable[[], Any], repeats: int = 5) -> list[float]:
    """The median seconds of each task. They take turns, so that a slow spell hits them all."""
    seconds: list[list[float]] = [[] for _ in tasks]
    for _ in range(repeats):
        for task, record in zip(tasks, seconds, strict=True):
            gc.collect()  # or one task would pay for clearing up after another
            began = perf_counter()
            task()
            record.append(perf_counter() - began)
    return [median(record) for record in seconds]
