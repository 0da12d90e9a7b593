import math

import numpy as np
import pytest

from loopbook.studies.claim import plain_word
from loopbook.studies.judging import OpenClaim, between, infer, judge, over, under
from loopbook.studies.readings import SEEDS, Choice, sweep

# A first-order lag settles to within a band in −τ ln(band): a closed form for every reading.
BAND = Choice(name="band", label="band", values=(0.01, 0.05, 0.2), default=0.05, why="usual")
DELAY = Choice(name="delay", label="delay", values=(0, 1), default=0, why="not said", unit="s")


def result(printed, id="x"):
    return {"id": id, "study": "s", "source": "T", "quantity": "q", "unit": "s", "printed": printed}


def settling(tau, printed, id="x", choices=(BAND,), **more):
    times = sweep(lambda band, delay=0: delay - tau * math.log(band), *choices)
    return OpenClaim(result(printed, id), times, "reconstructed", "plot-time", "Ours.", **more)


def table(band=0.01, taus=(10, 20, 30, 40)):
    return [settling(tau, f"{-tau * math.log(band):.0f}", f"t{tau}") for tau in taus]


def test_a_verdict_that_depends_on_the_reading_is_not_given():
    claim = judge(settling(10, "46", cause="method"))
    assert (claim.verdict, claim.cause) == ("not-testable", "unstated")
    assert claim.computed == pytest.approx(10 * math.log(20))
    assert claim.range == pytest.approx((10 * math.log(5), 10 * math.log(100)))
    assert plain_word(claim) == "open"
    assert "1 of 3 readings" in claim.note


def test_a_claim_that_agrees_under_no_reading_differs():
    claim = judge(settling(10, "22", cause="method"))
    assert (claim.cause, "none of 3 readings" in claim.note) == ("method", True)


def test_a_verdict_that_every_reading_shares_is_given():
    wrong = judge(settling(10, "300", cause="misprint"))
    assert (wrong.verdict, wrong.cause, plain_word(wrong)) == ("differs", "misprint", "differs")
    assert judge(settling(10, "300")).cause == "unexplained"
    near = sweep(lambda delay: 30 + delay, DELAY)
    right = judge(OpenClaim(result("30"), near, "reconstructed", "plot-time", "", cause="method"))
    assert (right.verdict, right.cause, right.range) == ("matches", None, (30, 31))


@pytest.mark.parametrize("printed", ["30", "300"])
def test_hardware_is_never_judged_but_keeps_its_range(printed):
    claim = judge(settling(10, printed, cause="hardware"))
    assert (claim.verdict, claim.cause) == ("not-testable", "hardware")
    assert claim.range == pytest.approx((10 * math.log(5), 10 * math.log(100)))
    assert plain_word(claim) == "needs the rig"


@pytest.mark.parametrize(("printed", "word"), [("30", "recovered"), ("300", "open")])
def test_a_calibrated_number_is_recovered_only_within_tolerance(printed, word):
    claim = judge(settling(10, printed, cause="calibrated"))
    assert (claim.verdict, plain_word(claim)) == ("not-testable", word)


def test_inference_finds_the_reading_that_made_a_table_and_exposes_a_slip():
    claims = [*table(), settling(50, "130", "slip", cause="misprint")]
    inference = infer(claims, BAND, fit_to=["t10"], account="Blind.")
    assert inference.reading == {"band": 0.01}
    assert [(fit.fitted, fit.others) for fit in inference.ranking] == [(1, 3), (0, 1), (0, 0)]
    judged = [judge(claim, inference) for claim in claims]
    assert [claim.cause for claim in judged] == ["calibrated", None, None, None, "misprint"]
    assert judged[1].computed == pytest.approx(20 * math.log(100))
    assert judged[1].range == claims[1].sweep.range


def test_the_other_claims_have_no_say_in_the_fit():
    claims = [*table(0.2, [10]), *table(0.01, [20, 30, 40])]
    with pytest.raises(ValueError, match="explains only 0 other numbers"):
        infer(claims, BAND, fit_to=["t10"], account="")


