import tracemalloc

import numpy as np
import pytest

from loopbook import Scenario, Variable, simulate
from loopbook.identification.signals import pseudo_random_sequence
from loopbook.identification.volterra import VolterraModel, fit_volterra

SHAPES = {"linear": (0,), "diagonal": (4,), "long diagonal": (9,), "full": (4, 4)}
EVERY_SHAPE = pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)


def random_model(shape):
    random = np.random.default_rng(0)
    b = random.normal(size=shape)
    return VolterraModel(300.0, random.normal(size=6), b if b.ndim == 1 else np.triu(b), 60, 20)


def openings(seed, samples):
    return np.random.default_rng(seed).choice([40.0, 60.0, 80.0], samples)


def refit(model, records, **options):
    structure = "full" if model.quadratic.ndim == 2 else "diagonal"
    sizes = len(model.linear), len(model.quadratic)
    return fit_volterra(records, *sizes, structure=structure, **options)


@EVERY_SHAPE
def test_simulation_is_the_written_out_sum(shape):
    model, u = random_model(shape), openings(1, 30)
    b = model.quadratic if len(shape) == 2 else np.diag(model.quadratic)

    def v(k):
        return ((u[k] if k >= 0 else 50) - 60) / 20

    expected = [
        300
        + sum(a * v(k - 1 - i) for i, a in enumerate(model.linear))
        + sum(b[i, j] * v(k - 1 - i) * v(k - 1 - j) for i, j in np.ndindex(b.shape))
        for k in range(30)
    ]
    assert model.simulate(u, before=50) == pytest.approx(expected, abs=1e-10)
    assert model.steady_output(50) == pytest.approx(expected[0])
    plant = model.to_plant(2.0, Variable("valve", "%", 50))
    assert simulate(plant, {"valve": u}, Scenario(dt=2, steps=30))["y"] == pytest.approx(expected)


@EVERY_SHAPE
def test_known_kernels_are_recovered_from_separate_records(shape):
    model = random_model(shape)
    inputs = [openings(1, 40), openings(2, 3), openings(3, 9000)]
    fitted = refit(model, [(u, model.simulate(u, before=7.0)) for u in inputs])
    assert (fitted.h0, fitted.u_centre, fitted.u_scale) == pytest.approx((300, 60, 20))
    assert np.allclose(fitted.linear, model.linear, atol=1e-9)
    assert np.allclose(fitted.quadratic, model.quadratic, atol=1e-9)


def test_noisy_data_give_numpys_least_squares():
    u, y = openings(1, 10_000), np.random.default_rng(2).normal(size=10_000)
    v = (u - 60) / 20
    regressors = np.column_stack([np.ones(9998), v[1:-1], v[:-2], v[1:-1] ** 2])
    fitted = fit_volterra([(u, y)], 2, 1)
    expected = np.linalg.lstsq(regressors, y[2:], rcond=None)[0]
    assert np.r_[fitted.h0, fitted.linear, fitted.quadratic] == pytest.approx(expected)


def test_the_regressors_are_never_held_at_once():
    u = openings(0, 200_000)
    fit_volterra([(u[:500], u[:500])], 2)  # so that imports do not count
    tracemalloc.start()
    fit_volterra([(u, np.roll(u, 1))], 30, 10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200_000 * 41 * 8 / 5


@pytest.mark.parametrize("seed", range(3))
def test_regularising_brings_a_short_noisy_fit_closer_to_the_truth(seed):
    decay = 0.85 ** np.arange(40)
    model, u = (
        VolterraModel(5.0, decay, 0.3 * decay),
        pseudo_random_sequence([-1, 0, 1], 4, (1, 5), seed=seed),
    )
    y = model.simulate(u) + np.random.default_rng(seed).normal(0, 0.5, len(u))
    plain, regularised = (refit(model, [(u, y)], regularise=choice) for choice in (False, True))
    for name in ("linear", "quadratic"):
        errors = [
            np.linalg.norm(getattr(m, name) - getattr(model, name)) for m in (plain, regularised)
        ]
        assert errors[1] < errors[0] / 2


@EVERY_SHAPE
def test_regularising_leaves_exact_data_alone(shape):
    model, u = random_model(shape), openings(1, 400)
    fitted = refit(model, [(u, model.simulate(u))], regularise=True)
    assert np.allclose(fitted.simulate(u), model.simulate(u), rtol=0, atol=1e-5)


U = openings(0, 200)


@pytest.mark.parametrize(
    ("records", "sizes", "message"),
    [
        ([(U, U)], (100, 40), "too little data: 141 coefficients"),
        ([], (3,), "too little data"),
        ([(np.ones(200), U)], (3,), "stays at 1"),
        ([(np.sign(U - 50), U)], (3, 3), "only two levels"),
        ([(np.tile([0, 1, 2.0], 50), U[:150])], (5, 2), "only 3 of the 8"),
        ((U, U), (3,), r"write \[\(u, y\)\]"),
        ([(U, U[1:])], (3,), "200 inputs and 199 outputs"),
        ([(U, U), (U, np.r_[U[1:], np.nan])], (3,), "record 2: y is not finite at sample 199"),
        ([(U[:, None], U)], (3,), "one number per sample"),
        ([(U, U)], (10**6,), "1 to 500"),
        ([(U, U)], (3, 1.5), "whole number"),
    ],
)
def test_unusable_data_are_refused_with_the_reason(records, sizes, message):
    with pytest.raises(ValueError, match=message):
        fit_volterra(records, *sizes)


def test_oversized_and_malformed_models_are_refused():
    with pytest.raises(ValueError, match="at most 1500"):
        fit_volterra([(U, U)], 100, 100, structure="full")
    with pytest.raises(ValueError, match="shapes"):
        VolterraModel(0, [1.0], np.ones((2, 3)))
    with pytest.raises(ValueError, match="linear must be finite"):
        VolterraModel(0, [np.inf])
