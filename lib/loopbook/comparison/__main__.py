"""``python -m loopbook.comparison``: run the campaign or the contest, and store the results."""

import argparse
import os
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from multiprocessing import get_context
from pathlib import Path

from loopbook.comparison.campaign import Campaign
from loopbook.comparison.campaign_methods import METHODS
from loopbook.comparison.cases import LOOPS, book_cases
from loopbook.comparison.contest import Contest
from loopbook.comparison.entrants import ENTRANTS
from loopbook.comparison.stored import FOLDER, save_results
from loopbook.core.progress import show_progress
from loopbook.core.variables import require_known

MAX_WORKERS = 61  # the most that a process pool takes on Windows


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m loopbook.comparison",
        description="Tune and score every method on every plant. Takes about ten CPU minutes.",
    )
    parser.add_argument(
        "--contest",
        action="store_true",
        help="run or resume the contest, in place of the campaign on a fixed grid",
    )
    parser.add_argument("--output", type=Path, help="an existing folder (default: the book's data)")
    parser.add_argument("--workers", type=int, default=1, help="processes to use (default: 1)")
    parser.add_argument("--loops", nargs="+", metavar="NAME", help="loops or cases (default: all)")
    parser.add_argument("--methods", nargs="+", metavar="NAME", help="methods (default: all)")
    options = parser.parse_args(arguments)
    all_loops, all_methods = (book_cases(), ENTRANTS) if options.contest else (LOOPS, METHODS)
    try:
        loops = _in_order(options.loops, list(all_loops), "loop")
        methods = _in_order(options.methods, list(all_methods), "method")
    except ValueError as error:
        parser.error(str(error))
    folder = options.output or FOLDER
    whole = len(loops) == len(all_loops) and len(methods) == len(all_methods)
    if not whole and not (options.output or options.contest):
        parser.error("a part of the campaign would replace the book's results; give --output")
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        parser.error(f"{folder} must be an existing folder that you can write to; give --output")
    if not 1 <= options.workers <= MAX_WORKERS:
        parser.error(f"--workers {options.workers} must be from 1 to {MAX_WORKERS}")

    several = options.workers > 1
    pool = ProcessPoolExecutor(options.workers, get_context("spawn")) if several else nullcontext()
    with pool as executor, show_progress():
        if options.contest:
            Contest(cases=loops, entrants=methods).run(executor, folder)
            print(f"The contest's {len(loops) * len(methods)} cells are up to date in {folder}")
            return
        results = Campaign(loops=loops, methods=methods).run(executor)
    save_results(results, folder)
    print(f"Wrote {len(results.tuning)} tuning and {len(results.scores)} scored runs to {folder}")


def _in_order(given: list[str] | None, known: list[str], kind: str) -> list[str]:
    require_known(given or [], known, kind)
    return [name for name in known if given is None or name in given]


if __name__ == "__main__":
    main()
