"""``loopbook reproduce``: published beside computed."""

import argparse
import os
import signal
import sys
import textwrap
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import closing
from functools import partial
from multiprocessing import get_context
from multiprocessing.connection import Connection, wait
from threading import Thread
from typing import Any

from loopbook.claims import VERDICTS, Claim, format_computed, format_range, totals
from loopbook.cli.output import print_columns, print_json
from loopbook.run import ControlWarning
from loopbook.studies import load_studies, load_study, study_names

_MOST_ROWS = 80  # per study; past this, the largest tables are summed up
_LARGE_TABLE = 16
_MOST_WORKERS = 2  # each needs about a quarter of a gigabyte


def register(commands: Any) -> None:
    parser = commands.add_parser("reproduce", help="recompute the published numbers")
    parser.add_argument(
        "studies", nargs="*", metavar="STUDY", help=f"{', '.join(study_names())} (default: all)"
    )
    parser.add_argument(
        "--key",
        action="store_true",
        help="only the results on which each source's conclusions rest",
    )
    parser.add_argument("--json", action="store_true", help="print the claims as JSON")
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> None:
    studies, everything = load_studies(*options.studies), []
    with closing(_side_by_side([study.name for study in studies], options.key)) as results:
        for number, study in enumerate(studies, start=1):
            print(f"[{number}/{len(studies)}] recomputing {study.name}", file=sys.stderr)
            claims = next(results)
            everything += claims
            if not options.json:
                print(f"\n{study.title}: {study.citation}\n", flush=True)
                (_print_claims if options.key else _print_study)(claims)
    if options.json:
        print_json([claim.to_dict() for claim in everything])


def _claims(name: str, key: bool) -> list[Claim]:
    study = load_study(name)
    return study.key_claims() if key else study.claims()


def _side_by_side(names: Sequence[str], key: bool) -> Generator[list[Claim], None, None]:
    """Each study's claims in turn, computed in a process each where there are cores for it."""
    workers, work = min(len(names), os.cpu_count() or 1, _MOST_WORKERS), partial(_claims, key=key)
    if workers == 1:
        yield from map(work, names)
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # read by the workers as they start
    context = get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    # `held` closes first, or leaving early would wait for every study to finish.
    with lifeline, ProcessPoolExecutor(workers, context, _start_worker, (lifeline,)) as pool, held:
        try:
            # Not `pool.map`: it cancels futures, and a pool that then breaks prints a traceback.
            for future in [pool.submit(work, name) for name in names]:
                yield future.result()
        except BrokenExecutor:
            raise OSError("a worker was stopped, perhaps for memory; name one study") from None
        pool.shutdown()


def _start_worker(lifeline: Connection) -> None:
    """Be as quiet as the command, and end when it lets go of `lifeline`, even by being killed."""

    def end_with_the_command() -> None:
        wait([lifeline])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", ControlWarning)
    Thread(target=end_with_the_command, daemon=True).start()


def _print_claims(claims: Sequence[Claim]) -> None:
    """With the note of each claim that differs, and of each key claim."""
    noted = [c for c in claims if c.note and (c.verdict == "differs" or c.role == "key")]
    notes = list(dict.fromkeys(claim.note for claim in noted))
    header = "quantity source published computed range unit basis role verdict cause"
    rows = [header.split()]
    for c in claims:
        mark = f" [{notes.index(c.note) + 1}]" if c in noted else ""
        numbers = [text or "-" for text in (c.printed, format_computed(c), format_range(c))]
        judgement = [c.basis, c.role, c.verdict + mark, c.cause or ""]
        rows.append([c.quantity, c.source, *numbers, c.unit, *judgement])
    print_columns(rows)
    print()
    for number, note in enumerate(notes, start=1):
        print(textwrap.fill(f"[{number}] {note}", 100, subsequent_indent="    "))


def _print_study(claims: Sequence[Claim]) -> None:
    by_source: dict[str, list[Claim]] = {}
    for claim in claims:
        by_source.setdefault(claim.source, []).append(claim)
    large = {
        source: group
        for source, group in by_source.items()
        if len(claims) > _MOST_ROWS and len(group) > _LARGE_TABLE
    }
    _print_claims([c for c in claims if c.source not in large or c.role == "key"])

    rows = [["", "basis", *VERDICTS]]
    for name, group in {**large, "all but derived claims": claims}.items():
        for basis, counts in totals(group).items():
            if any(counts.values()):
                rows.append([name, basis, *map(str, counts.values())])
    print("\nLarge tables are only counted here; --json lists every cell." if large else "")
    print_columns(rows)
