"""``loopbook train``: train one of the CSTR's neurocontrollers, and test it on other runs."""

import argparse
from pathlib import Path
from typing import Any

from loopbook.cli.output import optional_output, print_columns, print_json, warn


def register(commands: Any) -> None:
    parser = commands.add_parser("train", help="train a neurocontroller for the CSTR")
    parser.add_argument(
        "kind",
        nargs="?",
        default="dynamic",
        metavar="NETWORK",
        help="dynamic (by DBP; the default), or static or modified (by pattern training)",
    )
    parser.add_argument(
        "--gradient",
        choices=("exact", "thesis"),
        help="for the dynamic network: exact (the default), or the thesis's own recursion, "
        "starts and learning rates. Expect the thesis's to diverge or stall, most often without "
        "improving on the first weights",
    )
    parser.add_argument("--neurons", type=int, metavar="N", help="1 to 50; default: the thesis's")
    parser.add_argument(
        "--iterations",
        type=int,
        metavar="N",
        help="1 to 10000; default: 40. With --gradient thesis, 1 to 15000; default: 15000",
    )
    parser.add_argument("--seed", type=int, metavar="N", help="of the first weights; default: 0")
    parser.add_argument("--resume", type=Path, metavar="FILE", help="start from saved weights")
    parser.add_argument("--out", type=Path, metavar="FILE", help="save the weights as JSON")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> None:
    from loopbook.control.neural import Network
    from loopbook.studies.cstr.training_job import training_job

    names = ("neurons", "iterations", "seed")
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    if options.resume and given.keys() & {"neurons", "seed"}:
        raise ValueError("--resume supplies the first weights, so leave out --neurons and --seed")
    saved = Network.load(options.resume) if options.resume else None
    job = training_job(options.kind, options.gradient, saved, **given)
    if not job.has_the_form_of_its_kind:
        warn(f"{options.resume} is not a {options.kind} network, and keeps its own form")

    with optional_output(options.out) as out:
        result, done = job.run()
        if out:
            result.network.save(out)

    errors, changed = job.errors(result.network), job.changed(result.network)
    if result.status != "finished" or not changed:
        expected = options.gradient == "thesis" and result.status != "finished"
        why = ", as expected with the thesis's gradient" if expected else ""
        kept = "the best weights are kept" if changed else "the first weights are kept unchanged"
        warn(f"{result.status} after {done} iterations{why}; {kept}")
    if options.json:
        report = {"status": result.status, "changed": changed, "costs": result.costs.tolist()}
        print_json({"settings": job.settings, **report, "errors": errors})
        return
    print(f"Mean squared scaled error of the {options.kind} network after {done} iterations")
    if options.gradient == "thesis":
        print(f"Passes simulated: {len(result.costs)}. One pass can stand for many iterations.")
    if not changed:
        print("No pass improved on the first weights, so nothing was learnt.")
        del errors["trained"]
    print()
    rows = [[label, *(f"{value:.4f}" for value in row.values())] for label, row in errors.items()]
    print_columns([["weights", "training runs", "held-out runs"], *rows])
