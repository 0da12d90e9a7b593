import pytest

from loopbook import Claim
from loopbook.studies.claim import totals
from loopbook.studies.claim_text import cells, span


def make(printed, computed, rule, **more):
    fields = {"id": "x", "study": "s", "source": "T", "quantity": "q", "unit": "", "note": "n"}
    fields |= {"basis": "as-printed", "printed": printed, "computed": computed, "rule": rule}
    return Claim(**fields | more)


@pytest.mark.parametrize(
    ("printed", "rule", "inside", "outside", "unit"),
    [
        ("0.1180", "closed-form", 0.1181, 0.11811, ""),
        ("3.347e7", "closed-form", 3.346e7, 3.3459e7, ""),
        ("16.086", "level", 16.070, 16.069, ""),
        ("2.39", "level", 2.40, 2.401, ""),
        ("373.15", "level", 373.25, 373.26, "K"),
        ("20", "plot-time", 24, 24.1, ""),
        ("-8", "error-measure", -6, -5.9, ""),
        ("2 to 6", "closed-form", (2, 7), (2, 8), ""),
        ("", "plot-time", None, 5, ""),
        ("5", "plot-time", 5, None, ""),
    ],
)
def test_each_rule_has_its_edge(printed, rule, inside, outside, unit):
    assert make(printed, inside, rule, unit=unit).verdict == "matches"
    assert make(printed, outside, rule, unit=unit).verdict == "differs"


def test_totals_keep_the_bases_apart():
    counts = totals(
        [make("1", 1, "untestable"), make("", 2, "statement", holds=False, basis="corrected")]
    )
    assert counts["as-printed"] == {"matches": 0, "differs": 0, "not-testable": 1}
    assert counts["corrected"] == {"matches": 0, "differs": 1, "not-testable": 0}


def test_incomplete_claims_are_refused():
    with pytest.raises(ValueError, match="a note must explain"):
        make("1.0", 3, "level", note="")
    with pytest.raises(ValueError, match="use None"):
        make("1", float("nan"), "level")
    with pytest.raises(ValueError, match="unknown role"):
        make("1", 1, "level", role="main")
    with pytest.raises(ValueError, match="finite \\(low, high\\)"):
        make("1", 1, "level", range=(2, 1))


@pytest.mark.parametrize(
    ("computed", "rule", "given", "verdict", "cause"),
    [
        (1, "level", "misprint", "matches", None),
        (1, "level", "unreadable", "matches", None),
        (1, "level", "hardware", "not-testable", "hardware"),
        (9, "level", "unreadable", "not-testable", "unreadable"),
        (9, "level", None, "differs", "unexplained"),
        (9, "untestable", None, "not-testable", "unstated"),
    ],
)
def test_the_cause_always_suits_the_verdict(computed, rule, given, verdict, cause):
    claim = make("1", computed, rule, cause=given)
    assert (claim.verdict, claim.cause) == (verdict, cause)


def test_no_total_counts_a_derived_claim():
    assert not any(totals([make("1", 1, "level", role="derived")])["as-printed"].values())


def test_watts_are_shown_as_megawatts_with_their_digits_and_verdict():
    names = dict.fromkeys(["id", "study", "source", "quantity"], "Power")
    numbers = {"printed": "3.3470e7", "computed": 33_480_000, "range": (33.4e6, 33.5e6)}
    power = Claim(**names, **numbers, unit="W", basis="as-printed", rule="level")
    assert cells(power) == ("Power (MW)", "33.470", "33.4800", "confirmed")
    assert span(power) == "33.4000 to 33.5000"
    assert power.to_dict()["published"] == 3.347e7
