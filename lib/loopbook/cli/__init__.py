"""The ``loopbook`` command. Each module here with a ``register`` function is a subcommand."""

import argparse
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from typing import NoReturn

from loopbook.core.progress import show_progress
from loopbook.core.run import ControlWarning


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"loopbook: error: {message} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="loopbook", description="Process Control, Reproduced")
    parser.add_argument("--version", action="version", version=f"loopbook {version('loopbook')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for found in pkgutil.iter_modules(__path__):
        module = import_module(f"{__name__}.{found.name}")
        if hasattr(module, "register"):
            module.register(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Bad input ends with one line on stderr and exit status 2."""
    options = build_parser().parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a legacy code page has no λ
    try:
        with show_progress(), warnings.catch_warnings():
            warnings.simplefilter("ignore", ControlWarning)  # commands print a run's notes
            options.execute(options)
        print(end="", flush=True)  # a closed pipe shows here, not as Python exits
    except BrokenPipeError:
        sys.stdout = None
        return 141
    except (ValueError, OSError) as error:
        print("loopbook: error:", " ".join(str(error).splitlines()), file=sys.stderr)
        return 2
    except MemoryError:
        print("loopbook: error: out of memory; use fewer rows or a shorter run", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
