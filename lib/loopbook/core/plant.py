"""A plant: named variables and one set of equations, from which everything else derives."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar, Literal

import casadi as ca

from loopbook.core import steady_state
from loopbook.core.dead_time import check_dead_times, feedthrough
from loopbook.core.equations import DeadTimes, Equations, TracedPlant, field_values
from loopbook.core.numerics import Array
from loopbook.core.run import ControlWarning
from loopbook.core.sampling import SampledPlant
from loopbook.core.stepping import checked_step
from loopbook.core.variables import Variable, names, require_known


@dataclass(frozen=True, eq=False, kw_only=True)
class Plant:
    """A dynamic model with named states, inputs and disturbances. Time is in seconds.

    Parameters
    ----------
    states, inputs, disturbances
        Lists of `Variable`. The controller sets the inputs; the scenario sets the disturbances.
    equations
        Takes an object with every state, input and disturbance as an attribute (CasADi symbols,
        so use ``casadi.exp`` and the like). Returns a mapping from each state's name to its time
        derivative, and from each derived variable's name to its value.
    outputs
        Names of the states or derived variables that are measured and controlled. One that depends
        directly on an input is read just before each move. In a discrete plant it is
        h(x(k), u(k)), which needs a dead time before a loop can be closed.
    derived
        Further quantities to record, such as flows.
    sample_time
        In seconds. Makes the plant discrete: `equations` then gives each state's next value.
    integrator, max_step
        With neither set, the steps are chosen and checked for you, for stiff plants too.
        Otherwise ``"rk4"`` and ``"euler"`` divide a sample into equal steps of at most
        `max_step` seconds, and a run warns if they are too coarse. ``"stiff"`` uses CVODES.
    dead_time
        Seconds, by the name of an input, a disturbance or an output: ``{"pump": 12.5}``. A pair
        delays an input in one equation only: ``{("reflux", "top"): 60}``. A late output is
        recorded as its sensor gives it. Before the start every signal was constant.

    See Also
    --------
    Variable, simulate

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
    _check_steps: ClassVar[bool] = True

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
        check_dead_times(self._traced)

    @cached_property
    def _traced(self) -> TracedPlant:
        given = {entry.name: getattr(self, entry.name) for entry in fields(Plant)}
        return TracedPlant(**given, check_steps=self._check_steps)

    @cached_property
    def _by_period(self) -> dict[float, SampledPlant]:
        return {}

    @property
    def units(self) -> dict[str, str]:
        """The unit of every variable, by name."""
        return self._traced.units

    @cached_property
    def dynamics(self) -> ca.Function:
        """CasADi function (x, u, d) → dx/dt, or a discrete plant's next state. No dead times."""
        return self._traced.dynamics

    def reader(self, variables: Sequence[str]) -> ca.Function:
        """CasADi function (x, u, d) → the `variables` of these names, without dead times."""
        return self._traced.reader(variables)

    def stepper(self, dt: float) -> ca.Function:
        """CasADi function (x, u, d) → the state `dt` seconds later, with u and d held.

        It chooses and checks its steps as `simulate` does, and raises RuntimeError if the plant
        diverges. Steps that `max_step` or `integrator` fix are taken unchecked, which is quicker.
        """
        if any(self.dead_time.values()):
            raise ValueError("a plant with dead time has no step from x alone; use simulate")
        return checked_step(discretise(self, dt, open_loop=True))

    def steady_state(self, /, **values: float) -> dict[str, float]:
        """Every variable at the equilibrium for given `values` of the inputs and disturbances.

        Those not given are nominal. A state's value is the guess from which to search, which
        matters when there are several equilibria. With no guess, one is preferred at which a state
        that cannot pass zero, such as a concentration, has the sign of its nominal value.
        Raises ValueError if none is found.
        """
        return steady_state.for_inputs(self._traced, values)

    def steady_state_for(self, /, **values: float) -> dict[str, float]:
        """Every variable at the equilibrium where the named outputs have the wanted `values`.

        The inputs that are not named are solved for, so there must be one for each wanted
        output. Disturbances and other states count as in `steady_state`. Raises ValueError if
        there is no such equilibrium, or if it needs more than an actuator can give.
        """
        return steady_state.for_outputs(self._traced, values)

    def linearise(self, point: Mapping[str, float]) -> tuple[Array, Array, Array, Array]:
        """The matrices A, B, C, D from inputs to outputs at `point`, such as a steady state.

        `point` gives values by name, and the rest are nominal. The matrices cannot hold a dead
        time, so a plant that has one warns.
        """
        if any(self.dead_time.values()):
            message = "A, B, C and D leave out the dead time; to_control keeps it"
            warnings.warn(message, ControlWarning, stacklevel=2)
        x, u, _ = vectors = self._traced.vectors
        results = self.dynamics(*vectors), self.reader(self.outputs)(*vectors)
        jacobians = [ca.jacobian(f, v) for f in results for v in (x, u)]
        a, b, c, direct = ca.Function("jacobians", vectors, jacobians)(*self._traced.point(point))
        return a.full(), b.full(), c.full(), direct.full()

    def to_control(self, point: Mapping[str, float], dt: float | None = None) -> Any:
        """The linearisation at `point` as a python-control ``StateSpace`` with named signals.

        Signals are deviations from the point. With `dt`, in seconds, it is sampled and dead times
        are exact. Without, each is a Padé approximation of order 6, good to a degree up to ωL = 7.
        """
        from loopbook.core.python_control import system_from  # python-control is optional

        return system_from(self._traced, point, dt)

    @classmethod
    def from_control(cls, system: Any, dead_time: DeadTimes | None = None) -> "Plant":
        """A plant from a python-control transfer function, state-space or nonlinear `system`.

        Time is in seconds. Signals keep their names; the defaults become ``u`` and ``y``, or
        ``u0``, ``u1`` and so on. Everything is nominally 0, with no limits. `dead_time` is as for
        `Plant`, but a pair names an entry of a transfer function: ``{("reflux", "top"): 60}``.
        """
        from loopbook.core.python_control import plant_arguments  # python-control is optional

        return Plant(**plant_arguments(system, dead_time or {}))

    def __getstate__(self) -> dict[str, Any]:
        return field_values(self) | {"equations": self._traced.equations_from()}


class PublishedProgram(Plant):
    """A plant whose fixed steps are part of what is reproduced, so a run does not question them."""

    _check_steps = False

    @classmethod
    def of(cls, plant: Plant) -> "PublishedProgram":
        return cls(**field_values(plant))


def traced(plant: Plant) -> TracedPlant:
    """The plant's symbols and expressions."""
    return plant._traced


def discretise(plant: Plant, dt: float, open_loop: bool = False) -> SampledPlant:
    """The plant sampled every `dt` seconds. It is built once for each period.

    Unless it is for an `open_loop`, its outputs must be there to read before the input is chosen.
    """
    if plant.sample_time and not open_loop:
        for u, y, seconds in feedthrough(plant._traced):
            if not seconds:
                raise ValueError(
                    f"{y} depends on {u} at the same sample (direct feedthrough), but a loop reads "
                    f"{y} before it chooses {u}; give the plant the delay that the real loop has, "
                    f"such as dead_time={{{y!r}: {plant.sample_time!r}}}"
                )
    if dt not in plant._by_period:
        plant._by_period[dt] = SampledPlant(plant._traced, dt)
    return plant._by_period[dt]
