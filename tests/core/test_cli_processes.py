"""The command as a process: interrupted, killed, or piped to a reader that leaves."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

# The workers import this script too, so they run its stand-in for a study that never ends.
ENDLESS = """
import os, signal, sys, threading, warnings
from loopbook import ControlWarning
from loopbook.cli import main, reproduce

def endless(name, key):
    warnings.warn("a note of a run", ControlWarning)
    os.write(1, b"started\\n")
    threading.Event().wait()

reproduce._claims, os.cpu_count = endless, lambda: 2
if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.exit(main(["reproduce"]))
"""
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("send", "name", "status"),
    [("killpg", "SIGINT", 130), ("kill", "SIGINT", 130), ("kill", "SIGTERM", -15)],
)
def test_the_workers_end_quietly_with_the_command(send, name, status, tmp_path):
    script = tmp_path / "endless.py"
    script.write_text(ENDLESS)
    with subprocess.Popen([sys.executable, script], start_new_session=True, **PIPES) as command:
        try:
            assert [command.stdout.readline() for _ in range(2)] == ["started\n"] * 2
            getattr(os, send)(command.pid, getattr(signal, name))
            _, errors = command.communicate(timeout=60)  # a worker left behind holds the pipes
        finally:
            with suppress(OSError):
                os.killpg(command.pid, signal.SIGKILL)
    assert command.returncode == status
    assert "Traceback" not in errors
    assert "ControlWarning" not in errors


@pytest.mark.slow
def test_a_reader_that_leaves_early_causes_no_message(monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    arguments = [sys.executable, "-m", "loopbook", "simulate", "evaporator"]
    with subprocess.Popen(arguments, **PIPES) as command:
        command.stdout.close()
        assert (command.stderr.read(), command.wait()) == ("", 141)
