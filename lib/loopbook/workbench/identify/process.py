"""Process models: a gain, one or two lags and a dead time from each input to the output."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loopbook.core.numerics import Array, Expression
from loopbook.core.plant import Plant
from loopbook.core.variables import Variable

OFF_SUBNORMAL = 1e-200  # added to a filter's input: a decay into the subnormal numbers is slow
DIED_AWAY = 20  # time constants, which leave 2e-9 of a transient
_ALIKE_STARTS = 0.05  # transients that differ by a smaller share are not told apart
_DOUBLE_POLE = 1e-8  # of lag²: a smaller discriminant is raised to this, as we divide by its root


@dataclass(frozen=True)
class Path:
    """gain (1 + lead s) e^(−dead_time s) / (1 + lag s + inertia s²), with time in seconds.

    Two time constants have the sum `lag` and the product `inertia`. An integrating path is also
    divided by s, and has neither inertia nor lead.
    """

    gain: float
    lag: float
    dead_time: float
    inertia: float = 0.0
    lead: float = 0.0
    integrating: bool = False

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, vars(self).values())):
            raise ValueError(f"every number of {self} must be finite")
        if min(self.lag, self.inertia, self.dead_time) < 0 or not (self.lag or self.integrating):
            raise ValueError(f"{self} needs a lag above 0, and no negative inertia or dead time")
        if (self.lead and not self.inertia) or (self.inertia and self.integrating):
            raise ValueError(
                f"{self} may have a lead only with inertia, and neither if integrating"
            )

    @property
    def modes(self) -> list[tuple[complex, complex]]:
        """Each pole with its weight in the step response, at unit gain."""
        if not self.lag:
            return []
        if not self.inertia:
            return [(-1 / self.lag, self.lag if self.integrating else -1.0)]
        discriminant = self.lag**2 - 4 * self.inertia
        if abs(discriminant) < _DOUBLE_POLE * self.lag**2:
            discriminant = _DOUBLE_POLE * self.lag**2
        root = math.sqrt(discriminant) if discriminant > 0 else cmath.sqrt(discriminant)
        slow, fast = (self.lag + root) / 2, (self.lag - root) / 2
        return [(-1 / slow, (self.lead - slow) / root), (-1 / fast, (fast - self.lead) / root)]

    def step_response(self, time: Array) -> Array:
        """The output's change at each time after a unit step at time 0."""
        return self.gain * self._unit_step(time)

    def _unit_step(self, time: Array) -> Array:
        elapsed = np.maximum(time - self.dead_time, 0)
        trend = elapsed - self.lag if self.integrating else 1.0
        return np.asarray(trend + sum(w * np.exp(p * elapsed) for p, w in self.modes)).real

    def transient(self, samples: int, ages: Sequence[float], dt: float = 1.0) -> Array:
        """What is still to come of a step at unit gain, in a row for each of its starting ages."""
        slowest = max((-1 / pole.real for pole, _ in self.modes), default=0.0)
        lasting = min(samples, int((self.dead_time + DIED_AWAY * slowest) / dt) + 1)
        time = np.add.outer(ages, dt * np.arange(lasting))
        final = time - self.dead_time - self.lag if self.integrating else 1.0
        left = np.zeros((len(ages), samples))
        left[:, :lasting] = final - self._unit_step(time)
        return left

    def respond(self, u: Array, dt: float) -> Array:
        """The output's change from rest at ``u[0]``. Exact for held inputs, at any dead time."""
        from scipy.signal import lfilter

        shift = math.floor(self.dead_time / dt) + 1
        elapsed = shift * dt - self.dead_time  # when a move first shows, it has acted this long
        change = np.zeros(len(u))
        change[shift:] = u[: max(len(u) - shift, 0)] - u[0]
        moves = np.full(len(u), OFF_SUBNORMAL)
        moves[1:] += change[1:] - change[:-1]
        y = change
        if self.integrating:
            y = dt * np.cumsum(change) + (elapsed - dt - self.lag) * change
        for pole, weight in self.modes:
            y = y + lfilter([weight * np.exp(pole * elapsed)], [1, -np.exp(pole * dt)], moves).real
        return self.gain * y


