"""A campaign gives the same numbers, to the last bit, wherever it runs."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from multiprocessing import get_context

import pytest
from pandas.testing import assert_frame_equal

from loopbook.comparison import Campaign, Contest, Job, load_results, records, run_jobs
from loopbook.comparison.campaign_methods import METHODS

SMALL = Campaign(loops=["evaporator"], methods=["pi"], tuning_seeds=[100], scoring_seeds=[0, 1])
LEARNER = replace(SMALL, methods=["linear"], shorter=[100])  # scored on its stored tuning
CONTEST = Contest(
    cases=["ceiling"], entrants=["pid", "kalman", "volterra"], repeats=2, scenarios=1, budget=5
)
# Two of each method side by side, so that threads meet inside the same solvers; then a refusal.
EVERY_METHOD = [
    *(
        Job("four-tanks", name, *method.candidates[9], seed, 250)
        for name, method in METHODS.items()
        for seed in (0, 1)
    ),
    Job("four-tanks", "volterra", 0.25, 0.4, 0, 50),
]


@contextmanager
def threads():
    for cached in ("experiment", "arx_model", "fuzzy_model", "volterra_model"):
        getattr(records, cached).cache_clear()  # or the threads would fit nothing
    with ThreadPoolExecutor(4) as pool:
        yield pool


def processes():
    return ProcessPoolExecutor(2, get_context("spawn"))


@contextmanager
def dask():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    # The scheduler serves health pages even with no dashboard; keep those local too.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **local
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()


def everything(executor=None):
    return [
        *SMALL.run(executor),
        LEARNER.score(load_results().tuning, executor),
        run_jobs(EVERY_METHOD, executor),
        CONTEST.run(executor).drop(columns="microseconds"),
    ]


@pytest.fixture(scope="module")
def serial():
    return everything()


@pytest.mark.slow
def test_the_serial_results_are_worth_comparing(serial):
    tuning, scores, learnt, every, contest = serial
    assert contest["score"].nunique() >= 8
    assert (len(tuning), len(scores), learnt["score"].nunique()) == (20, 2, 4)
    assert every["score"].nunique() == 14
    assert every["refusal"].iloc[-1].startswith("too little data")


@pytest.mark.slow
@pytest.mark.parametrize("start", [threads, processes, dask])
def test_an_executor_changes_nothing(start, serial):
    with start() as executor:
        results = everything(executor)
    for result, expected in zip(results, serial, strict=True):
        assert_frame_equal(result, expected, check_exact=True)
