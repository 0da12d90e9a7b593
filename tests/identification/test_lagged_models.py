import dataclasses

import numpy as np
import pytest
from scipy.signal import lfilter

from loopbook import Scenario, Variable, simulate
from loopbook.control import MpcTuning, Nepsac, NepsacTuning, Nmpc
from loopbook.core.plant import Plant
from loopbook.identification.arx import Arx, fit_arx
from loopbook.identification.clustering import cluster_hyperplanes
from loopbook.identification.regressors import Lags, regression
from loopbook.identification.takagi_sugeno import TakagiSugeno, fit_takagi_sugeno
from loopbook.studies.gas_turbine.identification import fit_arix
from loopbook.studies.gas_turbine.prediction import prediction_error
from loopbook.studies.gas_turbine.structure import choose_rules, sensitivity_index

A, B = [1, -1.2, 0.35], [0, 0, 0.5, 0.1]
LAGS = Lags.orders(2, 2, delay=2)


def linear_record(seed, rows=300):
    u = np.random.default_rng(seed).normal(size=rows)
    return u, lfilter(B, A, u)


def bent_record(seed, rows=600):
    u = np.random.default_rng(seed).uniform(-2, 2, rows)
    return u, lfilter([0, 0.3], [1, -0.7], np.tanh(u))


@pytest.fixture(scope="module")
def fuzzy():
    return fit_takagi_sugeno([bent_record(0)], Lags.orders(2, 2), 3)


def test_arx_is_exact_on_separate_records_but_not_on_their_concatenation():
    records = [linear_record(0), linear_record(1)]
    a, b = fit_arx(records, LAGS).polynomials
    assert a == pytest.approx(A) and b == pytest.approx(B)
    joined = fit_arx([tuple(np.concatenate(records, axis=1))], LAGS)
    assert joined.polynomials[0] != pytest.approx(A, abs=1e-4)


def test_arix_ignores_a_different_level_in_each_record():
    records = [(u, y + 10 * seed) for seed in range(3) for u, y in [linear_record(seed)]]
    model = fit_arix(records, LAGS)
    assert model.polynomials[0] == pytest.approx(np.convolve(A, [1, -1]))
    assert prediction_error(model, records, None) < 1e-8
    plant = model.to_plant(1.0, Variable("u", nominal=2), Variable("y", nominal=5))
    assert simulate(plant, {}, Scenario(dt=1, steps=20))["y"] == pytest.approx(5)
    with pytest.raises(ValueError, match="no single steady output"):
        model.steady_output(1.0)


def test_free_run_and_plant_agree_with_a_linear_filter():
    u, _ = linear_record(2, 700)
    u[:3] = 0
    y, model = lfilter(B, A, u), Arx.from_polynomials(A, B)
    assert model.free_run(u, np.zeros(700))[3:] == pytest.approx(y[3:])
    run = simulate(model.to_plant(2.0), {"u": u}, Scenario(dt=2, steps=700))
    assert run["y"] == pytest.approx(y)


@pytest.mark.parametrize("steps", [1, 2, 7])
def test_a_prediction_is_the_end_of_a_short_free_run(fuzzy, steps):
    u, y = bent_record(1, 40)
    predicted = fuzzy.predict(u, y, steps)
    assert np.isnan(predicted[: steps + 1]).all()
    for k in (steps + 1, 39):
        window = slice(k - steps - 1, k + 1)
        assert predicted[k] == pytest.approx(fuzzy.free_run(u[window], y[window])[-1])


def test_a_diverging_model_has_infinite_error():
    unstable = Arx(Lags.orders(1, 1), [30.0, 1.0])
    assert prediction_error(unstable, [linear_record(0)], None) == np.inf


def test_clustering_separates_two_crossing_lines():
    rng = np.random.default_rng(0)
    x, first = rng.uniform(-1, 2, 400), rng.uniform(size=400) < 0.5
    found = cluster_hyperplanes(x[:, None], np.where(first, 2 * x, -x), 2)
    agreement = np.mean((found.memberships[:, 0] > 0.5) == first)
    assert max(agreement, 1 - agreement) > 0.99 and found.objective < 1e-9
    assert found.memberships.sum(axis=1) == pytest.approx(1)


def test_the_criterion_finds_two_regimes():
    rng = np.random.default_rng(0)
    u = rng.uniform(-1, 1, 500)
    y = np.append(0, np.abs(u[:-1])) + rng.normal(0, 0.01, 500)
    assert choose_rules([(u, y)], Lags((), (1,))) == 2


