"""The comparison on a fixed grid, as lists of small jobs which any executor can run.

It has its own scenario and settings. The cases, the noise, the loop, the score and the fitted
models are the contest's.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from loopbook import Controller, Run, Scenario
from loopbook.comparison import trials
from loopbook.comparison.campaign_methods import METHODS, SCENARIO, level, limits
from loopbook.comparison.cases import LOOPS
from loopbook.comparison.records import SAMPLES
from loopbook.core.progress import track
from loopbook.core.variables import require_known
from loopbook.studies.cases import Case, require_whole

STEPS, UPSET = 120, 90  # samples: the length of a run, and when the disturbance steps
# The sample at which the reference steps, and the shares of the band between which it lands.
REFERENCES = {5: (0.0, 0.3), 35: (0.97, 1.0), 65: (0.2, 0.7)}
MIN_SAMPLES, MAX_SAMPLES = 10, 100_000
KNOBS = ["knob_1", "knob_2"]
MEASURES = "score error upset_error movement violation peak failures overruled".split()  # noqa: SIM905
_JOB = ["loop", "method", *KNOBS, "seed", "samples"]


def scenario(loop: Case, seed: int) -> Scenario:
    """Down, up to near the output limit, back, and then a disturbance.

    Even seeds raise the disturbance and odd ones lower it, by half to all of its largest step.
    """
    random = np.random.default_rng((seed, SCENARIO))
    [output], [(disturbance, size)] = loop.plant.outputs, loop.upsets.items()
    reference = {0.0: loop.start[output]}
    reference |= {k * loop.dt: level(loop, random.uniform(*ends)) for k, ends in REFERENCES.items()}
    change = (-1) ** seed * random.uniform(0.5, 1) * size
    upset = {0.0: loop.start[disturbance], UPSET * loop.dt: loop.start[disturbance] + change}
    return trials.noisy(
        loop, STEPS, random, reference={output: reference}, disturbances={disturbance: upset}
    )


def measures(loop: Case, run: Run) -> dict[str, float]:
    """The contest's measures under the campaign's output limit, and two more."""
    if not run.completed:
        raise ValueError(f"the run stopped after {len(run.time)} samples, so it has no score")
    return trials.measures(loop, run, limits(loop).y_max) | {
        "upset_error": 100 * trials.errors(loop, run)[UPSET:].mean(),
        "overruled": run["overruled"].sum(),
    }


@dataclass(frozen=True)
class Job:
    """One closed-loop run, described by names and numbers so that it can travel to any worker.

    Attributes
    ----------
    loop, method
        Names, from those that `Campaign` takes by default.
    knob_1, knob_2
        For ``"pi"`` and ``"offset-free"``, the gain in units of the plant's inverse gain, and the
        integral time in samples. For the others, the move weight and the disturbance filter.
    seed
        Draws the scenario, the noise, and any data that the method learns from.
    samples
        The length of those data, 10 to 100,000. Methods that need none ignore it.
    """

    loop: str
    method: str
    knob_1: float
    knob_2: float
    seed: int
    samples: int = SAMPLES

    def __post_init__(self) -> None:
        require_known([self.loop], list(LOOPS), "loop")
        require_known([self.method], list(METHODS), "method")
        require_whole("seed", [self.seed], 0, 2**32)
        require_whole("samples", [self.samples], MIN_SAMPLES, MAX_SAMPLES)

    def controller(self) -> Controller:
        """A new one at each call, since a controller must not be shared between threads."""
        setting = (self.knob_1, self.knob_2)
        return METHODS[self.method].build(LOOPS[self.loop], setting, self.seed, self.samples)

    def run(self, controller: Controller | None = None) -> Run:
        """The job's scenario, under its own controller or under the `controller` given."""
        loop = LOOPS[self.loop]
        return trials.close_loop(loop, controller or self.controller(), scenario(loop, self.seed))


def _row(job: Job) -> dict[str, Any]:
    try:
        controller = job.controller()
    except ValueError as refusal:
        return asdict(job) | {"refusal": str(refusal)}
    return asdict(job) | measures(LOOPS[job.loop], job.run(controller)) | {"refusal": ""}


