"""``loopbook simulate``: one run of a study's main scenario."""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

from loopbook.cli.output import check_plot_target, optional_output, print_columns, print_json, warn
from loopbook.studies import load_study, study_names


def register(commands: Any) -> None:
    parser = commands.add_parser("simulate", help="run a study's main scenario")
    parser.add_argument("study", metavar="STUDY", help=", ".join(study_names()))
    parser.add_argument("--controller", metavar="NAME", help="default: the source's own")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a setting; --json shows them all",
    )
    parser.add_argument("--csv", type=Path, metavar="FILE", help="save every signal")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save a PNG, SVG or PDF figure")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> None:
    study = load_study(options.study)
    controller = next(iter(study.setups)) if options.controller is None else options.controller
    setup = study.setup(controller)
    settings = setup.settings(dict(map(_assignment, options.set)))
    check_plot_target(options.plot)
    if options.csv and options.plot and options.csv.resolve() == options.plot.resolve():
        raise ValueError(f"--csv and --plot both name {options.csv}")

    with optional_output(options.csv) as csv, optional_output(options.plot) as plot:
        run = setup.run(*settings)
        metrics = {name: float(value) for name, value in study.metrics(run).items()}
        if csv:
            run.to_frame().to_csv(csv)
        if plot:
            from loopbook.views.figures import plot_runs, saving

            with saving(plot):
                plot_runs({controller: run}, time_unit=study.time_unit)

    for note in run.notes:
        warn(note)
    effort = {"steps": len(run.time), "loop_seconds": run.loop_seconds}
    if options.json:
        used = {name: value for group in settings for name, value in asdict(group).items()}
        heading = {"study": study.name, "controller": controller, "settings": used}
        print_json({**heading, "metrics": metrics, **effort, "notes": run.notes})
    else:
        print(f"{study.title}, controller {controller}\n")
        print_columns([[name, f"{value:.5g}"] for name, value in (metrics | effort).items()])


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ValueError(f"--set needs NAME=VALUE, not {text!r}")
    return name.strip(), value
