"""Running one submission's cells in a kernel of its own, within limits.

Only the kernel's replies are read, never its output, so endless printing cannot fill the grader's
memory. This contains accidents. It is not a sandbox.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from queue import Empty
from tempfile import TemporaryDirectory
from time import monotonic
from typing import Any

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

Execute = Callable[[str], str]  # runs a cell; gives the reason for its failure, or ""

MAX_MEMORY, MAX_FILE = 2 * 10**9, 10**8  # bytes; enforced on Linux
_START_SECONDS, _INTERRUPT_SECONDS = 120, 3
_MAX_REASON = 600  # characters
_PREAMBLE = f"""\
import os, sys
sys.stdout = sys.stderr = open(os.devnull, "w", encoding="utf-8")
if sys.platform == "linux":
    import contextlib, resource
    with contextlib.suppress(ValueError):  # a lower limit is already in force
        resource.setrlimit(resource.RLIMIT_DATA, ({MAX_MEMORY}, {MAX_MEMORY}))
    with contextlib.suppress(ValueError):
        resource.setrlimit(resource.RLIMIT_FSIZE, ({MAX_FILE}, {MAX_FILE}))
"""


@dataclass(frozen=True)
class TimeLimits:
    """Seconds of wall time."""

    cell: float = 60
    submission: float = 300

    def __post_init__(self) -> None:
        if not (0 < self.cell < 1e6 and 0 < self.submission < 1e6):
            raise ValueError("a time limit must be above 0 and below a million seconds")


def reason(kind: str, message: str) -> str:
    """An exception, in the words that a student's feedback shows."""
    if kind == "NotImplementedError":
        return "not attempted"
    text = message if kind == "CheckFailed" else f"{kind}: {message}".removesuffix(": ")
    return text[:_MAX_REASON] or kind


@contextmanager
def kernel(limits: TimeLimits) -> Iterator[Execute]:
    """A fresh kernel of this same Python, in an empty folder. It is killed on leaving."""
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        manager = KernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        settings = {"MPLBACKEND": "agg", "OPENBLAS_NUM_THREADS": "1", "IPYTHONDIR": folder}
        silence = subprocess.DEVNULL
        manager.start_kernel(cwd=folder, env=os.environ | settings, stdout=silence, stderr=silence)
        session = _Session(manager, limits)
        try:
            session.start()
            yield session.execute
        finally:
            session.client.stop_channels()
            manager.shutdown_kernel(now=True)


class _Session:
    def __init__(self, manager: KernelManager, limits: TimeLimits) -> None:
        self.client = manager.client()
        self._manager, self._limits = manager, limits
        self._stopped = ""  # why no further cell can run

    def start(self) -> None:
        self.client.start_channels(iopub=False, stdin=False, hb=False, control=False)
        self._send(_PREAMBLE)
        reply = self._reply(_START_SECONDS)
        if reply is None or reply["status"] != "ok":
            raise RuntimeError(f"no kernel started: is ipykernel installed for {sys.executable}?")
        self._deadline = monotonic() + self._limits.submission

    def execute(self, source: str) -> str:
        if self._stopped:
            return f"not run, because {self._stopped}"
        self._send(source)
        reply = self._reply(min(self._limits.cell, self._deadline - monotonic()))
        if reply is not None:
            failure = reason(reply.get("ename", reply["status"]), reply.get("evalue", ""))
            return "" if reply["status"] == "ok" else failure
        if not self._manager.is_alive():
            self._stopped = "Python crashed or was told to exit"
        elif monotonic() >= self._deadline:
            self._stopped = f"the notebook ran for over {self._limits.submission:g} s"
        else:
            self._manager.interrupt_kernel()
            if self._reply(_INTERRUPT_SECONDS) is not None:
                return f"stopped after {self._limits.cell:g} s, the time limit for one cell"
            self._stopped = f"a cell ran for over {self._limits.cell:g} s and ignored an interrupt"
        return self._stopped

    def _send(self, source: str) -> None:
        self.client.execute(source, silent=True, allow_stdin=False, stop_on_error=False)

    def _reply(self, seconds: float) -> dict[str, Any] | None:
        end = monotonic() + seconds
        while monotonic() < end and self._manager.is_alive():
            with suppress(Empty):
                return self.client.get_shell_msg(timeout=0.1)["content"]
        return None
