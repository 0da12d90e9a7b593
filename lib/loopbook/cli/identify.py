"""``loopbook identify``: models from logs."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from loopbook.cli.output import (
    check_plot_target,
    optional_output,
    print_columns,
    print_json,
    rounded,
    say,
    warn,
)

if TYPE_CHECKING:
    from loopbook.workbench.identify.response import Response
    from loopbook.workbench.identify.result import Identification

_KEYWORDS = "time dt validate before decimal date_order encoding sheet time_unit"
_FINEST_TIME = 0.01  # samples; a search for a time of 0 stops somewhere below this


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "identify",
        help="fit models to your own logs",
        description="Fit process, ARX, Takagi-Sugeno and Volterra models, and test them.",
    )
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="CSV, TSV, text, xlsx or .mat logs, each up to 5 million rows and 500 MB",
    )
    parser.add_argument(
        "--input",
        required=True,
        action="append",
        metavar="COL",
        help="the column you move; repeat it to fit several together",
    )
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
    parser.add_argument(
        "--before",
        action="append",
        type=float,
        metavar="VALUE",
        help="the input at which the plant rested before the log began; one for each --input",
    )
    parser.add_argument("--models", action="store_true", help="also compare every kind of model")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save the fit: PNG, SVG or PDF")
    parser.add_argument("--save", type=Path, metavar="FILE", help="save the best model as JSON")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    doubts = parser.add_argument_group("only for files that are ambiguous")
    doubts.add_argument("--decimal", choices=["point", "comma"], help="the decimal mark")
    doubts.add_argument("--date-order", choices=["dmy", "mdy", "ymd"], help="how dates are written")
    doubts.add_argument("--encoding", metavar="NAME", help="a code page other than Windows-1252")
    doubts.add_argument("--sheet", metavar="NAME", help="the workbook's sheet")
    doubts.add_argument(
        "--time-unit",
        metavar="UNIT",
        help="what a time column of numbers counts: ns, us, ms, s, min, h or d",
    )
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> None:
    from loopbook.workbench.identify.workflow import identify

    check_plot_target(options.plot)
    taken = [path.resolve() for path in (*options.files, *options.validate)]
    for target in filter(None, (options.save, options.plot)):
        if target.resolve() in taken:
            raise ValueError(f"cannot write {target}: it is also a log or the other output")
        taken.append(target.resolve())

    with optional_output(options.save) as save, optional_output(options.plot) as plot:
        settings = {name: getattr(options, name) for name in _KEYWORDS.split()}
        result = identify(options.files, options.input, options.output, **settings)
        if save:
            result.model.save(save)
        if plot:
            from loopbook.views.figures import saving
            from loopbook.views.identification import plot_residuals

            with saving(plot):
                plot_residuals(result)

    if options.json:
        print_json(result.to_dict())
    else:
        _print_answer(result, options.output)
        if options.models:
            _print_models(result)
    for note in result.notes:
        if options.json or note != result.reason:  # the verdict has given that one
            warn(note)


def _print_answer(result: "Identification", output: str) -> None:
    best = result.model
    say(f"Verdict: {result.verdict}, with a fit of {result.fit:.1f} %. {result.reason}")
    for column, source, response in zip(result.columns, best.inputs, best.process, strict=True):
        say(f"From {column} to {output}, with 95 % intervals:")
        ratio = " per ".join(v.unit or v.name for v in (best.output, source))
        slope = " per s, integrating" if response.integrating else ""
        _print_quantity(response, "gain", ratio + slope)
        for name in ("time_constant", "dead_time"):
            _print_quantity(response, name, "s", _FINEST_TIME * best.dt)
    family = "" if result.best == "process" else f"{result.best}, "
    shape, seconds = result.models[result.best].structure, result.rows * best.dt
    length = f"{rounded(seconds / 3600)} h" if seconds > 3600 else f"{rounded(seconds / 60)} min"
    say(f"Model: {family}{shape}. Log: {result.rows} rows, every {best.dt:g} s, {length} in all.")


def _print_quantity(response: "Response", name: str, unit: str, finest: float = 0) -> None:
    numbers = [getattr(response, name), *response.interval(name)]
    value, low, high = (0 if abs(number) < finest else number for number in numbers)
    digits = next((d for d in (3, 4, 5) if rounded(low, d) != rounded(high, d)), 3)
    if math.isfinite(high - low):
        interval = f"{rounded(low, digits)} to {rounded(high, digits)}"
    elif low > 0 or high < 0:
        interval = f"{rounded(min(low, high, key=abs))} or beyond"
    else:
        interval = "not fixed by the log"
    say(f"  {name.replace('_', ' '):13}  {rounded(value, digits)} {unit}  ({interval})")


def _print_models(result: "Identification") -> None:
    unit = f" in {result.model.output.unit}" if result.model.output.unit else ""
    print(f"\nRMS errors{unit}, with {len(result.y)} samples held out as the test:")
    rows = [["", "cross-validation", "test, one step", "test, free run"]]
    for name, model in result.models.items():
        errors = (model.rmse_cross_validation, model.rmse_one_step, model.rmse_free_run)
        rows.append([f"  {name}", *(rounded(e) if e < math.inf else "diverged" for e in errors)])
    print_columns(rows)
    for name, model in result.models.items():
        say(f"{name}: {model.structure}")
