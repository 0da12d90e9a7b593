"""Long results kept on disk, so that the book's pages and tests compute each of them once.

Nothing is kept unless ``LOOPBOOK_CACHE`` names a folder, as the Makefile has it do.
"""

import functools
import hashlib
import os
import pickle
import shutil
import sys
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar, cast

from loopbook.core.files import DATA, replacing

Function = TypeVar("Function", bound=Callable[..., Any])
LIBRARY = Path(__file__).resolve().parents[1]


def source_files(root: Path) -> list[Path]:
    """Without what Python, Jupyter and editors leave beside them."""
    found = (path for path in sorted(root.rglob("*")) if path.is_file())
    litter = (".", "__pycache__")
    return [p for p in found if not any(n.startswith(litter) for n in p.relative_to(root).parts)]


def fingerprint(*roots: Path) -> str:
    """Changes with the files under `roots`, with Python and with the numerical packages."""
    packages = [version(name) for name in ("casadi", "numpy", "pandas", "scipy")]
    digest = hashlib.sha256(repr([sys.version, packages]).encode())
    for root in roots:
        for path in source_files(root):
            digest.update(path.relative_to(root).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:12]


def results_folder() -> Path | None:
    root = os.environ.get("LOOPBOOK_CACHE")
    return Path(root).resolve() / f"results-{fingerprint(LIBRARY, DATA)}" if root else None


FOLDER = results_folder()  # on import, so that it names the code that this process runs


def discard_outdated() -> None:
    """Delete the results of every other library."""
    for folder in FOLDER.parent.glob("results-" + "[0-9a-f]" * 12) if FOLDER else ():
        if folder != FOLDER:
            shutil.rmtree(folder)


def remembered(function: Function) -> Function:
    """Keep each result of `function` for every process that runs the same library.

    The result must depend on the arguments and the library alone, and both must pickle.
    A warning is heard only by the process that computes.
    """

    @functools.wraps(function)
    def shared(*arguments: Any, **keywords: Any) -> Any:
        if FOLDER is None:
            return function(*arguments, **keywords)
        from filelock import FileLock

        call = hashlib.sha256(pickle.dumps((arguments, keywords))).hexdigest()[:16]
        path = FOLDER / f"{function.__module__}.{function.__name__}-{call}"
        FOLDER.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{path}.lock"):  # a second caller waits for the first one's result
            if path.exists():
                return pickle.loads(path.read_bytes())
            result = function(*arguments, **keywords)
            with replacing(path) as scratch:
                scratch.write_bytes(pickle.dumps(result))
            return result

    return cast(Function, shared)
