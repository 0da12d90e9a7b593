"""``loopbook tune``: controller settings from a saved model."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from loopbook.cli.output import check_plot_target, print_columns, print_json, rounded, say, warn
from loopbook.core.files import replacing

if TYPE_CHECKING:
    from loopbook.workbench.tune.advice import Advice, Setting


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
    parser.add_argument("--minutes", action="store_true", help="print Ti and Td in minutes")
    parser.add_argument(
        "--spans",
        nargs=2,
        type=float,
        metavar=("MOVED", "MEASURED"),
        help="the widths of the controller's two ranges, in the log's units: print Kc in %% per "
        "%%, and the proportional band",
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save the loops: PNG, SVG or PDF")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> None:
    from loopbook.workbench.identify.storage import load_model
    from loopbook.workbench.tune.advice import tune
    from loopbook.workbench.tune.checks import DO_NOT_USE

    check_plot_target(options.plot)
    if options.plot and options.plot.resolve() == options.model.resolve():
        raise ValueError(f"cannot write {options.plot}: it is also the model")
    if not all(0 < span < math.inf for span in options.spans or ()):
        raise ValueError(f"--spans {options.spans} is not allowed: each must be finite and above 0")
    model = load_model(options.model)
    advice = tune(model, options.input, closed_loop_time=options.closed_loop_time, dt=options.dt)
    report = advice.to_dict()
    if options.plot:
        from loopbook.views.tuning import save_loops

        with replacing(options.plot) as scratch:
            report["notes"] += save_loops(advice, scratch)

    notes = report["notes"]
    if options.json:
        print_json(report)
    else:
        if refusal := next((note for note in notes if DO_NOT_USE in note), None):
            say(refusal)
            notes.remove(refusal)
        _print_settings(advice, options.minutes, options.spans)
        if notes:
            print("Take care: see the warning below.")
        elif not (refusal or math.isnan(advice.process.gain_uncertainty)):
            print("They hold even at the largest gain and longest dead time that the log allows.")
        _print_sign(advice)
        _print_evidence(advice, report["mpc"]["tuning"])
    for note in notes:
        warn(note)


def _controllers(advice: "Advice") -> dict[str, "Setting"]:
    return {"PI": advice.pi} | ({} if advice.pid == advice.pi else {"PID": advice.pid})


def _print_settings(advice: "Advice", minutes: bool, spans: list[float] | None) -> None:
    """Without their sign, which `_print_sign` alone gives, so that it cannot be applied twice."""
    moved, measured = advice.process.input, advice.plant.outputs[0]
    unit, seconds = ("min", 60) if minutes else ("s", 1)
    proportional = ["Kc (%/%)", "band (%)"] if spans else ["Kc"]
    rows = [["", *proportional, f"Ti ({unit})", f"Td ({unit})", "or", "Kp", "Ki (1/s)", "Kd (s)"]]
    for name, setting in _controllers(advice).items():
        tuning: Any = setting.tuning
        kp, ti, td = abs(tuning.gain), tuning.integral_time, tuning.derivative_time
        kc = kp * spans[1] / spans[0] if spans else kp
        band = [100 / kc] if spans else []
        standard, parallel = [kc, *band, ti / seconds, td / seconds], [kp, kp / ti, kp * td]
        rows.append([f"  {name}", *map(rounded, standard), "", *map(rounded, parallel)])
    say(f"Settings for {moved} to control {measured}, every {advice.dt:g} s:")
    print_columns(rows)
    ratio = " per ".join(advice.plant.units[name] or name for name in (moved, measured))
    if spans:
        say(f"Kp is in {ratio}; {moved} spans {spans[0]:g} and {measured} spans {spans[1]:g}.")
    else:
        say(f"Kc and Kp are in {ratio}. For % of span or a band, add --spans.")


def _print_sign(advice: "Advice") -> None:
    """Arduino's library names the plant's action, which is the opposite of the controller's."""
    action, move, error, arduino = "reverse", "falls", "setpoint - measured", "DIRECT"
    if advice.process.gain < 0:
        action, move, error, arduino = "direct", "rises", "measured - setpoint", "REVERSE"
    moved, measured = advice.process.input, advice.plant.outputs[0]
    print("Enter positive numbers, and set the direction in ONE of these ways:")
    say(f"  a controller   {action} action: {moved} {move} as {measured} rises")
    print(f"  your own code  e = {error}; u = Kp*e + Ki*sum(e*dt) + Kd*de/dt")
    print(f"  Arduino's PID  {arduino}, since that library swaps the two words")


def _print_evidence(advice: "Advice", mpc: dict[str, Any]) -> None:
    process = advice.process
    gain = f"{'an integrating' if process.integrating else 'a'} gain of {rounded(process.gain)}"
    print()
    say(f"By SIMC, in the standard (ISA) form, for a plant with {gain}:")
    rows = [["", "closed-loop time", "gain margin", "phase margin", "delay margin", "Ms"]]
    for name, s in _controllers(advice).items():
        cells = [f"{s.gain_margin:.1f}", f"{s.phase_margin:.0f} deg"]
        cells += [f"{rounded(s.delay_margin)} s", f"{s.peak_sensitivity:.2f}"]
        time = f"{rounded(s.closed_loop_time)} s"
        rows.append([f"  {name}", time, *(cells if s.stable else ["unstable", "", "", ""])])
    print_columns(rows)
    settings = ", ".join(f"{key}={value!r}" for key, value in mpc.items())
    print(f"\nMPC: NepsacTuning({settings})\n     every {advice.mpc_dt:g} s")
