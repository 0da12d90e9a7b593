"""Picking winners, storing results, and the command."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from loopbook.comparison import Campaign, Job, load_results, run_jobs
from loopbook.comparison.__main__ import main
from loopbook.comparison.campaign import KNOBS, Results, jobs_of, winners
from loopbook.comparison.campaign_methods import METHODS
from loopbook.comparison.campaign_summary import disagreements
from loopbook.comparison.cases import LOOPS
from loopbook.comparison.stored import require_every_case, save_results


def test_the_winner_has_the_best_mean_and_no_refusal():
    scores = {1: [1, 9], 2: [4, 4], 3: [0, np.nan]}
    rows = [("a", "pi", knob, 0, score) for knob, pair in scores.items() for score in pair]
    best = winners(pd.DataFrame(rows, columns=["loop", "method", *KNOBS, "score"]))
    assert best.loc[("a", "pi")].tolist() == [2, 0, 4]


def test_the_stored_campaign_is_the_whole_of_the_present_one(monkeypatch):
    require_every_case()
    tuning, scores = load_results()
    monkeypatch.setattr("loopbook.comparison.campaign.run_jobs", lambda jobs, *_: jobs)
    assert jobs_of(tuning) == Campaign().tune()
    assert jobs_of(scores) == Campaign().score(tuning)
    assert set(zip(scores["loop"], scores["method"], strict=True)) == set(product(LOOPS, METHODS))


def test_results_survive_storage_with_their_refusals(tmp_path):
    table = run_jobs([Job("evaporator", "volterra", 0.25, 0.4, 0, size) for size in (50, 100)])
    assert table["score"].isna().tolist() == [True, False]
    save_results(Results(table[1:].reset_index(drop=True), table), tmp_path)
    tuning, scores = load_results(tmp_path)
    assert_frame_equal(scores, table, rtol=1e-4)
    assert tuning["refusal"].tolist() == [""]


def test_another_format_is_refused(tmp_path):
    (tmp_path / "tuning.csv").write_text("# loopbook comparison, format 2\n")
    with pytest.raises(ValueError, match=r"format 1.*make it again"):
        load_results(tmp_path)


@pytest.mark.slow
def test_the_command_remakes_a_part_of_the_stored_results(tmp_path, capsys):
    main(["--loops", "evaporator", "--methods", "pi", "--output", str(tmp_path)])
    assert "40 tuning and 10 scored runs" in capsys.readouterr().out
    for made, stored in zip(load_results(tmp_path), load_results(), strict=True):
        part = stored.query("loop == 'evaporator' and method == 'pi'").reset_index(drop=True)
        assert_frame_equal(made, part, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--loops", "cstr"], "would replace the book's results"),
        (["--output", "{}/missing"], "must be an existing folder"),
        (["--output", "{}", "--workers", "0"], "must be from 1 to"),
    ],
)
def test_the_command_refuses_before_it_starts(arguments, message, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Campaign, "run", lambda *_: pytest.fail("the campaign started"))
    with pytest.raises(SystemExit, match="2"):
        main([argument.format(tmp_path) for argument in arguments])
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scoring_seeds": [0, 100]}, r"seeds \[100\] would be both tuned and scored on"),
        ({"loops": ["boiler"]}, "unknown loop 'boiler'; choose from: evaporator"),
        ({"methods": "pi"}, "must be a list"),
        ({"tuning_seeds": []}, "not empty"),
        ({"scoring_seeds": [-1]}, "seed = -1 must be a whole number"),
        ({"shorter": [1000]}, "from 10 to 999"),
    ],
)
def test_a_bad_campaign_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Campaign(**settings)


def test_a_bad_job_is_refused():
    with pytest.raises(ValueError, match="unknown method 'lqr'"):
        Job("cstr", "lqr", 1, 1, 0)
    with pytest.raises(ValueError, match="samples = 1000000 must be"):
        Job("cstr", "linear", 1, 0, 0, 10**6)


@pytest.mark.slow
def test_results_of_version_1_load_and_their_jobs_keep_their_meaning():
    tuning, scores = load_results(Path(__file__).parent / "version_1")
    assert set(scores["method"]) == set(METHODS) and scores["refusal"].any()
    stored = pd.concat([tuning, scores], ignore_index=True)
    assert disagreements(stored, run_jobs(jobs_of(stored))).empty
