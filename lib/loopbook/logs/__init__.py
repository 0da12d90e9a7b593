"""Plant logs, read as people save them."""

from loopbook.logs.reader import LogWarning, read_log

__all__ = ["LogWarning", "read_log"]
