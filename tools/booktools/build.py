"""Build the book, running again only the pages that have changed since the last good build.

Usage: python -m booktools.build

A change to anything but a page's own text starts afresh: a page may depend on any of it.
"""

import hashlib
import json
import os
import shutil
import sys
from pathlib import Path
from time import time

from booktools.edition import CHECKOUT, commit, stated_address
from loopbook.core.files import replacing
from loopbook.studies import cache

_RECORD = "built.json"  # the digests of what stands in the output from a good build
_PAGE_SUFFIXES = (".ipynb", ".md")
_SHARED_FOLDERS = ("lib", "data", "tools", "coursework")
_SHARED_FILES = ("*.yml", "*.toml", "requirements.txt", "README.md")


def _digest(*paths: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def survey(root: Path) -> dict[str, str]:
    """A digest of each page by its name, and under the empty name, of all that pages share."""
    files = cache.source_files(root / "book")
    pages = [path for path in files if path.suffix in _PAGE_SUFFIXES]
    shared = [path for pattern in _SHARED_FILES for path in sorted(root.glob(pattern))]
    everything_else = [
        cache.fingerprint(*(root / folder for folder in _SHARED_FOLDERS)),
        _digest(*shared, *(path for path in files if path not in pages)),
        [path.relative_to(root).as_posix() for path in files],
        stated_address() and f"{stated_address()}@{commit(stated_address())}",
    ]
    names = (path.relative_to(root).with_suffix("").as_posix() for path in pages)
    return {"": json.dumps(everything_else), **dict(zip(names, map(_digest, pages), strict=True))}


def _record(output: Path, digests: dict[str, str]) -> None:
    output.mkdir(exist_ok=True)
    with replacing(output / _RECORD) as scratch:
        scratch.write_text(json.dumps(digests), encoding="utf-8")


def discard_outdated(output: Path, present: dict[str, str]) -> None:
    """Sphinx reads a page again if its doctree is gone, and so repeats any warning about it."""
    record = output / _RECORD
    built = json.loads(record.read_text(encoding="utf-8")) if record.exists() else {}
    if built.get("") != present[""] or not (output / "html").is_dir():
        built = {}
    # Before anything is overwritten: the build may fail, and a page then be put back as it was.
    _record(output, dict(built.items() & present.items()))
    for folder in () if built else ("html", ".doctrees"):
        shutil.rmtree(output / folder, ignore_errors=True)
    for page in (page for page in present if built.get(page) != present[page]):
        (output / ".doctrees" / f"{page}.doctree").unlink(missing_ok=True)


def _read_since(instant: float, output: Path) -> set[str]:
    folder = output / ".doctrees"
    fresh = (path for path in folder.rglob("*.doctree") if path.stat().st_mtime >= instant - 2)
    return {path.relative_to(folder).with_suffix("").as_posix() for path in fresh}


def build(root: Path) -> bool:
    """Whether the book under `root` built without a warning."""
    from jupyter_book.sphinx import build_sphinx

    output, present = root / "_build", survey(root)
    discard_outdated(output, present)
    began = time()
    failure = build_sphinx(
        root,
        output / "html",
        noconfig=True,
        path_config=root / "_config.yml",
        confoverrides={"external_toc_path": str(root / "_toc.yml"), "latex_individualpages": False},
        force_all=True,  # writes every page, since its links may lead into a changed one
        quiet=True,
        warningiserror=True,
        keep_going=True,
    )
    # Any page that was read in a failed build may be the cause, even one that has not changed.
    suspects = _read_since(began, output) if failure else set()
    _record(output, {page: digest for page, digest in present.items() if page not in suspects})
    return not failure


if __name__ == "__main__":
    began = time()
    cache.discard_outdated()
    if not build(CHECKOUT):
        sys.exit("The book did not build: see the messages above.")
    minutes, seconds = divmod(round(time() - began), 60)
    index = os.path.relpath(CHECKOUT / "_build" / "html" / "index.html")
    print(f"Built in {minutes} min {seconds} s. Open {index}")