def test_derived_claims_do_not_vouch_for_a_reading():
    copies = [settling(10, "46", f"copy{i}", role="derived") for i in range(5)]
    with pytest.raises(ValueError, match="too few"):
        infer([*table(taus=[10]), *copies], BAND, fit_to=["t10"], account="")


def test_an_inference_needs_claims_that_can_decide():
    flat = OpenClaim(result("5"), sweep(lambda band: 5, BAND), "reconstructed", "plot-time", "")
    with pytest.raises(ValueError, match="cannot decide"):
        infer([flat, *table()], BAND, fit_to=["x"], account="")
    with pytest.raises(ValueError, match="fit_to must name"):
        infer(table(), BAND, fit_to=["t11"], account="")


def test_choices_that_were_not_inferred_stay_open():
    inference = infer(table(), BAND, fit_to=["t10"], account="")
    short = settling(0.5, "2.3", choices=(BAND, DELAY))
    assert judge(short, inference).cause == "unstated"
    assert judge(settling(50, "230", choices=(BAND, DELAY)), inference).verdict == "matches"


def test_a_random_result_is_judged_by_its_median():
    draws = sweep(lambda: [0.5] * 11 + [100.0] * 9, seeded=True)
    claim = judge(OpenClaim(result(""), draws, "reconstructed", under(1), "Ratio."))
    assert (claim.verdict, claim.computed, claim.range) == ("matches", 0.5, None)
    assert "20 seeds, which span 0.5 to 100" in claim.note


def test_a_statement_that_hangs_on_our_criterion_is_not_testable():
    ratio, criteria = sweep(lambda: 0.74), (between(0.75, 1.25), between(0.5, 2))
    assert judge(OpenClaim(result(""), ratio, "reconstructed", criteria, "")).cause == "unstated"


def test_a_run_that_never_settles_has_no_value():
    times = sweep(lambda band: None if band < 0.02 else 1 / band, BAND)
    assert (times.at(band=0.01), times.range) == (None, (5, 20))
    slow, fast = (
        OpenClaim(result(""), times, "reconstructed", c, "") for c in (over(1), under(99))
    )
    assert (slow.agreement(), fast.agreement()) == ([True] * 3, [False, True, True])


def test_a_sweep_can_be_thinned():
    assert len(sweep(lambda band, delay: 1, BAND, DELAY).readings()) == 6
    assert len(sweep(lambda band, delay: 1, BAND, DELAY, singly=True).readings()) == 4
    thinned = sweep(lambda band, delay: 1, BAND, DELAY, where=lambda band, delay: delay == 0)
    with pytest.raises(ValueError, match="was not swept"):
        thinned.at(delay=1)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_verdict_depends_on_which_reading_is_the_default(seed):
    values = np.random.default_rng(seed).uniform(7, 15, 3)
    verdicts = set()
    for default in range(3):
        choice = Choice(name="i", label="i", values=(0, 1, 2), default=default, why="any")
        swept = sweep(lambda i: values[i], choice)
        claim = judge(OpenClaim(result("10"), swept, "reconstructed", "plot-time", ""))
        assert claim.range[0] <= claim.computed <= claim.range[1]
        verdicts.add(claim.verdict)
    assert len(verdicts) == 1


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: sweep(lambda: [1.0] * 19, seeded=True), "at least 20"),
        (lambda: sweep(lambda: [1.0] * 20), "seeded=True"),
        (lambda: sweep(lambda band: math.nan, BAND), "NaN"),
        (lambda: sweep(lambda band: 1, BAND, BAND), "distinct names"),
        (lambda: Choice(name="a", label="a", values=(1,), default=1, why="w"), "two or more"),
        (lambda: Choice(name="a", label="a", values=(1, 2), default=3, why="w"), "not in"),
        (lambda: Choice(name="a", label="a", values=(1, 2), default=1, why=""), "say why"),
    ],
)
def test_bad_sweeps_are_refused(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
