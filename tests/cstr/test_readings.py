from dataclasses import replace

import numpy as np
import pytest

from booktools.pins import read_pins
from loopbook.studies.claim import claim, value_of
from loopbook.studies.cstr import campaign, causes, records
from loopbook.studies.cstr.campaign import DISTURBED, NOISY
from loopbook.studies.cstr.cases import Case, reactor, scenario, targets_of
from loopbook.studies.cstr.cells import cells
from loopbook.studies.cstr.controllers import ListingLqr, ThesisLqr
from loopbook.studies.cstr.readings import BAND, MEAN, MIDDLE, SLOWEST

PINS = {pin["id"]: pin for pin in read_pins("cstr")}


@pytest.mark.parametrize("derived_too", [True, False])
@pytest.mark.parametrize("tests", [[campaign.NOMINAL], DISTURBED, NOISY])
def test_one_reading_gives_most_settling_times(tests, derived_too):
    """Fitted cells have no verdict, so we apply the tolerance here."""

    def agrees(cell):
        ours = value_of(PINS[cell.id]["computed"])
        return claim(cell.result, ours, "reconstructed", "plot-time", "-").verdict == "matches"

    timed = [cell for cell in cells() if cell.measure == "time" and cell.test in tests]
    hits = [agrees(cell) for cell in timed if derived_too or cell.role != "derived"]
    assert len(hits) >= 75
    assert np.mean(hits) >= 0.85


def test_every_time_is_the_slowest_starts_in_the_one_band():
    """The network's times for C, which another reading suits better, are no exception."""
    for cell in cells():
        if cell.measure == "time" and cell.test in DISTURBED and cell.ends:
            runs = records.record(cell.controller, cell.test)
            row, output = runs.references.index(cell.reference), campaign.OUTPUTS.index(cell.output)
            assert PINS[cell.id]["computed"] == [runs.times[0.002][0, row, :, output].max()]


@pytest.mark.parametrize(("controller", "cause"), [("dynamic", "method"), ("pid", "unexplained")])
def test_a_time_is_explained_only_by_the_printed_ranges_behind_it(controller, cause):
    (cell,) = [cell for cell in cells() if cell.id == f"4.10-{controller}-0-cc-time"]
    judged = claim(cell.result, 100, "reconstructed", "plot-time", "-")
    assert causes.of_time(judged, cell).cause == cause


@pytest.mark.parametrize(("lowest", "cause"), [(3.4, "method"), (5.0, "unexplained")])
def test_an_error_far_from_our_median_differs_even_if_one_seed_gives_it(lowest, cause):
    (cell,) = [cell for cell in cells() if cell.id == "4.18-pid-1-temperature-error"]  # 3.5 K
    errors = np.linspace(lowest, 9, 20)[:, np.newaxis]
    judged = claim(cell.result, np.median(errors), "reconstructed", "error-measure", "-")
    explained = causes.of_noisy_error(judged, cell, errors)
    assert (explained.verdict, explained.cause) == ("differs", cause)


def test_a_record_times_exponentials_as_the_closed_form_does():
    cases, seconds = campaign.cases_of("Table 4.12"), np.arange(301)
    lags = np.array([[5.0], [20.0], [20.0]])
    sizes = np.array([case.start for case in cases])[:, None, None] * [[0.02], [0.02], [1]]
    outputs = targets_of(cases)[..., None] + sizes * np.exp(-seconds / lags)
    runs = records.Record.of(outputs, cases)
    for band in BAND.values:
        exact = lags.T * np.log(0.02 * np.arange(1, 21)[:, None] / band)
        np.testing.assert_allclose(runs.times[band][0, 0], exact + 0.5, atol=0.51)
        summaries = {MEAN: exact.mean(0), MIDDLE: (exact[0] + exact[-1]) / 2, SLOWEST: exact[-1]}
        for summary, expected in summaries.items():
            np.testing.assert_allclose(runs.time(band, summary)[0, 0], expected, atol=1)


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


def test_few_wrong_errors_are_given_a_cause_by_chance():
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
    for cause in ("misprint", "method"):
        assert causes_given.count(cause) < 0.05 * len(causes_given)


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
