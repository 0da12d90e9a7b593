"""Time and memory of reading and identifying, from 100,000 to 1,000,000 rows.

Usage: python -m benchmarks.log_scaling. The logs are simulated. Each measurement runs in a fresh
process, and leaves out the time and memory that importing takes. It needs Linux or macOS.
"""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from loopbook.logs import read_log
from loopbook.workbench.identify.workflow import identify

SIZES = (100_000, 300_000, 1_000_000)
MOST_GROWTH = 15  # for ten times the rows
TASKS = {
    "read, plain CSV": "plain",
    "read, dates and decimal commas": "spanish",
    "identify, plain CSV": "plain",
}


def write_log(path: Path, rows: int, style: str) -> None:
    random = np.random.default_rng(0)
    u = np.repeat(random.uniform(20, 80, rows // 50), 50)
    y = lfilter([0, 0.05], [1, -0.95], np.sqrt(u)) + random.normal(0, 0.02, rows)
    frame = pd.DataFrame({"time": np.arange(rows), "u": u.round(2), "y": y.round(4)})
    if style == "plain":
        frame.to_csv(path, index=False)
    else:
        frame["time"] = pd.date_range("2024-03-13", periods=rows, freq="s")
        frame.to_csv(path, index=False, sep=";", decimal=",", date_format="%d/%m/%Y %H:%M:%S")


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(task: str, path: Path) -> tuple[float, float]:
    """CPU seconds, and the rise of the peak memory in MB."""
    began, before = process_time(), _peak_megabytes()
    if task.startswith("read"):
        read_log(path, ["u", "y"], time="time")
    else:
        identify(path, "u", "y", time="time")
    return process_time() - began, _peak_megabytes() - before


def main() -> int:
    linear, context = True, multiprocessing.get_context("spawn")
    # The logs are written in workers too: a child starts with its parent's peak memory.
    with (
        TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        for task, style in TASKS.items():
            print(task, flush=True)
            costs = []
            for rows in SIZES:
                path = Path(scratch) / f"{style}-{rows}.csv"
                if not path.exists():
                    pool.submit(write_log, path, rows, style).result()
                costs.append(pool.submit(measure, task, path).result())
                print(f"  {rows:>9,} rows {costs[-1][0]:6.1f} s {costs[-1][1]:6.0f} MB", flush=True)
            time, memory = np.divide(costs[-1], costs[0])
            print(f"  ten times the rows: {time:.1f} times the time, {memory:.1f} times the memory")
            linear = linear and max(time, memory) <= MOST_GROWTH
    return 0 if linear else 1


if __name__ == "__main__":
    raise SystemExit(main())
