from dataclasses import replace

import numpy as np
import pytest

from booktools.pins import read_pins
from loopbook.claims import claim, range_holds, value_of
from loopbook.studies.cstr import campaign, causes, records
from loopbook.studies.cstr.campaign import DISTURBED, NOISY
from loopbook.studies.cstr.cases import Case, reactor, scenario
from loopbook.studies.cstr.cells import cells
from loopbook.studies.cstr.controllers import ListingLqr, ThesisLqr
from loopbook.studies.cstr.readings import BAND, FINAL, MEAN, MIDDLE, REFERENCE, SLOWEST

PINS = {pin["id"]: pin for pin in read_pins("cstr")}


@pytest.mark.parametrize("derived_too", [True, False])
@pytest.mark.parametrize("tests", [[campaign.NOMINAL], DISTURBED, NOISY])
def test_one_reading_gives_most_settling_times(tests, derived_too):
    """Fitted cells have no verdict, so we apply the tolerance here. The early column has its own
    summary, and counts as a miss unless every summary agrees."""

    def agrees(cell):
        pin = PINS[cell.id]
        if cell.early:
            return pin["verdict"] == "matches"
        ours = value_of(pin["computed"])
        return claim(cell.result, ours, "reconstructed", "plot-time", "-").verdict == "matches"

    timed = [cell for cell in cells() if cell.measure == "time" and cell.test in tests]
    hits = [agrees(cell) for cell in timed if derived_too or cell.role != "derived"]
    assert len(hits) >= 75
    assert np.mean(hits) >= 0.85


def test_our_ranges_hold_the_key_results_that_we_cannot_test():
    key = [pin for pin in PINS.values() if pin["role"] == "key"]
    time, lead = [pin for pin in key if pin["verdict"] == "not-testable"]
    (cell,) = [cell for cell in cells() if cell.id == time["id"] == "4.10-dynamic-0-cc-time"]
    assert range_holds(
        claim(cell.result, None, "reconstructed", "untestable", "-", range=time["range"])
    )
    assert lead["id"] == "fastest-cd"
    assert lead["range"][0] < 200 / 201 < 1 < lead["range"][1]  # Table 4.10's ratio


def test_a_record_times_exponentials_as_the_closed_form_does():
    cases, seconds = campaign.cases_of("Table 4.12"), np.arange(301)
    lags = np.array([[5.0], [20.0], [20.0]])
    sizes = np.array([case.start for case in cases])[:, None, None] * [[0.02], [0.02], [1]]
    outputs = campaign.targets_of(cases)[..., None] + sizes * np.exp(-seconds / lags)
    runs = records.Record.of(outputs, cases)
    for band in BAND.values:
        exact = lags.T * np.log(0.02 * np.arange(1, 21)[:, None] / band)
        for centre in (FINAL, REFERENCE):
            np.testing.assert_allclose(runs.times[centre, band][0, 0], exact + 0.5, atol=0.51)
        summaries = {MEAN: exact.mean(0), MIDDLE: (exact[0] + exact[-1]) / 2, SLOWEST: exact[-1]}
        for summary, expected in summaries.items():
            np.testing.assert_allclose(runs.time(band, summary)[0, 0], expected, atol=1)


def test_runs_that_never_settle_are_bundled_once_the_last_joins_the_ripple():
    cases, seconds = campaign.cases_of("Table 4.12"), np.arange(301)
    starts = np.array([case.start for case in cases])[:, None, None]
    shape = np.sin(2 * np.pi * (seconds / 40 + starts / 20)) - 5 * (seconds < 6 * starts)
    outputs = campaign.targets_of(cases)[..., None] + shape * [[0.01], [0.01], [0.5]]
    runs = records.Record.of(outputs, cases)
    assert (runs.time(0.002, SLOWEST) == 300).all()
    assert (runs.bundled == 120).all()


def test_the_listings_lqr_is_the_same_law_one_step_late():
    late = campaign.run_case(ListingLqr(), Case(start=3))
    states = [v.name for v in reactor().states]
    onward = replace(scenario(), start={name: late[name][1] for name in states}, steps=3000)
    plain = campaign.simulate(reactor(), ThesisLqr(), onward)
    assert [late[name][0] for name in late.inputs] == [0.2, 0.2, 300]
    np.testing.assert_allclose(late["cc"][1:], plain["cc"], atol=1e-9)


def test_half_noise_is_the_same_draw_at_half_the_size():
    full, half = (scenario(Case(noise="both", reading=r)) for r in ("listings", "half"))
    for name in ("coolant_noise", "temperature_noise"):
        np.testing.assert_allclose(half.disturbances[name], full.disturbances[name] / 2)


def test_few_wrong_errors_are_called_misprints_by_chance():
    """We give each cell our value for another, of the same output."""
    rng = np.random.default_rng(0)
    chosen = [cell for cell in cells() if cell.measure == "error" and cell.test in DISTURBED]
    causes_given = []
    for cell in chosen:
        others = [PINS[other.id]["computed"][0] for other in chosen if other.output == cell.output]
        for ours in rng.choice(others, 5):
            judged = claim(cell.result, ours, "as-printed", "level", "-")
            if judged.verdict == "differs":
                causes_given.append(causes.of_level(judged, cell, np.full(2, ours), 0).cause)
    assert len(causes_given) > 500
    assert causes_given.count("misprint") < 0.05 * len(causes_given)


@pytest.mark.parametrize(
    ("ranked", "drift", "cause"),
    [
        ([0.0047, 0.0047], 0, "method"),  # within the width of a bundle
        ([0.001, 0.0084], 0.004, "method"),  # still moving
        ([0.0045, 0.2], 0, "method"),  # one start lost
        ([0.0035, 0.0035], 0, "misprint"),
        ([0.0025, 0.0025], 0, "unexplained"),  # one digit again, but nothing bears it out
        ([0.0081, 0.0081], 0, "unexplained"),
    ],
)
def test_a_cause_needs_its_evidence(ranked, drift, cause):
    (cell,) = [cell for cell in cells() if cell.id == "4.13-pid-3-cc-error"]
    judged = claim(cell.result, ranked[-1], "as-printed", "level", "-")
    assert causes.of_level(judged, cell, np.array(ranked), drift).cause == cause
