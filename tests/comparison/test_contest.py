"""The search, resuming, and the intervals."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import ttest_rel

from loopbook import Plant, Variable
from loopbook.comparison import Case, Contest, Entrant, compare, contest, load_contest
from loopbook.comparison.__main__ import main
from loopbook.comparison.entrants import ENTRANTS
from loopbook.comparison.evidence import BEST_PID, decided_pairs, with_best_pid
from loopbook.comparison.search import Brief, tune
from loopbook.comparison.trials import scenario, trial

LAG = Plant(
    states=[Variable("y")],
    inputs=[Variable("u", low=-1, high=1)],
    disturbances=[Variable("d")],
    outputs=["y"],
    equations=lambda v: {"y": 0.7 * v.y + 0.3 * (v.u + v.d)},
    sample_time=1,
)
CASE = Case("Lag", LAG, 1, {"d": 0.2}, hold=10)
SMALL = Contest(cases=[CASE], entrants=["pi", "teacher"], repeats=2, scenarios=1, budget=6)


@dataclass
class Integral:
    gain: float

    def reset(self, now):
        pass

    def step(self, now):
        return now.u + self.gain * (now.reference - now.y)


def test_the_search_does_as_well_as_a_grid_of_many_more_runs():
    brief, pi = Brief(CASE, "tracking", 0, 150), ENTRANTS["pi"]
    events, tuned = scenario(CASE, "tracking", 0, 0), tune(pi, brief)
    grid = [
        trial(CASE, pi.build(brief, k1=k, ti1=ti), events)["score"]
        for k in np.geomspace(0.3, 4, 12)
        for ti in np.geomspace(1, 10, 12)
    ]
    assert trial(CASE, pi.build(brief, **tuned.setting), events)["score"] < 1.02 * min(grid)
    assert tuned.trials < 50 and not tuned.edges


def test_an_optimum_beyond_the_range_is_reported():
    rash = Entrant("Rash", lambda brief, gain: Integral(gain), {"gain": (1.2, 2.0)})
    assert tune(rash, Brief(CASE, "tracking", 0, 150)).edges == ["gain-"]


def test_no_scenario_is_both_tuned_and_scored_on(monkeypatch):
    used = {}
    for module in ("search", "contest"):

        def spy(*key, module=module):
            used.setdefault(module, set()).add(scenario(*key).seed)
            return scenario(*key)

        monkeypatch.setattr(f"loopbook.comparison.{module}.scenario", spy)
    SMALL.run()
    assert len(used["search"]) == len(used["contest"]) == 4 and not used["search"] & used["contest"]


@pytest.fixture
def searches(monkeypatch):
    """The titles of the entrants that get tuned."""
    titles = set()

    def counted(entrant, *more, **named):
        titles.add(entrant.title)
        return tune(entrant, *more, **named)

    monkeypatch.setattr(contest, "tune", counted)
    return titles


def test_an_interrupted_contest_resumes(tmp_path, searches):
    def interrupt(brief, **knobs):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        replace(SMALL, entrants=["pi", replace(ENTRANTS["teacher"], build=interrupt)]).run(
            None, tmp_path
        )
    searches.clear()
    resumed = SMALL.run(folder=tmp_path)
    assert searches == {"Teacher"}
    whole = SMALL.run().drop(columns="microseconds")
    for table in (resumed, load_contest(tmp_path)):
        assert_frame_equal(table.drop(columns="microseconds"), whole, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"entrants": [replace(ENTRANTS["pi"], knobs={"k1": (0.1, 9), "ti1": (1, 9)})]},
        {"entrants": [replace(ENTRANTS["pi"], build=ENTRANTS["teacher"].build)]},
        {"entrants": ["pi"], "budget": 7},
        {"entrants": ["pi"], "cases": [replace(CASE, upsets={"d": 0.3})]},
    ],
)
def test_a_resume_notices_a_change_and_keeps_the_other_cells(change, tmp_path, searches):
    SMALL.run(folder=tmp_path)
    searches.clear()
    replace(SMALL, **change).run(folder=tmp_path)
    assert searches == {"PI"} and set(load_contest(tmp_path)["entrant"]) == {"PI", "Teacher"}


def test_an_empty_cell_says_why():
    wrong = Entrant("Wrong", lambda brief: Integral(np.ones(2)), {})
    results = replace(SMALL, entrants=["pi", "nepsac", wrong]).run()
    assert set(results["note"]) == {
        "",
        "the case has no equations",
        "refused: the controller returned 2 inputs; the plant has 1",
    }
    assert set(compare(results, "PI")["verdict"]) == {"none"}


def test_a_controller_that_returns_no_number_gets_no_score():
    results = replace(SMALL, entrants=[Entrant("Lost", lambda brief: Integral(np.nan), {})]).run()
    assert results["score"].isna().all() and results["note"].str.contains("not a finite").all()


def test_a_diverged_trial_scores_infinity_and_does_not_warn(recwarn):
    steep = replace(LAG, equations=lambda v: {"y": 0.3 * (v.u + v.d) + (2 * v.y) ** 15})
    case = replace(CASE, plant=steep)
    jolted = replace(scenario(case, "tracking", 0, 0), start={"y": 2.0})
    assert trial(case, Integral(-5), jolted)["score"] == np.inf
    assert not recwarn


def test_an_unstable_plant_is_refused():
    with pytest.raises(ValueError, match="unstable"):
        replace(CASE, plant=replace(LAG, equations=lambda v: {"y": 1.01 * v.y + v.u + v.d}))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"repeats": 1}, "repeats = 1 must be"),
        ({"cases": "cstr"}, "must be a list"),
        ({"entrants": ["lqr"]}, "unknown entrant 'lqr'"),
        ({"entrants": ["pi", "pi"]}, "must differ"),
        ({"cases": [replace(CASE, title="=1+1")]}, "start with a letter"),
        ({"entrants": [Entrant("Bad", Integral, {"gain": (2, 1)})]}, "finite .low, high."),
    ],
)
def test_a_bad_contest_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        replace(SMALL, **settings)


@pytest.mark.slow
def test_the_command_remakes_a_stored_cell(tmp_path):
    main(["--contest", "--loops", "gas-turbine", "--methods", "pi", "--output", str(tmp_path)])
    made, stored = (
        load_contest(tmp_path),
        load_contest().query("case == 'Gas turbine' and entrant == 'PI'"),
    )
    assert made["score"].tolist() == pytest.approx(stored["score"].tolist(), rel=5e-3)
    assert set(json.loads(made["setting"][0])) == {"k1", "ti1"}


def test_every_stored_cell_has_the_present_settings():
    book, stored = Contest(), load_contest()
    present = {(c.title, e.title, book.signature(c, e)) for c, e in book.cells}
    assert set(stored[["case", "entrant", "signature"]].itertuples(index=False)) <= present


def scores(effort=1, **columns):
    rows = [(name, i, s) for name, values in columns.items() for i, s in enumerate(values)]
    table = pd.DataFrame(rows, columns=["entrant", "repeat", "score"])
    return table.assign(case="c", objective="tracking", effort=effort)


def test_the_interval_is_the_paired_one_of_student():
    a, b, c = [10, 20, 30, 40], [9, 18.5, 26, 37], [11, 19, 31, 39]
    found = compare(scores(a=a, b=b, c=c, d=[1, 1, 1, np.inf]), "a")
    expected = 100 * np.expm1(ttest_rel(np.log(b), np.log(a)).confidence_interval())
    assert found.loc[("b", "tracking", "c"), ["low", "high"]].tolist() == pytest.approx(expected)
    assert found["verdict"].tolist() == ["better", "tie", "none"]


def test_a_pair_that_a_larger_budget_reverses_is_shown():
    both = pd.concat([scores(a=[10, 20, 30], b=[9, 18.1, 27]), scores(2, a=[8], b=[9])])
    assert decided_pairs(both)[["winner", "ahead_1", "ahead_2"]].values.tolist() == [
        ["b", True, False]
    ]


def test_the_best_pid_is_chosen_over_all_repeats():
    results = with_best_pid(scores(PI=[1, 5], PID=[2, 3]))
    assert results.loc[results["entrant"] == BEST_PID, "score"].tolist() == [2, 3]
