"""A plant's free run over a log, with exact derivatives by its parameters and initial states."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from loopbook.core.equilibrium import equilibrate
from loopbook.core.integration import Scheme
from loopbook.core.numerics import Array, FastFunction
from loopbook.core.plant import Plant, discretise, traced
from loopbook.core.variables import Variable, names, vector
from loopbook.workbench.calibrate.trials import Trial

_BLOCK = 64  # samples per call into CasADi
_RANK = 1e-12  # of the largest singular value: a smaller one is rounding


class FreeRun:
    """The outputs over one trial, given the `parameters` and then the `free` initial states."""

    def __init__(
        self, plant: Plant, trial: Trial, parameters: Sequence[str], outputs: Sequence[str]
    ) -> None:
        self.trial, self._plant, self._outputs = trial, plant, outputs
        self._sampled = sampled = discretise(plant, trial.dt, open_loop=True)
        self._fitted = [names(plant.disturbances).index(name) for name in parameters]
        self._open = [i for i, v in enumerate(plant.states) if v.name not in trial.start]
        self.free: list[Variable] = [] if trial.at_rest else [plant.states[i] for i in self._open]
        self._before = [
            np.array([trial.start.get(v.name, first) for v, first in zip(*pair, strict=True)])
            for pair in ((plant.inputs, trial.u[0]), (plant.disturbances, trial.d[0]))
        ]
        # CVODES cannot be differentiated as an expression, so such a plant gets our own steps.
        by_solver = sampled.scheme.method == "stiff"
        self.automatic = sampled.automatic or by_solver
        self.scheme = sampled.suited_scheme() if by_solver else sampled.scheme
        self._blocks: dict[tuple[Scheme, bool], FastFunction] = {}
        self._latest: dict[tuple[Scheme, bool], tuple[bytes, tuple[Array, Array]]] = {}

        x, u, d = traced(plant).vectors
        past = dict(enumerate(ca.vertsplit(ca.vertcat(u, d))))
        lines = []  # each dead time starts full of its signal's first value
        for key, line in sampled._lines.items():
            signal = past[key] if isinstance(key, int) else plant.reader([key])(x, u, d)
            lines.append(ca.repmat(signal, line.stop - line.start))
        z = ca.vertcat(x, *lines)
        rates = plant.dynamics(x, u, d) - (x if plant.sample_time else 0)
        slopes = [ca.jacobian(f, v) for f in (z, rates) for v in (x, d)]
        results = [ca.densify(result) for result in (z, *slopes)]
        self._first = FastFunction(ca.Function("first", [x, u, d], results))

    def __call__(
        self, values: Array, slopes: bool = False, scheme: Scheme | None = None
    ) -> tuple[Array, Array]:
        """Shapes (samples, outputs) and, if `slopes` are wanted, (samples, outputs, values)."""
        key = (self.scheme if scheme is None else scheme, slopes)
        # The search, its checks and the standard errors ask for the same point in turn.
        if key not in self._latest or self._latest[key][0] != values.tobytes():
            self._latest[key] = values.tobytes(), self._run(values, *key)
        return self._latest[key][1]

    def _run(self, values: Array, scheme: Scheme, slopes: bool) -> tuple[Array, Array]:
        trial = self.trial
        count = len(values) if slopes else 0
        z, by_values = self.start(values)
        state = np.append(z, by_values[:, :count].T)
        d = trial.d.copy()
        d[:, self._fitted] = values[: len(self._fitted)]
        rows = np.hstack([np.vstack([self._before[0], trial.u[:-1]]), trial.u, d])
        rows = np.pad(rows, ((0, -len(rows) % _BLOCK), (0, 0)), mode="edge")
        if (key := (scheme, slopes)) not in self._blocks:
            self._blocks[key] = self._block(scheme, count)
        parts = []
        for first in range(0, len(rows), _BLOCK):
            states, results = self._blocks[key](state, rows[first : first + _BLOCK].T)
            state = states[:, -1]
            parts.append(results.T)
        both = np.vstack(parts)[: len(d)].reshape(len(d), 1 + count, -1)
        return both[:, 0], both[:, 1:].transpose(0, 2, 1)

    def start(self, values: Array) -> tuple[Array, Array]:
        """The first state, with the signals inside any dead time, and its derivatives."""
        plant, fitted = self._plant, self._fitted
        u, d = (before.copy() for before in self._before)
        d[fitted] = values[: len(fitted)]
        x = vector(plant.states, self.trial.start)
        x_slopes = np.zeros((len(x), len(values)))
        if self.trial.at_rest:
            held = zip(names([*plant.inputs, *plant.disturbances]), [*u, *d], strict=True)
            try:
                x = vector(plant.states, plant.steady_state(**{**self.trial.start, **dict(held)}))
            except ValueError:
                x = x * np.nan
        else:
            x[self._open] = values[len(fitted) :]
            x_slopes[self._open, len(fitted) :] = np.eye(len(self._open))
        z, z_by_x, z_by_d, f_by_x, f_by_d = (m.reshape(len(m), -1) for m in self._first(x, u, d))
        if self.trial.at_rest:
            x_slopes = _rest_slopes(f_by_x, f_by_d[:, fitted])
        z_slopes = z_by_x @ x_slopes
        z_slopes[:, : len(fitted)] += z_by_d[:, fitted]
        return z.ravel(), z_slopes

    def _block(self, scheme: Scheme, count: int) -> FastFunction:
        """Steps of the state and of its `count` derivatives, each giving the outputs and theirs."""
        try:
            step = self._sampled.step(scheme)
        except ValueError as error:  # too many steps, which a wild first guess also causes
            raise ValueError(f"{error}, or give nominal values nearer the truth") from None
        z, u, d = step.sx_in()
        previous, z_slopes = ca.SX.sym("u", u.numel()), ca.SX.sym("s", z.numel(), count)
        acting = u if self._plant.sample_time else previous  # as `simulate` reads the outputs
        results = [step(z, u, d), self._sampled.reader(self._outputs)(z, acting, d)]
        if count:
            d_slopes = np.zeros((d.numel(), count))
            d_slopes[self._fitted, range(len(self._fitted))] = 1
            seeds = ca.vertcat(z_slopes, ca.sparsify(ca.DM(d_slopes)))
            results = [ca.horzcat(f, ca.jacobian(f, ca.vertcat(z, d)) @ seeds) for f in results]
        arguments = [ca.vec(ca.horzcat(z, z_slopes)), ca.vertcat(previous, u, d)]
        one = ca.Function("sample", arguments, [ca.densify(ca.vec(f)) for f in results])
        return FastFunction(one.mapaccum(_BLOCK))


def _rest_slopes(by_states: Array, by_parameters: Array) -> Array:
    """How a steady state moves with the parameters. An empty tank, whose √ has no slope, stays."""
    slopes = np.zeros(by_parameters.shape)
    moving = np.isfinite(by_states.diagonal())
    square = np.nan_to_num(by_states[np.ix_(moving, moving)], posinf=0, neginf=0)
    if square.size:
        rows, columns = equilibrate(square)
        inverse = columns[:, None] * np.linalg.pinv(rows[:, None] * square * columns, _RANK) * rows
        slopes[moving] = -inverse @ np.nan_to_num(by_parameters[moving], posinf=0, neginf=0)
    return slopes
