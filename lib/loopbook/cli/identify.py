"""``loopbook identify``: models from logs."""

import argparse
import math
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from loopbook.cli.output import check_plot_target, print_columns, print_json
from loopbook.files import replacing

if TYPE_CHECKING:
    from loopbook.identification.workflow import Identification


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "identify",
        help="fit models to your own logs",
        description="Fit ARX, Takagi-Sugeno and Volterra models, and test them on held-out data.",
    )
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="CSV, TSV, text or xlsx logs, each up to 5 million rows and 500 MB",
    )
    parser.add_argument("--input", required=True, metavar="COL", help="the column you move")
    parser.add_argument("--output", required=True, metavar="COL", help="the column that responds")
    clock = parser.add_mutually_exclusive_group()
    clock.add_argument("--time", metavar="COL", help="seconds, clock times or dates")
    clock.add_argument("--dt", type=float, metavar="SECONDS", help="the sampling period")
    parser.add_argument(
        "--validate",
        nargs="+",
        action="extend",
        default=[],
        type=Path,
        metavar="FILE",
        help="logs to test on (default: the last quarter of each FILE)",
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save residuals: PNG, SVG or PDF")
    parser.add_argument("--save", type=Path, metavar="FILE", help="save the best model as JSON")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    doubts = parser.add_argument_group("only for files that are ambiguous")
    doubts.add_argument("--decimal", choices=["point", "comma"], help="the decimal mark")
    doubts.add_argument("--date-order", choices=["dmy", "mdy", "ymd"], help="how dates are written")
    doubts.add_argument("--encoding", metavar="NAME", help="a code page other than Windows-1252")
    doubts.add_argument("--sheet", metavar="NAME", help="the workbook's sheet")
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> None:
    from loopbook.identification.workflow import identify

    check_plot_target(options.plot)
    taken = [path.resolve() for path in (*options.files, *options.validate)]
    for target in filter(None, (options.save, options.plot)):
        if target.resolve() in taken:
            raise ValueError(f"cannot write {target}: it is also a log or the other output")
        taken.append(target.resolve())

    with ExitStack() as outputs:
        save, plot = (
            p and outputs.enter_context(replacing(p)) for p in (options.save, options.plot)
        )
        passed = ("time", "dt", "validate", "decimal", "date_order", "encoding", "sheet")
        settings = {name: getattr(options, name) for name in passed}
        result = identify(options.files, options.input, options.output, **settings)
        if save:
            result.model.save(save)
        if plot:
            from loopbook.views.identification import save_residuals

            save_residuals(result, plot)

    for note in result.notes:
        print(f"loopbook: warning: {note}", file=sys.stderr)
    if options.json:
        print_json(result.to_dict())
    else:
        _print_table(result)


def _print_table(result: "Identification") -> None:
    held_out = (
        f"{result.validation_rows} other rows" if result.validation_rows else "the last quarter"
    )
    unit = f" in {result.model.output.unit}" if result.model.output.unit else ""
    print(f"{result.rows} rows, every {result.model.dt:g} s; tested on {held_out}.")
    print(f"RMS errors{unit}:\n")
    rows = [["model", "cross-validation", "test, one step", "test, free run", "structure"]]
    for name, model in result.models.items():
        errors = (model.rmse_cross_validation, model.rmse_one_step, model.rmse_free_run)
        numbers = [f"{error:.4g}" if math.isfinite(error) else "diverged" for error in errors]
        rows.append([name, *numbers, model.structure])
    print_columns(rows)
    print(f"\nBest in cross-validation: {result.best}")
