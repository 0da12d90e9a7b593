"""Plant logs, read as people save them."""

from loopbook.workbench.logs.example import example_log
from loopbook.workbench.logs.reader import LogWarning, read_log

__all__ = ["LogWarning", "example_log", "read_log"]
