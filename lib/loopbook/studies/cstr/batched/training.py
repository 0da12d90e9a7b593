"""The twin of `TrainingLoop`: many networks of any sizes, stepped together by NumPy.

It is three times as fast on 20 networks with 20 starts each.
``test_an_ensemble_learns_as_each_network_does_alone`` holds the two equal.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.sparse import csr_array

from loopbook.control import Network
from loopbook.core.numerics import Array
from loopbook.core.variables import vector
from loopbook.plants.cstr import EULER_STEP
from loopbook.studies.cstr.batched.vectorised import Vectorised
from loopbook.studies.cstr.cases import Case, reactor, scenario, targets_of
from loopbook.studies.cstr.controllers import dbp_scale, printed_network
from loopbook.studies.cstr.saturation import saturate

STEPS = 2999  # of each run in the thesis's training programs
OUTPUTS = slice(2, 5)  # C, D and temperature, among the states
V, W, CENTRE, WIDTH = slice(0, -5), slice(-5, -2), -2, -1  # the rows of a table of weights


def table_of(network: Network) -> Array:
    """The weights with a column for each neuron: v, w, centre and width."""
    return np.vstack([network.v, network.w.T, network.centre, network.width])


def network_of(like: Network, table: Array) -> Network:
    return replace(like, v=table[V], w=table[W].T, centre=table[CENTRE], width=table[WIDTH])


class Sample(NamedTuple):
    """One instant. The last axis runs over the ensemble's cells, or where noted its runs."""

    errors: Array  # scaled, by run
    seen: Array  # the network's inputs
    sums: Array  # (vᵀ e − centre) / width
    hidden: Array
    slopes: Array  # by run: the rows of ∂ẏ/∂y, then the last row of ∂ẏ/∂u


class Ensemble:
    """Each table of weights in closed loop on each of its cases, which must be undisturbed.

    A *cell* is one neuron in one run. Every run has its own copy of the weights, because pattern
    training changes them as it goes.

    Attributes
    ----------
    weights, run_of
        A column of weights for each cell, and the run that it belongs to.
    state
        The reactor's state and the last input, with a column for each run.
    """

    def __init__(
        self, like: Network, tables: Sequence[Array], cases: Sequence[Sequence[Case]]
    ) -> None:
        self.like = like
        self._shapes = [(t.shape[1], len(own)) for t, own in zip(tables, cases, strict=True)]
        self._first_runs = np.cumsum([0, *map(len, cases)])
        self.first_cells = np.cumsum([0, *(neurons * runs for neurons, runs in self._shapes)])
        self.weights = np.hstack(
            [t.repeat(len(own), axis=1) for t, own in zip(tables, cases, strict=True)]
        )
        self.run_of = np.concatenate(
            [
                first + np.tile(np.arange(runs), neurons)
                for first, (neurons, runs) in zip(self._first_runs, self._shapes, strict=False)
            ]
        )
        cells = np.arange(len(self.run_of))
        self._adder = csr_array((np.ones(len(cells)), (self.run_of, cells)))
        every = [case for own in cases for case in own]
        self._targets = targets_of(every).T.copy()
        self.state = np.array([_start(case.start) for case in every]).T
        self._squares = np.zeros_like(self._targets)

    def samples(self, slopes: bool = False) -> Iterator[Sample]:
        """Run to the end, once. The caller may change `weights` in place at each sample."""
        step = Vectorised(_step_function(slopes), self.state.shape[1])
        (before, outputs), (after, derivatives) = step.arguments, step.results
        weights, scale = self.weights, self.like.error_scale[:, np.newaxis]
        seen = np.zeros_like(weights[V])
        for _ in range(STEPS):
            errors = (self.state[OUTPUTS] - self._targets) * scale
            self._squares += errors**2
            for row in range(len(seen) - 3, 0, -3):
                seen[row : row + 3] = seen[row - 3 : row]
            errors.take(self.run_of, axis=1, out=seen[:3], mode="clip")
            sums = (np.einsum("ic,ic->c", weights[V], seen) - weights[CENTRE]) / weights[WIDTH]
            hidden = 2 / (1 + np.exp(-sums.clip(-40, 40))) - 1  # tanh(sums / 2), but quicker
            before[:], outputs[:] = self.state, self.total(weights[W], hidden)
            step.evaluate()
            self.state = after
            yield Sample(errors, seen, sums, hidden, derivatives)

    def total(self, rows: Array, factor: Array) -> list[Array]:
        """For each row, the sum of row × factor over each run's neurons."""
        return [self._adder @ (row * factor) for row in rows]

    def by_network(self, cells: Array) -> list[Array]:
        """Rows of cells as one array per network, of shape (rows, neurons, runs)."""
        parts = np.split(cells, self.first_cells[1:-1], axis=1)
        return [p.reshape(-1, *shape) for p, shape in zip(parts, self._shapes, strict=True)]

    def runs_by_network(self, values: Array) -> list[Array]:
        return np.split(values, self._first_runs[1:-1], axis=-1)

    @property
    def costs(self) -> list[Array]:
        """After `samples`, each run's mean squared error on the scale of `training.cost`."""
        return self.runs_by_network(self._squares.mean(axis=0) * dbp_scale(self.like) ** 2 / STEPS)


@cache
def _start(number: int) -> Array:
    plant = reactor()
    return vector([*plant.states, *plant.inputs], scenario(Case(start=number)).start)


@cache
def _step_function(slopes: bool) -> ca.Function:
    plant, like = reactor(), printed_network("dynamic")  # all three scale their outputs alike
    x, held, output, free = (ca.SX.sym("v", size) for size in (7, 3, 3, 3))
    d = vector(plant.disturbances, {})
    u = saturate(plant, like.carry * held + output * like.input_scale + like.input_offset)
    rates = plant.dynamics(x, free, d)[OUTPUTS]
    both = ca.vertcat(ca.vec(ca.jacobian(rates, x[OUTPUTS]).T), ca.jacobian(rates[2], free).T)
    derivatives = ca.densify(ca.substitute(both, free, u)) if slopes else ca.SX(0, 1)
    results = [ca.vertcat(plant.stepper(EULER_STEP)(x, u, d), u), derivatives]
    return ca.Function("step", [ca.vertcat(x, held), output], results, {"cse": True})


def delta_rule(ensemble: Ensemble, rates: Array, online: bool) -> list[Array]:
    """What one pass of section 3.2.3's rule adds to the weights, by network and run.

    `rates` has a column for each network: its rate for v and w, for centres and for widths.
    `online` applies each sample's change at once, which is pattern training. Batch training only
    adds them up.
    """
    weights, first = ensemble.weights, ensemble.weights.copy()
    learnt = weights if online else weights.copy()
    rate, centre_rate, width_rate = rates.repeat(np.diff(ensemble.first_cells), axis=1)
    with np.errstate(all="ignore"):  # the caller tests for finite weights
        for _, seen, sums, hidden, _ in ensemble.samples():
            back = np.einsum("ic,ic->c", weights[W], seen[:3])
            back *= (0.5 - 0.5 * hidden**2) / weights[WIDTH]
            for rows, step in ((learnt[V], rate * back), (learnt[W], rate * hidden)):
                for row, error in zip(rows, seen, strict=False):
                    row -= step * error
            learnt[CENTRE] += centre_rate * back
            learnt[WIDTH] += width_rate * back * sums
    return ensemble.by_network(learnt - first)
