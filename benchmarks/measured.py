"""``identify`` on measured plants, beside SIPPY and the targets for its free-run test error.

Usage: python -m benchmarks.measured. The logs are not part of the repository; the page
book/your-own/3-measured.md says where to download them and how to lay them out.
"""

import contextlib
import io
import math
import os
import warnings
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any, NamedTuple

import numpy as np

from loopbook.cli.output import print_columns
from loopbook.core.progress import show_progress
from loopbook.identification import Identification, identify
from loopbook.logs import read_log
from loopbook.metrics import rmse
from loopbook.workbench.identify import experiments, scoring
from loopbook.workbench.identify.scoring import Segment
from loopbook.workbench.logs.loading import load_records

SETTING = "LOOPBOOK_MEASURED"
_DEFAULT = Path(__file__).resolve().parents[2] / "shared" / "measured"


class Case(NamedTuple):
    """A data set's customary split. Files are relative to its folder."""

    fit: list[str]
    test: list[str]
    input: str
    output: str
    clock: dict[str, Any]
    unit: str
    target: float | None = None


CASES = {
    "cascaded_tanks": Case(["dataBenchmark.csv"], [], "uEst", "yEst", {"dt": 4.0}, "V", 0.54),
    "micro_gas_turbine": Case(
        [f"ex_{run}.csv" for run in (1, 9, 20, 21, 23, 24)],
        ["ex_4.csv", "ex_22.csv"],
        "input_voltage",
        "el_power",
        {"time": "time"},
        "W",
        293.0,
    ),
    "tclab": Case(
        ["validation_experiment_env_2_sin_5_50_run_1.csv"],
        ["validation_experiment_env_2_step_50_run_1.csv"],
        "Q1",
        "T1",
        {"time": "Time"},
        "°C",
    ),
}


class Everyday(NamedTuple):
    """A log as its owner published it, with what a plain first-order fit gives for it."""

    input: str
    output: str
    options: dict[str, Any]
    gain: float = math.nan
    error: float = math.nan


EVERYDAY = {
    "kantor_step.csv": Everyday("Q1", "T1", {"time": "Time"}, 0.69),
    "logix_prc.csv": Everyday("CV", "PV", {"dt": 0.1}, 1.95),
    "nd_step_50_run_2.csv": Everyday("Q1", "T1", {"time": "Time", "before": 0}, 0.76),
    "nd_sin_2_50_run_1.csv": Everyday("Q1", "T1", {"time": "Time"}, 0.5, 0.39),
    "apm_step.csv": Everyday("2", "3", {"time": "1"}, 0.34, 0.38),
    "apm_mimo.txt": Everyday("Heater 1", "Temperature 1", {"time": "Time"}, error=1.07),
    "gas-furnace.csv": Everyday("InputGasRate", "CO2", {"dt": 9.0}, -3.3, 1.57),
    "exchanger.csv": Everyday("q", "th", {"dt": 1.0}, error=0.64),
}


def folder(name: str) -> Path:
    return Path(os.environ.get(SETTING) or _DEFAULT) / name


def why_absent(name: str) -> str:
    """An empty string if the data set is there."""
    paths = (folder(name) / file for file in (*CASES[name].fit, *CASES[name].test))
    missing = next((path for path in paths if not path.is_file()), None)
    return f"{missing} is absent; download it and set {SETTING} to its root" if missing else ""


def files(name: str, scratch: Path) -> tuple[list[Path], list[Path]]:
    """The fitting and test logs. The tanks keep both in one file, which is split here."""
    case = CASES[name]
    fit, test = ([folder(name) / file for file in group] for group in (case.fit, case.test))
    if not test:
        test = [scratch / "test.csv"]
        read_log(fit[0], ["uVal", "yVal"]).to_csv(test[0], header=["uEst", "yEst"], index=False)
    return fit, test


def static_error(case: Case, fit: list[Path], result: Identification) -> float:
    """The error of a parabola from input to output, on the same held-out samples."""
    u, y = np.vstack([read_log(path, [case.input, case.output]) for path in fit]).T
    return rmse(result.y - np.polyval(np.polyfit(u, y, 2), result.u))


def stretches(
    paths: list[Path], input: str, output: str, options: dict[str, Any], period: float
) -> list[Segment]:
    """The samples that `identify` sees."""
    time, dt, before = map(options.get, ("time", "dt", "before"))
    logs = [log for p in paths for log in load_records(p, [input], [output], [], time, dt, {})]
    return [experiments.as_segment(log, period, before, []) for log in logs]