def run_jobs(
    jobs: Sequence[Job], executor: Executor | None = None, description: str = "runs"
) -> pd.DataFrame:
    """Run `jobs` one after another, or on an `executor` of `concurrent.futures`.

    The `description` labels their progress.

    Returns
    -------
    DataFrame
        One row per job, in their order, and the same on every executor: the job's fields, the
        measures of `Contest.run`, ``upset_error`` (the error from the disturbance on) and
        ``overruled`` (samples at which it asked too much of the actuator). If the controller
        cannot be built, as with too little data, they are NaN and ``refusal`` says why.

    Examples
    --------
    >>> from loopbook.comparison import Job, run_jobs
    >>> timid, brisk = (Job("evaporator", "pi", gain, 4.5, seed=0) for gain in (0.1, 1.2))
    >>> rows = run_jobs([timid, brisk])
    >>> int(rows["error"].idxmin()), int(rows["movement"].idxmin())
    (1, 0)
    """
    rows = executor.map(_row, jobs) if executor and jobs else map(_row, jobs)
    table = pd.DataFrame(track(rows, description, len(jobs)), columns=[*_JOB, *MEASURES, "refusal"])
    return table.astype(dict.fromkeys([*KNOBS, *MEASURES], float))


def jobs_of(rows: pd.DataFrame) -> list[Job]:
    """The jobs that made these rows of a result."""
    return [Job(*fields) for fields in rows[_JOB].itertuples(index=False)]


def winners(tuning: pd.DataFrame) -> pd.DataFrame:
    """The setting with the least mean score, indexed by loop and method.

    A setting that was refused on any seed loses to every one that was not.
    """
    scores = tuning.assign(score=tuning["score"].fillna(float("inf")))
    means = scores.groupby(["loop", "method", *KNOBS], sort=False)["score"].mean().reset_index()
    best = means.groupby(["loop", "method"], sort=False)["score"].idxmin()
    return means.loc[best].set_index(["loop", "method"])


class Results(NamedTuple):
    """Tables from `run_jobs`: every tuning run, and every scored run of the winners."""

    tuning: pd.DataFrame
    scores: pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class Campaign:
    """Tune each method on each loop, then score the winners on other seeds.

    Parameters
    ----------
    loops, methods
        Names; all by default.
    tuning_seeds, scoring_seeds
        They may not overlap.
    shorter
        Further lengths of data, in samples, with which to score the methods that learn.

    Examples
    --------
    >>> from loopbook.comparison import Campaign, load_results
    >>> campaign = Campaign(loops=["evaporator"], methods=["pi"], scoring_seeds=[0, 1])
    >>> scores = campaign.score(load_results().tuning)  # `run` would also tune afresh
    >>> scores[["method", "seed", "failures"]].values.tolist()
    [['pi', 0, 0.0], ['pi', 1, 0.0]]
    """

    loops: Sequence[str] = tuple(LOOPS)
    methods: Sequence[str] = tuple(METHODS)
    tuning_seeds: Sequence[int] = (100, 101)
    scoring_seeds: Sequence[int] = tuple(range(10))
    shorter: Sequence[int] = (50, 100, 250)

    def __post_init__(self) -> None:
        for name in ("loops", "methods", "tuning_seeds", "scoring_seeds"):
            values = getattr(self, name)
            if isinstance(values, str) or not len(values) or len(set(values)) < len(values):
                raise ValueError(f"{name} = {values!r} must be a list, not empty, with no repeats")
        require_known(self.loops, list(LOOPS), "loop")
        require_known(self.methods, list(METHODS), "method")
        require_whole("seed", [*self.tuning_seeds, *self.scoring_seeds], 0, 2**32)
        require_whole("shorter", self.shorter, MIN_SAMPLES, SAMPLES - 1)
        if shared := sorted(set(self.tuning_seeds) & set(self.scoring_seeds)):
            raise ValueError(f"seeds {shared} would be both tuned and scored on; keep them apart")

    def tune(self, executor: Executor | None = None) -> pd.DataFrame:
        """Every candidate setting on every tuning seed, with `executor` as for `run`."""
        methods = dict.fromkeys(METHODS[name].tuned_as or name for name in self.methods)
        jobs = [
            Job(loop, method, *setting, seed)
            for loop, method in product(self.loops, methods)
            for setting, seed in product(METHODS[method].candidates, self.tuning_seeds)
        ]
        return run_jobs(jobs, executor, "tuning")

    def score(self, tuning: pd.DataFrame, executor: Executor | None = None) -> pd.DataFrame:
        """The winners of `tuning` on every scoring seed, with `executor` as for `run`."""
        best, jobs = winners(tuning), []
        for loop, name in product(self.loops, self.methods):
            method = METHODS[name]
            first, second = best.loc[(loop, method.tuned_as or name), KNOBS]
            lengths = [SAMPLES, *self.shorter] if method.learns else [SAMPLES]
            pairs = product(lengths, self.scoring_seeds)
            jobs += [Job(loop, name, first, second, seed, samples) for samples, seed in pairs]
        return run_jobs(jobs, executor, "scoring")

    def run(self, executor: Executor | None = None) -> Results:
        """Both stages, one job after another or on an `executor` of `concurrent.futures`."""
        tuning = self.tune(executor)
        return Results(tuning, self.score(tuning, executor))
