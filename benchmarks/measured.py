"""``identify`` on three measured plants, beside the targets for its free-run test error.

Usage: python -m benchmarks.measured. The logs are not part of the repository; the page
book/your-own/3-measured.md says where to download them and how to lay them out.
"""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any, NamedTuple

import numpy as np

from loopbook.cli.output import print_columns
from loopbook.identification.workflow import Identification, identify
from loopbook.logs import read_log
from loopbook.metrics import rmse
from loopbook.progress import show_progress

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


def report(name: str) -> bool:
    """Print one data set's results, and say whether it meets its target."""
    case, began = CASES[name], process_time()
    with TemporaryDirectory() as scratch, show_progress():
        fit, test = files(name, Path(scratch))
        result = identify(fit, case.input, case.output, validate=test, **case.clock)
    print(f"\n{name}: {result.rows} rows, {process_time() - began:.0f} s of CPU time")
    rows = [[f"RMSE ({case.unit})", "cross-validation", "one step", "free run", "structure"]]
    for model in result.models.values():
        errors = (model.rmse_cross_validation, model.rmse_one_step, model.rmse_free_run)
        rows.append([model.name, *(f"{error:.3g}" for error in errors), model.structure])
    print_columns(
        [*rows, ["static parabola", "", "", f"{static_error(case, fit, result):.4g}", ""]]
    )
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
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    raise SystemExit(main())