def test_one_rule_is_arx_and_more_rules_predict_better(fuzzy):
    fitted, fresh = [bent_record(0)], [bent_record(1)]
    linear, single = fit_arx(fitted, fuzzy.lags), fit_takagi_sugeno(fitted, fuzzy.lags, 1)
    assert single.slopes[0] == pytest.approx(linear.coefficients)
    assert prediction_error(fuzzy, fresh, None) < 0.5 * prediction_error(linear, fresh, None)


def test_the_fit_does_not_depend_on_units(fuzzy):
    u, y = bent_record(0)
    scaled = fit_takagi_sugeno([(u * 1e-3, y * 1e7 + 3e7)], fuzzy.lags, 3)
    predicted = (scaled.predict(u * 1e-3, y * 1e7 + 3e7) - 3e7) / 1e7
    assert predicted[2:] == pytest.approx(fuzzy.predict(u, y)[2:], abs=1e-6)


def test_far_from_the_data_the_nearest_rule_takes_over():
    model = TakagiSugeno(Lags((), (1,)), [[0], [1]], [[0.1], [0.1]], [[2], [3]], [0, 1])
    assert model.evaluate(np.array([[-1e4], [1e4]])) == pytest.approx([-2e4, 3e4 + 1])
    assert model.free_run([1e4, 0], [0, 0])[1] == pytest.approx(3e4 + 1)


def test_the_gradient_matches_finite_differences(fuzzy):
    x, _ = regression([bent_record(1, 30)], fuzzy.lags)
    numeric = [(fuzzy.evaluate(x + h) - fuzzy.evaluate(x - h)) / 2e-6 for h in 1e-6 * np.eye(4)]
    assert fuzzy.gradient(x) == pytest.approx(np.transpose(numeric), abs=1e-5)


def test_the_sensitivity_index_picks_the_true_regressors():
    u, y = bent_record(0)
    records = [(u, y + np.random.default_rng(1).normal(0, 0.01, len(y)))]
    model = fit_takagi_sugeno(records, Lags((1, 4), (1, 5)), 3)
    assert set(np.argsort(sensitivity_index(model, records))[-2:]) == {0, 2}


@pytest.mark.parametrize(("method", "tuning"), [(Nepsac, NepsacTuning), (Nmpc, MpcTuning)])
def test_predictive_control_on_the_fuzzy_model_leaves_no_offset(fuzzy, method, tuning):
    truth = Plant(
        states=[Variable("level")],
        inputs=[Variable("u", low=-2, high=2)],
        outputs=["level"],
        equations=lambda v: {"level": 0.7 * v.level + 0.3 * v.u.tanh()},
        sample_time=1.0,
    )
    controller = method(fuzzy.to_plant(1.0, truth.inputs[0]), tuning(n2=6, move_weight=0.5))
    run = simulate(truth, controller, Scenario(dt=1, steps=60, reference={"level": 0.6}))
    assert run["level"][-1] == pytest.approx(0.6, abs=1e-3) and not run.notes


def test_a_model_survives_being_written_as_plain_numbers(fuzzy):
    plain = {k: np.asarray(v).tolist() for k, v in dataclasses.asdict(fuzzy).items()}
    copy = TakagiSugeno(**plain | {"lags": Lags(**plain["lags"])})
    assert prediction_error(copy, [bent_record(1)]) == prediction_error(fuzzy, [bent_record(1)])


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (linear_record(0), "list of"),
        ([], "list of"),
        ([(np.ones(50), np.arange(50))], "input is constant"),
        ([(np.arange(50), np.arange(40))], "equally long"),
        ([(np.arange(6), np.arange(6))], "cannot fix"),
        ([([1, 2], [1, 2])], "needs 4"),
        ([(np.arange(9), [0, 1, np.nan, *range(6)])], "y is not finite at sample 2"),
    ],
)
def test_bad_records_are_refused(records, message):
    with pytest.raises(ValueError, match=message):
        fit_arx(records, LAGS)


@pytest.mark.parametrize("lags", [((0,), (1,)), ((1, 1), (1,)), ((1,), ()), ((1.5,), (1,))])
def test_bad_lags_are_refused(lags):
    with pytest.raises(ValueError, match="lag"):
        Lags(*lags)


def test_the_steady_output_is_found_where_newtons_method_cycles():
    class Cubic(Arx):
        def regressors(self, y, u):
            return y[-1]

        def expression(self, y):
            return y + y**3 - 2 * y + 2  # from 0, Newton's method goes 1, 0, 1, ...

    model = Cubic(Lags.orders(1, 1), np.zeros(2))
    assert model.steady_output(0.0) == pytest.approx(np.roots([1, 0, -2, 2]).real.min())
