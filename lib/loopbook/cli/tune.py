"""``loopbook tune``: controller settings from a saved model."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from loopbook.cli.output import check_plot_target, print_columns, print_json, warn
from loopbook.core.files import replacing

if TYPE_CHECKING:
    from loopbook.workbench.tune.advice import Advice


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "tune",
        help="PI, PID and MPC settings for a saved model",
        description="PI and PID settings by SIMC (Skogestad 2003) with their margins, and MPC "
        "horizons that clear the dead time.",
    )
    parser.add_argument("model", type=Path, metavar="MODEL.json", help="from identify --save")
    parser.add_argument("--input", metavar="NAME", help="the input to move, if there are several")
    parser.add_argument(
        "--closed-loop-time",
        type=float,
        metavar="SECONDS",
        help="longer is slower and more robust (default: about the dead time, and at least a "
        "tenth of the time constant)",
    )
    parser.add_argument(
        "--dt", type=float, metavar="SECONDS", help="the controller's period (default: the log's)"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save the loops: PNG, SVG or PDF")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> None:
    from loopbook.workbench.identify.storage import load_model
    from loopbook.workbench.tune.advice import tune

    check_plot_target(options.plot)
    if options.plot and options.plot.resolve() == options.model.resolve():
        raise ValueError(f"cannot write {options.plot}: it is also the model")
    model = load_model(options.model)
    advice = tune(model, options.input, closed_loop_time=options.closed_loop_time, dt=options.dt)
    report = advice.to_dict()
    if options.plot:
        from loopbook.views.tuning import save_loops

        with replacing(options.plot) as scratch:
            report["notes"] += save_loops(advice, scratch)

    for note in report["notes"]:
        warn(note)
    if options.json:
        print_json(report)
    else:
        _print_process(advice)
        _print_settings(advice, report)


def _ratio(advice: "Advice", top: str, bottom: str) -> str:
    return " per ".join(advice.plant.units[name] or name for name in (top, bottom))


def _print_process(advice: "Advice") -> None:
    process, output = advice.process, advice.plant.outputs[0]
    gain = f"{process.gain:.4g} {_ratio(advice, output, process.input)}"
    parts = [f"integrating, {gain} per second" if process.integrating else f"gain {gain}"]
    if process.time_constant:
        parts.append(f"time constant {process.time_constant:.4g} s")
    parts.append(f"dead time {round(process.dead_time / advice.dt, 3) * advice.dt:.4g} s")
    print(f"{process.input} to {output}: {', '.join(parts)}.")
    if process.second_time_constant:
        print(
            f"PID is for its two lags, {process.first_time_constant:.4g} s and "
            f"{process.second_time_constant:.4g} s, after {process.pure_dead_time:.2f} s."
        )


def _print_settings(advice: "Advice", report: dict[str, Any]) -> None:
    rows = {
        "closed_loop_time": "closed-loop time (s)",
        "gain": f"Kc ({_ratio(advice, advice.process.input, advice.plant.outputs[0])})",
        "integral_time": "Ti (s)",
        "derivative_time": "Td (s)",
        "gain_margin": "gain margin",
        "phase_margin": "phase margin (degrees)",
        "delay_margin": "delay margin (s)",
        "peak_sensitivity": "peak sensitivity",
    }
    loops = [report[name] | report[name]["tuning"] for name in ("pi", "pid")]
    print(f"\nSIMC, every {advice.dt:g} s, for u = Kc (e + integral of e / Ti - Td dy/dt):\n")
    cells = [
        [label, *(f"{loop[key]:.4g}".replace("nan", "unstable") for loop in loops)]
        for key, label in rows.items()
    ]
    print_columns([["", "PI", "PID"], *cells])
    if advice.pi.tuning == advice.pid.tuning:
        print("\nThe model has no second lag for a derivative to cancel, so PID is PI.")
    action = "reverse" if advice.process.gain > 0 else "direct"
    print(
        f"\nThe action is {action}: e is reference minus output, and u "
        f"{'falls' if action == 'reverse' else 'rises'} when the output rises.\n"
        "If the controller works in % of span, multiply Kc by the output's span over the input's."
    )

    print()
    for name, loop in zip(("PI: ", "PID:"), loops, strict=True):
        keys = ("gain", "integral_time", "derivative_time")
        print(name, f"PidTuning({', '.join(f'{k}={loop[k]:.4g}' for k in keys if loop[k])})")
    settings = ", ".join(f"{key}={value!r}" for key, value in report["mpc"]["tuning"].items())
    slower = ", which is often enough" if advice.mpc_dt > advice.dt else ""
    print(f"MPC: NepsacTuning({settings})\n     every {advice.mpc_dt:g} s{slower}")
