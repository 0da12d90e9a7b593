"""The thesis's DBP gradient, which keeps the three outputs and drops the other four states."""

from functools import cache

import casadi as ca
import numpy as np

from loopbook.batch import simulate_batch
from loopbook.control.neural import Network, NeuralController
from loopbook.numerics import Array
from loopbook.plant import names, vector
from loopbook.scenario import Scenario
from loopbook.studies.cstr.cases import reactor

_KEPT = slice(2, 5)  # C, D and temperature


@cache
def _plant_jacobians() -> ca.Function:
    x, u = ca.SX.sym("x", 7), ca.SX.sym("u", 3)
    rates = reactor().dynamics(x, u, vector(reactor().disturbances, {}))[_KEPT]
    return ca.Function("reduced", [x, u], [ca.jacobian(rates, x[_KEPT]), ca.jacobian(rates, u)])


def reduced_gradient(network: Network, scenario: Scenario, *, rescaled: bool = False) -> Array:
    """The direction of section 3.2.5's gradient, for one undisturbed run, as a unit vector.

    In its Jacobian no input reaches a concentration, and the listings set the coolant's effect on
    temperature to 0.01. They also leave out the step length and the network's scale factors;
    `rescaled` puts those back.
    """
    plant = reactor()
    states, inputs = names(plant.states), names(plant.inputs)
    run = simulate_batch(plant, NeuralController(network), [scenario], [*states, *inputs])
    x, u = (np.array([run[name][0] for name in group]) for group in (states, inputs))
    reference = np.array([scenario.reference[name] for name in plant.outputs])
    errors = (x[_KEPT].T - reference) * network.error_scale

    e, weights = ca.SX.sym("e", 3), ca.SX.sym("weights", len(network.weights))
    output = network.output(e, weights)
    slopes = ca.Function("slopes", [e, weights], [ca.jacobian(output, v) for v in (e, weights)])
    a, b, by_error, by_weights = (
        matrix.full().reshape(3, scenario.steps, -1).swapaxes(0, 1)
        for matrix in (*_plant_jacobians()(x, u), *slopes(errors.T, network.weights))
    )
    b[:, 2, 2] = 0.01
    cost_slopes = errors
    if rescaled:
        a, b = a * scenario.dt, b * scenario.dt * network.input_scale
        by_error, cost_slopes = by_error * network.error_scale, errors * network.error_scale

    transitions, pushes = np.eye(3) + a + b @ by_error, b @ by_weights
    sensitivity, gradient = np.zeros((3, weights.numel())), np.zeros(weights.numel())
    shrink = 1.0
    for cost_slope, transition, push in zip(cost_slopes, transitions, pushes, strict=True):
        gradient += cost_slope @ sensitivity
        sensitivity = transition @ sensitivity + shrink * push
        if np.abs(sensitivity).max() > 1e50:  # unscaled, it can overflow; keep the direction
            sensitivity, gradient, shrink = sensitivity / 1e50, gradient / 1e50, shrink / 1e50
    return gradient / np.linalg.norm(gradient)
