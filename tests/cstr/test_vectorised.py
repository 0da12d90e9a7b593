import casadi as ca
import numpy as np
import pytest

from loopbook.studies.cstr.batched.vectorised import Vectorised, can_vectorise


@pytest.mark.parametrize("runs", [1, 13])
def test_results_are_casadis_even_if_repeated_reused_constant_or_passed_through(runs):
    x, y = ca.SX.sym("x", 2), ca.SX.sym("y")
    shared = ca.tanh(x[0] * y)
    results = [ca.vertcat(shared, x[1], 3), ca.vertcat(ca.if_else(y < 0, shared, 2 * y), shared)]
    function = ca.Function("f", [x, y], results)
    assert can_vectorise(function)
    program, rng = Vectorised(function, runs), np.random.default_rng(0)
    for _ in range(2):
        for argument in program.arguments:
            argument[:] = rng.normal(size=argument.shape)
        program.evaluate()
        expected = function.map(runs)(*program.arguments)
        np.testing.assert_allclose(np.vstack(program.results), ca.vertcat(*expected).full())
