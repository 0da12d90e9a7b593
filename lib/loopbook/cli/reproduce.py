"""``loopbook reproduce``: published beside computed."""

import argparse
import os
import signal
import sys
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import closing
from functools import partial
from multiprocessing import get_context
from multiprocessing.connection import Connection, wait
from threading import Thread
from typing import Any

from loopbook.cli.claim_tables import (
    print_all_claims,
    print_finding,
    print_key_claims,
    print_meanings,
)
from loopbook.cli.output import print_json
from loopbook.core.run import ControlWarning
from loopbook.studies import load_studies, load_study, study_names
from loopbook.studies.claim import Claim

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
                print_finding(study, claims)
                (print_key_claims if options.key else print_all_claims)(claims)
                sys.stdout.flush()
    if options.json:
        print_json([claim.to_dict() for claim in everything])
    else:
        print_meanings(everything)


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