@dataclass(frozen=True, eq=False)
class ProcessModel:
    """The output is `level` plus each path's response to its input's departure from `rest`.

    If the `load_varies` from log to log, a free run finds its own level, as it does its start.
    """

    paths: tuple[Path, ...]
    rest: tuple[float, ...]
    level: float
    sample_time: float | None = field(default=None, kw_only=True)
    load_varies: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if not self.paths or len(self.rest) != len(self.paths):
            raise ValueError("a process model needs a path and a resting value for each input")
        if not all(map(math.isfinite, (*self.rest, self.level))):
            raise ValueError("rest and level must be finite")
        if len({path.integrating for path in self.paths}) > 1:
            raise ValueError("either every path integrates or none does")

    @property
    def integrating(self) -> bool:
        return self.paths[0].integrating

    def steady_change(self, u: Array) -> float:
        """How far from `level` the output settles under these inputs, or else its final slope."""
        return float(np.dot([path.gain for path in self.paths], u - np.array(self.rest)))

    def steady_output(self, u: ArrayLike) -> float:
        """The output at which the model rests under constant inputs."""
        if self.integrating:
            raise ValueError("an integrating model has no single steady output")
        return self.level + self.steady_change(np.ravel(u))

    def free_run(self, u: ArrayLike, y: ArrayLike, known: int = 1) -> Array:
        """The response to `u`, every `sample_time`. The first `known` of `y` set its start."""
        if (dt := self.sample_time) is None:
            raise ValueError("a free run needs the model's sample_time")
        y = np.asarray(y, dtype=float)
        u = np.asarray(u, dtype=float).reshape(len(y), -1)
        steady = dt * np.arange(len(y)) if self.integrating else np.ones(len(y))
        run = self.level + self.steady_change(u[0]) * steady
        run += sum(path.respond(column, dt) for path, column in zip(self.paths, u.T, strict=True))
        if self.integrating:
            own = [np.ones(len(y))]
        else:
            own = [path.transient(len(y), [0], dt)[0] for path in self.paths]
        starts = np.column_stack(own + [steady / (steady[known - 1] or 1)] * self.load_varies)
        return run + starts @ np.linalg.lstsq(starts[:known], (y - run)[:known], _ALIKE_STARTS)[0]

    def to_plant(
        self, dt: float, input: Variable | None = None, output: Variable | None = None
    ) -> Plant:
        """As the other families' ``to_plant``, for one input. It runs at any `dt`."""
        source = input or Variable("u", nominal=self.rest[0])
        return self.continuous([source], output or Variable("y"))

    def continuous(self, inputs: Sequence[Variable], output: Variable) -> Plant:
        """A continuous plant with declared dead times, at rest at the inputs' nominal values."""
        paths = list(zip(inputs, self.paths, strict=True))
        nominal = np.array([source.nominal for source in inputs])
        level = self.level + (0 if self.integrating else self.steady_change(nominal))

        def equations(v: Any) -> dict[str, Expression]:
            rates = {}
            total = level
            for source, path in paths:
                effect, rate = f"{source.name}_effect", f"{source.name}_rate"
                forcing = path.gain * (getattr(v, source.name) - source.nominal)
                x = getattr(v, effect)
                total += x
                if not _has_rate(path):
                    rates[effect] = forcing if path.integrating else (forcing - x) / path.lag
                    continue
                rates[effect] = speed = getattr(v, rate)
                total += path.lead * speed
                if path.integrating:
                    rates[rate] = (forcing - speed) / path.lag
                else:
                    rates[rate] = (forcing - x - path.lag * speed) / path.inertia
            return rates | {output.name: total}

        per_second = f"{output.unit or 1}/s"
        states = [Variable(f"{u.name}_effect", output.unit) for u in inputs]
        states += [Variable(f"{u.name}_rate", per_second) for u, path in paths if _has_rate(path)]
        return Plant(
            states=states,
            inputs=list(inputs),
            derived=[replace(output, nominal=level)],
            outputs=[output.name],
            equations=equations,
            dead_time={source.name: path.dead_time for source, path in paths if path.dead_time},
        )


def _has_rate(path: Path) -> bool:
    return bool(path.lag if path.integrating else path.inertia)
