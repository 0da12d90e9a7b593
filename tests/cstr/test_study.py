import json
from collections import Counter

import numpy as np
import pytest

from loopbook.control.neural import Network
from loopbook.metrics import settling_time
from loopbook.studies.claim import claim
from loopbook.studies.cstr import campaign, tables, training
from loopbook.studies.cstr.cases import Case, reactor, scenario
from loopbook.studies.cstr.controllers import ThesisPid, printed_network, thesis_law


def test_every_cell_of_the_tables_is_there_once():
    cells = tables.cells()
    sizes = {**dict.fromkeys(range(4, 9), 30), 9: 150, 10: 30, **dict.fromkeys(range(12, 21), 90)}
    assert Counter(cell.source for cell in cells) == {f"Table 4.{n}": s for n, s in sizes.items()}
    assert len({cell[:5] for cell in cells}) == len(cells)


def test_cells_are_judged_on_their_own_scale():
    def verdict(output, printed, computed):
        cell = tables.Cell("Table 4.9", "pid", 1, output, "error", printed)
        return claim(cell.result, computed, "as-printed", "level", "-").verdict

    assert verdict("temperature", "1.0", 1.09) == verdict("cc", "0", 0.0009) == "matches"
    assert verdict("temperature", "1.0", 1.2) == verdict("cc", "0", 0.002) == "differs"


def test_both_ways_of_running_cases_agree():
    cases, law = [Case(start=3, noise="both", disturbance=6), Case(reference=2)], thesis_law("lqr")
    fast, plain = (campaign.run_cases(law, cases, batch=batch) for batch in (True, False))
    np.testing.assert_allclose(fast, plain, atol=1e-9)


def test_settling_is_the_books_measure_about_the_last_value():
    outputs = campaign.run_cases(thesis_law("pid"), campaign.cases_of("Table 4.15")[:20])
    seconds = np.arange(301)
    expected = np.array(
        [
            [
                settling_time(seconds, y, y[-1], band)
                for y, band in zip(run, campaign.BANDS, strict=True)
            ]
            for run in outputs
        ]
    )
    assert (expected > 290).any() and (expected < 290).any()
    expected[expected > 290] = np.inf
    assert np.array_equal(campaign.settling_times(outputs), expected)


def test_the_pid_leaves_the_offset_of_its_finite_gain():
    run = campaign.run_case(ThesisPid(), Case(start=5))
    a, b0, b1 = ThesisPid().coefficients(0.1)
    offset = run["feed_a"][-1] * (1 - a[0]) / (b0[0] + b1[0])
    assert 0.25 - run["cc"][-1] == pytest.approx(offset, rel=0.01)


def test_the_listings_noise_moves_the_state_and_the_texts_only_its_reading():
    def kicks(reading):
        run = campaign.run_case({}, Case(noise="sensors", reading=reading))
        seen = run["temperature_measured"] / run["temperature"] - 1
        return np.std(np.diff(run["temperature"][-2000:])) / 300, np.std(seen)

    assert kicks("listings") == pytest.approx((0.0002, 0), rel=0.1)
    assert kicks("text") == pytest.approx((0, 0.01 / 3), rel=0.05, abs=1e-5)


def test_actuator_noise_acts_after_saturation():
    run = campaign.run_case({"coolant": 1000}, Case(noise="actuators"))
    x = [run[v.name][0] for v in reactor().states]
    u = [run[name][0] * (1 + run[f"{name}_noise"][0]) for name in run.inputs]
    after = reactor().stepper(0.1)(x, u, list(scenario().disturbances.values()))
    assert run["coolant"][0] == 350 != u[2]
    assert run["jacket"][1] == pytest.approx(float(after[5]), rel=1e-12)


def test_held_out_runs_share_nothing_with_training():
    for key in ("reference", "start"):
        seen, unseen = (
            {getattr(c, key) for c in s} for s in (training.TRAINING, training.HELD_OUT)
        )
        assert seen.isdisjoint(unseen)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "iterations"), [("static", 40), ("dynamic", 12)])
def test_the_command_remakes_the_saved_network(cli, tmp_path, kind, iterations):
    options = ["--iterations", iterations, "--json", "--out", tmp_path / "weights.json"]
    status, out, _ = cli("train", kind, *options)
    errors = json.loads(out)["errors"]
    assert status == 0
    assert errors["trained"]["held_out"] < errors["first"]["held_out"] / 2
    for network in (Network.load(tmp_path / "weights.json"), training.trained_network(kind)):
        error = training.cost(network, training.HELD_OUT)
        assert error == pytest.approx(errors["trained"]["held_out"], rel=0.02)


def test_training_resumes_from_a_file(cli, tmp_path):
    printed_network("dynamic").save(path := tmp_path / "weights.json")
    _, out, _ = cli("train", "--resume", path, "--out", path, "--iterations", 1, "--json")
    errors = json.loads(out)["errors"]
    assert errors["first"] == errors["printed"]
    assert training.cost(Network.load(path), training.TRAINING) < errors["first"]["training"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["pid"], "unknown network"),
        (["--neurons", 0], "neurons = 0"),
        (["--iterations", 10**6], "at most 10000"),
        (["--seed", -1], "seed = -1"),
        (["--resume", "absent.json"], "cannot load"),
        (["--resume", "absent.json", "--seed", 1], "leave out"),
        (["--out", "absent/weights.json"], "does not exist"),
    ],
)
def test_bad_training_requests_are_refused(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    status, out, err = cli("train", *arguments)
    assert (status, out, list(tmp_path.iterdir())) == (2, "", [])
    assert message in err
