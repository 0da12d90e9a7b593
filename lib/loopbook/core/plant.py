"""A plant: named variables and one set of equations, from which everything else derives."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar, Literal

import casadi as ca
import numpy as np

from loopbook.core.dead_time import DeadTimes, check_dead_times
from loopbook.core.equations import Equations, Traced, trace
from loopbook.core.equilibrium import find_reachable_rest, find_rest, system_of
from loopbook.core.numerics import Array
from loopbook.core.run import ControlWarning
from loopbook.core.sampling import SampledPlant
from loopbook.core.variables import Variable, limits, names, require_known, vector


@dataclass(frozen=True, eq=False, kw_only=True)
class Plant:
    """A dynamic model with named states, inputs and disturbances. Time is in seconds.

    Parameters
    ----------
    states, inputs, disturbances
        The controller sets the inputs; the scenario sets the disturbances.
    equations
        Takes an object with every state, input and disturbance as an attribute (CasADi symbols,
        so use ``casadi.exp`` and the like). Returns a mapping from each state's name to its time
        derivative, and from each derived variable's name to its value.
    outputs
        Names of the states or derived variables that are measured and controlled.
    derived
        Further quantities to record, such as flows.
    sample_time
        Makes the plant discrete: `equations` then gives each state's next value.
    integrator, max_step
        With neither set, the steps are chosen and checked for you, for stiff plants too.
        Otherwise ``"rk4"`` and ``"euler"`` divide a sample into equal steps of at most
        `max_step`, and a run warns if they are too coarse. ``"stiff"`` simulates with CVODES.
    dead_time
        Seconds, by the name of an input, a disturbance or an output: ``{"pump": 12.5}``. A pair
        delays an input in one equation only: ``{("reflux", "top"): 60}``. A late output is
        recorded as its sensor gives it. Before the start every signal was constant.

    Examples
    --------
    A tank that drains through a hole rests where 0.1 √level equals its inflow.

    >>> from loopbook import Plant, Variable
    >>> tank = Plant(
    ...     states=[Variable("level", "m", nominal=1, low=0)],
    ...     inputs=[Variable("inflow", "m/s", nominal=0.1)],
    ...     outputs=["level"],
    ...     equations=lambda v: {"level": v.inflow - 0.1 * v.level**0.5},
    ... )
    >>> round(tank.steady_state(inflow=0.2)["level"], 3)
    4.0
    """

    states: Sequence[Variable]
    inputs: Sequence[Variable]
    equations: Equations
    outputs: Sequence[str]
    disturbances: Sequence[Variable] = ()
    derived: Sequence[Variable] = ()
    sample_time: float | None = None
    integrator: Literal["rk4", "euler", "stiff"] = "rk4"
    max_step: float = math.inf
    dead_time: DeadTimes = field(default_factory=dict)
    _checks_its_steps: ClassVar[bool] = True

    def __post_init__(self) -> None:
        every = names([*self.states, *self.inputs, *self.disturbances, *self.derived])
        if repeated := sorted({name for name in every if every.count(name) > 1}):
            raise ValueError(f"variable names must be unique; repeated: {', '.join(repeated)}")
        if isinstance(self.outputs, str) or not (self.states and self.inputs and self.outputs):
            raise ValueError("states, inputs and outputs must each be a list of at least one")
        require_known(self.outputs, names([*self.states, *self.derived]), "output")
        if self.integrator not in ("rk4", "euler", "stiff"):
            raise ValueError(f"integrator = {self.integrator!r} must be rk4, euler or stiff")
        if not self.max_step > 0:
            raise ValueError(f"max_step = {self.max_step} must be above 0 s")
        if self.sample_time is not None and not 0 < self.sample_time < math.inf:
            raise ValueError(f"sample_time = {self.sample_time} must be finite and above 0 s")
        self.dynamics  # noqa: B018  (a mistake in the equations should show here, not mid-run)
        check_dead_times(self)

    @property
    def units(self) -> dict[str, str]:
        """The unit of every variable, by name."""
        groups = (self.states, self.inputs, self.disturbances, self.derived)
        return {variable.name: variable.unit for group in groups for variable in group}

    @cached_property
    def _vectors(self) -> list[ca.SX]:
        groups = {"x": self.states, "u": self.inputs, "d": self.disturbances}
        return [ca.SX.sym(letter, len(group)) for letter, group in groups.items()]

    @cached_property
    def _symbols(self) -> dict[str, ca.SX]:
        every = names([*self.states, *self.inputs, *self.disturbances])
        return dict(zip(every, ca.vertsplit(ca.vertcat(*self._vectors)), strict=True))

    @cached_property
    def _equations(self) -> dict[str, ca.SX]:
        return trace(self.equations, self._symbols, names([*self.states, *self.derived]))

    @cached_property
    def dynamics(self) -> ca.Function:
        """CasADi function (x, u, d) → dx/dt, or a discrete plant's next state, less dead times."""
        rates = ca.vertcat(*(self._equations[name] for name in names(self.states)))
        return ca.Function("dynamics", self._vectors, [ca.densify(rates)])

    def reader(self, variables: Sequence[str]) -> ca.Function:
        """CasADi function (x, u, d) → the named variables, less dead times."""
        values = self._symbols | {name: self._equations[name] for name in names(self.derived)}
        require_known(variables, list(values), "variable")
        column = ca.vertcat(*(values[name] for name in variables))
        return ca.Function("read", self._vectors, [ca.densify(column)])

    def stepper(self, dt: float) -> ca.Function:
        """CasADi function (x, u, d) → the state `dt` seconds later, with u and d held.

        Its steps are fixed and unchecked. Where `max_step` is unset they suit the nominal point
        only, whereas `simulate` adapts them.
        """
        if any(self.dead_time.values()):
            raise ValueError("a plant with dead time has no step from x alone; use simulate")
        return self._sampled(dt).step()

    def _sampled(self, dt: float) -> SampledPlant:
        cache = self.__dict__.setdefault("_by_period", {})
        if dt not in cache:
            cache[dt] = SampledPlant(self, dt)
        return cache[dt]

    def _point(self, values: Mapping[str, float]) -> list[Array]:
        require_known(values, list(self.units), "variable")
        for name, value in values.items():
            if not math.isfinite(value):
                raise ValueError(f"{name} = {value} is not allowed: it must be finite")
        return [vector(group, values) for group in (self.states, self.inputs, self.disturbances)]

    def steady_state(self, /, **values: float) -> dict[str, float]:
        """Every variable at the equilibrium for the given inputs and disturbances.

        Those not given are nominal. A state's value is the guess from which to search, which
        matters when there are several equilibria. With no guess, one is preferred at which a state
        that cannot pass zero, such as a concentration, has the sign of its nominal value.
        Raises ValueError if none is found.
        """
        require_known(values, list(self._symbols), "variable")
        return self._rest(values, [], [])

    def steady_state_for(self, /, **values: float) -> dict[str, float]:
        """Every variable at the equilibrium where the named outputs have the wanted values.

        The inputs that are not named are solved for, so there must be one for each wanted
        output. Disturbances and other states count as in `steady_state`. Raises ValueError if
        there is no such equilibrium, or if it needs more than an actuator can give.
        """
        wanted = [name for name in values if name in (*self.outputs, *names(self.derived))]
        free = [variable for variable in self.inputs if variable.name not in values]
        require_known(values, list(self.units), "variable")
        if len(wanted) != len(free) or not wanted:
            raise ValueError(
                f"{len(wanted)} outputs are wanted and {len(free)} inputs are free, but they must "
                f"be as many; name more of {', '.join([*self.outputs, *names(free)])}, or fewer"
            )
        rest = self._rest(values, wanted, free)
        for v in free:
            margin = 1e-9 * max(abs(rest[v.name]), abs(v.nominal))
            if not v.low - margin <= rest[v.name] <= v.high + margin:
                raise ValueError(
                    f"{values} needs {v.name} = {rest[v.name]:.6g}, outside its range of "
                    f"{v.low:g} to {v.high:g}"
                )
        return rest

    def _rest(
        self, values: Mapping[str, float], wanted: list[str], free: list[Variable]
    ) -> dict[str, float]:
        _, u, d = self._point(values)
        x, unknown = self._vectors[0], [*self.states, *free]
        symbols = {variable.name: self._symbols[variable.name] for variable in free}
        inputs = ca.vertcat(*(symbols.get(v.name, u[i]) for i, v in enumerate(self.inputs)))
        residuals = [self.dynamics(x, inputs, d) - (x if self.sample_time else 0)]
        residuals += [self.reader([name])(x, inputs, d) - values[name] for name in wanted]
        system = system_of(ca.vertcat(x, *symbols.values()), ca.vertcat(*residuals))
        guess, (low, high) = vector(unknown, values), limits(self.states)

        def allowed(point: Array) -> bool:
            state, margin = point[: len(low)], 1e-9 * (np.abs(point) + np.abs(guess))[: len(low)]
            return bool(((low - margin <= state) & (state <= high + margin)).all())

        if values.keys() & set(names(self.states)) - set(wanted):
            found = find_rest(system, guess, allowed)
        else:
            found = find_reachable_rest(system, guess, allowed, len(self.states))
        if found is None:
            raise ValueError(
                f"found no steady state within the states' limits for {values or 'nominal values'}"
                "; there may be none, or the search needs a better guess of the states"
            )
        point = self._point({**values, **dict(zip(names(unknown), found, strict=True))})
        numbers = self.reader(list(self.units))(*point).full().ravel()
        return dict(zip(self.units, numbers.tolist(), strict=True))

    def linearise(self, point: Mapping[str, float]) -> tuple[Array, Array, Array, Array]:
        """The matrices A, B, C, D from inputs to outputs at `point`, such as a steady state.

        They cannot hold a dead time, so a plant that has one warns.
        """
        if any(self.dead_time.values()):
            message = "A, B, C and D leave out the dead time; to_control keeps it"
            warnings.warn(message, ControlWarning, stacklevel=2)
        x, u, _ = vectors = self._vectors
        results = self.dynamics(*vectors), self.reader(self.outputs)(*vectors)
        jacobians = [ca.jacobian(f, v) for f in results for v in (x, u)]
        a, b, c, direct = ca.Function("jacobians", vectors, jacobians)(*self._point(point))
        return a.full(), b.full(), c.full(), direct.full()

    def to_control(self, point: Mapping[str, float], dt: float | None = None) -> Any:
        """The linearisation at `point` as a python-control ``StateSpace`` with named signals.

        Signals are deviations from the point. With `dt` it is sampled, and dead times are exact.
        Without, each is a Padé approximation of order 6, good to a degree up to ωL = 7.
        """
        from loopbook.core.python_control import system_from

        return system_from(self, point, dt)

    @classmethod
    def from_control(cls, system: Any, dead_time: DeadTimes | None = None) -> "Plant":
        """A python-control transfer function, state-space or nonlinear system, with time in s.

        Signals keep their names; the defaults become ``u`` and ``y``, or ``u0``, ``u1`` and so
        on. Everything is nominally 0, with no limits. For a transfer function, `dead_time` may
        give each entry its own: ``{("reflux", "top"): 60}``.
        """
        from loopbook.core.python_control import plant_from

        return plant_from(system, dead_time or {})

    def __getstate__(self) -> dict[str, Any]:
        column = ca.vertcat(*self._equations.values())
        function = ca.Function("equations", [ca.vertcat(*self._vectors)], [column])
        traced = Traced(function, tuple(self._symbols), tuple(self._equations))
        return {f.name: getattr(self, f.name) for f in fields(self)} | {"equations": traced}


class PublishedProgram(Plant):
    """A plant whose fixed steps are part of what is reproduced, so a run does not question them."""

    _checks_its_steps = False

    @classmethod
    def of(cls, plant: Plant) -> "PublishedProgram":
        return cls(**{f.name: getattr(plant, f.name) for f in fields(plant)})