def sippy(fit: list[Segment], test: list[Segment], dead_time: int) -> tuple[float, str]:
    """The free-run test error of SIPPY's best linear model, and its setting.

    The setting is picked on the test data, and SIPPY is told our dead time: both flatter it.
    It takes one record, so several are joined end to end. Free runs start as our ARX model's do.
    """
    if not find_spec("sippy_unipi"):
        return math.nan, "not installed"
    from sippy_unipi import system_identification

    u, y = np.concatenate([s.u[:, 0] for s in fit]), np.concatenate([s.y for s in fit])
    centres = {"means": (u.mean(), y.mean()), "first row": (u[0], y[0])}
    centres["late means"] = (u[len(u) // 2 :].mean(), y[len(y) // 2 :].mean())  # for a cold start
    settings = list(product(["ARX"], (1, 2, 3, 4), {0, dead_time}, centres))
    if len(y) <= 1500:  # its output-error fit is a nonlinear programme as large as the log
        settings += product(["OE"], (1, 2), [dead_time], centres)
    best = (math.inf, "no model")
    for method, n, delay, centre in settings:
        orders = [n, n, delay]
        u0, y0 = centres[centre]
        quiet = contextlib.redirect_stdout(io.StringIO())
        with quiet, warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
            found = system_identification(y - y0, u - u0, method, **{f"{method}_orders": orders})
            b, a = found.G.num[0][0], found.G.den[0][0]
            b = np.pad(b, (len(a) - len(b), 0))
            runs = [y0 + _sippy_run(b, a, s.u[:, 0] - u0, s.y - y0) for s in test]
            error = scoring.rms(scoring.residuals(test, runs))
            best = min(best, (error, f"{method}, order {n}, delay {delay}, about the {centre}"))
    return best


def _sippy_run(b: np.ndarray, a: np.ndarray, u: np.ndarray, y: np.ndarray) -> np.ndarray:
    from scipy.signal import lfilter, lfiltic

    first = scoring.warm_up(len(y)) // 2
    inputs = np.pad(u[:first], (len(b), 0), "edge")[::-1]
    pasts = (np.pad(y[:first], (len(a), 0), "edge")[::-1], np.full(len(a), y[:first].mean()))
    runs = [lfilter(b, a, u[first:], zi=lfiltic(b, a, past, inputs))[0] for past in pasts]
    run = min(runs, key=lambda run: scoring.rms(run[:first] - y[first : 2 * first]))
    return np.concatenate([y[:first], run])


def report_everyday(name: str) -> bool:
    """Print one log's results, and say whether they are as good as the plain fit's."""
    case, path, began = EVERYDAY[name], folder("everyday") / name, process_time()
    result = identify(path, case.input, case.output, **case.options)
    seconds, (found,), best = (
        process_time() - began,
        result.model.process,
        result.models[result.best],
    )
    logs = stretches([path], case.input, case.output, case.options, result.model.dt)
    rival = sippy(*experiments.hold_out_ends(logs), int(found.dead_time / result.model.dt))
    low, high = found.interval("gain")
    met = not (abs(found.gain / case.gain - 1) > 0.15 or best.rmse_free_run > 1.1 * case.error)
    print(
        f"\n{name}: {best.name} ({best.structure}), {result.verdict}, {seconds:.0f} s of CPU\n"
        f"  gain {found.gain:.3g}, {low:.3g} to {high:.3g} (plain fit {case.gain}), lag "
        f"{found.time_constant:.3g} s, dead time "
        f"{found.dead_time:.3g} s\n  test error {best.rmse_free_run:.3g} (plain fit {case.error}); "
        f"SIPPY {rival[0]:.3g} ({rival[1]}); target {'met' if met else 'MISSED'}"
    )
    return met


def report(name: str) -> bool:
    """Print one data set's results, and say whether it meets its target."""
    case, began = CASES[name], process_time()
    with TemporaryDirectory() as scratch, show_progress():
        fit, test = files(name, Path(scratch))
        result = identify(fit, case.input, case.output, validate=test, **case.clock)
        print(f"\n{name}: {result.rows} rows, {process_time() - began:.0f} s of CPU time")
        static, dt = static_error(case, fit, result), result.model.dt
        fitted, held = (stretches(p, case.input, case.output, case.clock, dt) for p in (fit, test))
        error, setting = sippy(fitted, held, int(result.model.process[0].dead_time / dt))
    rows = [[f"RMSE ({case.unit})", "cross-validation", "one step", "free run", "structure"]]
    for model in result.models.values():
        errors = (model.rmse_cross_validation, model.rmse_one_step, model.rmse_free_run)
        rows.append([model.name, *(f"{error:.3g}" for error in errors), model.structure])
    rows.append(["static parabola", "", "", f"{static:.4g}", ""])
    print_columns([*rows, ["SIPPY", "", "", f"{error:.3g}", setting]])
    met = case.target is None or result.models[result.best].rmse_free_run <= case.target
    verdict = f"target {case.target} {'met' if met else 'MISSED'}" if case.target else "no target"
    print(f"chosen: {result.best}; {verdict}")
    return met


def main() -> int:
    outcomes = []
    for name in CASES:
        if reason := why_absent(name):
            print(f"{name}: skipped, because {reason}")
        else:
            outcomes.append(report(name))
    for name in EVERYDAY:
        if (folder("everyday") / name).is_file():
            outcomes.append(report_everyday(name))
        else:
            print(f"{name}: skipped, because it is not in {folder('everyday')}")
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    raise SystemExit(main())
