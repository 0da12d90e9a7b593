"""``loopbook identify``: models from logs."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from loopbook.cli.output import check_plot_target, optional_output, print_columns, print_json, warn

if TYPE_CHECKING:
    from loopbook.workbench.identify.response import Response
    from loopbook.workbench.identify.result import Identification

_KEYWORDS = "time dt validate before decimal date_order encoding sheet time_unit"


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
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save residuals: PNG, SVG or PDF")
    parser.add_argument("--save", type=Path, metavar="FILE", help="save the best model as JSON")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    doubts = parser.add_argument_group("only for files that are ambiguous")
    doubts.add_argument("--decimal", choices=["point", "comma"], help="the decimal mark")
    doubts.add_argument("--date-order", choices=["dmy", "mdy", "ymd"], help="how dates are written")
    doubts.add_argument("--encoding", metavar="NAME", help="a code page other than Windows-1252")
    doubts.add_argument("--sheet", metavar="NAME", help="the workbook's sheet")
    doubts.add_argument(
        "--time-unit", metavar="UNIT", help="what a time column of numbers counts: ms, s, min, h, d"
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

    for note in result.notes:
        warn(note)
    if options.json:
        print_json(result.to_dict())
    else:
        _print_table(result)


def _print_table(result: "Identification") -> None:
    from loopbook.workbench.identify.response import TWO_LAGS

    held_out = "the last quarter"
    if result.validation_rows:
        held_out = f"{result.validation_rows} other rows"
    elif len(result.y) < 0.2 * result.rows:
        held_out = f"the last {len(result.y)} samples"
    unit = f" in {result.model.output.unit}" if result.model.output.unit else ""
    print(f"{result.rows} rows, every {result.model.dt:g} s; tested on {held_out}.")
    print(f"RMS errors{unit}:\n")
    rows = [["model", "cross-validation", "test, one step", "test, free run", "structure"]]
    for name, model in result.models.items():
        errors = (model.rmse_cross_validation, model.rmse_one_step, model.rmse_free_run)
        numbers = [f"{error:.4g}" if math.isfinite(error) else "diverged" for error in errors]
        rows.append([name, *numbers, model.structure])
    print_columns(rows)
    print(f"\nChosen: {result.best}. Its response, with 95 % intervals:")
    best = result.model
    for column, source, response in zip(result.columns, best.inputs, best.process, strict=True):
        units = [v.unit or f"unit of {v.name}" for v in (best.output, source)]
        print(f"\nFrom {column}")
        print_columns(_response_rows(response, " per ".join(units)))
        if response.second_time_constant:
            first, second, delay = (_quantity(response, name) for name in TWO_LAGS)
            print(f"  These stand for lags of {first} s and {second} s, after {delay} s.")


def _response_rows(response: "Response", gain_unit: str) -> list[list[str]]:
    rows = []
    for name in ("gain", "time_constant", "dead_time"):
        label, unit = name.replace("_", " "), gain_unit if name == "gain" else "s"
        if name == "gain" and response.integrating:
            label, unit = "gain (integrating)", f"{unit} per s"
        if response.time_constant or name != "time_constant":
            rows.append([f"  {label}", f"{_quantity(response, name)} {unit}"])
    return rows


def _quantity(response: "Response", name: str) -> str:
    return _with_interval(getattr(response, name), getattr(response, f"{name}_uncertainty"))


def _with_interval(value: float, width: float) -> str:
    """Both to the interval's second digit, and to no more than five digits of the value."""
    scale = max(width, 1e-3 * abs(value))
    if not 1e-6 < scale < 1e6:
        return f"{value:.4g} ± {width:.2g}"
    decimals = 1 - math.floor(math.log10(scale))
    width = max(width, 10.0**-decimals)
    return " ± ".join(f"{round(v, decimals):.{max(decimals, 0)}f}" for v in (value, width))
