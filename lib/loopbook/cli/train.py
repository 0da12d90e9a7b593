"""``loopbook train``: train one of the CSTR's neurocontrollers, and test it on other runs."""

import argparse
import sys
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

from loopbook.cli.output import print_columns, print_json
from loopbook.files import replacing


def register(commands: Any) -> None:
    parser = commands.add_parser("train", help="train a neurocontroller for the CSTR")
    parser.add_argument(
        "kind",
        nargs="?",
        default="dynamic",
        metavar="NETWORK",
        help="dynamic (by DBP; the default), or static or modified (by pattern training)",
    )
    parser.add_argument("--neurons", type=int, metavar="N", help="1 to 50; default: the thesis's")
    parser.add_argument("--iterations", type=int, metavar="N", help="1 to 10000; default: 40")
    parser.add_argument("--seed", type=int, metavar="N", help="of the first weights; default: 0")
    parser.add_argument("--resume", type=Path, metavar="FILE", help="start from saved weights")
    parser.add_argument("--out", type=Path, metavar="FILE", help="save the weights as JSON")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> None:
    from loopbook.control.neural import Network
    from loopbook.studies.cstr import training
    from loopbook.studies.cstr.controllers import printed_network

    printed = printed_network(options.kind)
    names = ("neurons", "iterations", "seed")
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    if options.resume and given.keys() & {"neurons", "seed"}:
        raise ValueError("--resume supplies the first weights, so leave out --neurons and --seed")
    saved = Network.load(options.resume) if options.resume else None
    recipe = training.Recipe(
        **{"kind": options.kind, "neurons": len((saved or printed).w), **given}
    )
    first = saved or training.random_network(recipe)

    with ExitStack() as outputs:
        out = options.out and outputs.enter_context(replacing(options.out))
        result = training.train(recipe, first)
        if out:
            result.network.save(out)

    networks = {"first": first, "trained": result.network, "printed": printed}
    sets = {"training": training.TRAINING, "held_out": training.HELD_OUT}
    errors = {
        label: {name: training.cost(network, cases) for name, cases in sets.items()}
        for label, network in networks.items()
    }
    done = len(result.costs) - 1
    if result.status != "finished":
        print(f"loopbook: warning: {result.status} after {done} iterations", file=sys.stderr)
    if options.json:
        report = {"status": result.status, "costs": result.costs.tolist(), "errors": errors}
        print_json({"settings": asdict(recipe), **report})
        return
    print(f"Mean squared scaled error of the {recipe.kind} network after {done} iterations\n")
    rows = [[label, *(f"{value:.4f}" for value in row.values())] for label, row in errors.items()]
    print_columns([["weights", "training runs", "held-out runs"], *rows])
