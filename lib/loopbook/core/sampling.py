"""A plant from one sample to the next, with its dead times as further states."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import casadi as ca
import numpy as np

from loopbook.core.dead_time import ROUNDING, delayed_equations, split
from loopbook.core.equations import TracedPlant
from loopbook.core.integration import Scheme, clamp, one_step, suited_scheme
from loopbook.core.numerics import Array, Expression
from loopbook.core.variables import limits, names

# Past these, the expression for one sample is too large to build and differentiate in good time.
MAX_SUBSTEPS = 1000
MAX_DELAY_SAMPLES = 5000
_JITTER = 0.02  # periods this near are the same, since a logger's clock is seldom exact


def require_dt(dt: float) -> None:
    if not 0 < dt < math.inf:
        raise ValueError(f"dt = {dt} is not allowed: it must be finite and above 0 s")


def require_period(period: float | None, dt: float, owner: str) -> None:
    """Raise ValueError if a model or a log, where its period is known, does not suit a loop."""
    if period is not None and not math.isclose(period, dt, rel_tol=_JITTER):
        raise ValueError(
            f"dt = {dt:g} s, but this {owner} is sampled every {period:g} s; run the loop at that "
            f"period, or make the {owner} again at this one"
        )


class SampledPlant:
    """The state z holds the plant's states, then the recent past of each delayed signal.

    A dead time that ends inside a sample splits the sample there, so fractions are exact. Where a
    move makes an output jump at a sample, a continuous plant is read just before the jump. A
    discrete plant, or any with `after_jumps`, is read after it: y(k) = h(x(k), u(k)).

    Attributes
    ----------
    size
        The length of z.
    scheme
        The integration that the plant asks for, or that suits it at its nominal point.
    automatic
        Whether the user left the steps to us, so that they may be refined.
    """

    def __init__(self, plant: TracedPlant, dt: float, after_jumps: bool = False) -> None:
        if plant.sample_time is not None and not math.isclose(dt, plant.sample_time):
            raise ValueError(f"dt = {dt} s, but this plant is sampled every {plant.sample_time} s")
        self.plant, self.dt = plant, dt
        self._after_jumps = after_jumps or plant.sample_time is not None
        channels, w, equations = delayed_equations(plant)
        x = plant.vectors[0]
        self._channels = [(channel.source, *split(channel.seconds, dt)) for channel in channels]
        delays = {y: split(plant.dead_time.get(y, 0), dt) for y in plant.outputs}
        self._late = {y: delay for y, delay in delays.items() if any(delay)}

        # Delay lines, each newest first. Sources are keyed by position, and outputs by name.
        lengths: dict[int | str, int] = {}
        for y, (whole, fraction) in self._late.items():
            lengths[y] = whole if self._after_jumps and not fraction else whole + 1
        for source, whole, fraction in self._channels:
            if whole or fraction:
                lengths[source] = max(lengths.get(source, 0), whole + 1)
        ends = np.cumsum([len(plant.states), *lengths.values()]).tolist()
        self._lines = {key: slice(*span) for key, span in zip(lengths, pairwise(ends), strict=True)}
        self.size = ends[-1]
        if self.size - ends[0] > MAX_DELAY_SAMPLES:
            raise ValueError(
                f"the dead times span {self.size - ends[0]} samples of {dt:g} s in all; at most "
                f"{MAX_DELAY_SAMPLES}, so sample more slowly"
            )

        # An integrator's trial points may lie past a limit, where the equations need not hold.
        inside = clamp(x, plant.states, inside=True)
        column = ca.substitute(ca.vertcat(*equations.values()), x, inside)
        self._values = dict(zip(equations, ca.vertsplit(column), strict=True))
        self._arguments = [x, w]
        self._rates = self._function([self._values[name] for name in names(plant.states)])
        self._values |= {n: s for n, s in plant.symbols.items() if n not in names(plant.derived)}
        self.scheme, self.automatic = self._first_scheme()
        self._steps: dict[tuple[Scheme, bool], ca.Function] = {}
        self._readers: dict[tuple[str, ...], ca.Function] = {}

    def __reduce__(self) -> tuple[type, tuple[TracedPlant, float, bool]]:
        return SampledPlant, (self.plant, self.dt, self._after_jumps)  # bare symbols do not pickle

    def _function(self, results: Sequence[ca.SX]) -> ca.Function:
        return ca.Function("f", self._arguments, [ca.densify(ca.vertcat(*results))])

    def _first_scheme(self) -> tuple[Scheme, bool]:
        plant = self.plant
        if plant.sample_time is not None:
            return Scheme("exact", 1), False
        if plant.integrator == "stiff":
            return Scheme("stiff", 1), False
        if plant.integrator == "rk4" and plant.max_step == math.inf:
            return self.suited_scheme(), True
        count = max(1, math.ceil(self.dt / plant.max_step - ROUNDING))
        if count > MAX_SUBSTEPS:
            raise ValueError(
                f"dt = {self.dt} s needs {count} steps of {plant.max_step} s; "
                f"at most {MAX_SUBSTEPS}"
            )
        return Scheme(plant.integrator, count), False

    def suited_scheme(self) -> Scheme:
        """A scheme that follows the plant's modes at its nominal point."""
        x, w = self._arguments
        jacobian = self._function([ca.jacobian(self._rates(x, w), x)])
        state, u, d = self.plant.point({})
        channels = np.append(u, d)[[source for source, *_ in self._channels]]
        return suited_scheme(jacobian(state, channels).full(), self.dt)

    def _symbols(self, kind: type = ca.SX) -> list[Expression]:
        sizes = (self.size, len(self.plant.inputs), len(self.plant.disturbances))
        return [kind.sym(name, size) for name, size in zip("zud", sizes, strict=True)]  # type: ignore[attr-defined]

    def _acting(self, z: Expression, held: Expression, time: float | None) -> Expression:
        """The channels at `time`, as a fraction of the coming sample; None is just before it."""
        values = []
        for source, whole, fraction in self._channels:
            age = whole  # in samples; one more until the newer value has come through
            if (whole or fraction) and (time is None or time < fraction):
                age += 1
            values.append(z[self._lines[source].start + age - 1] if age else held[source])
        return ca.vertcat(*values)

    def step(self, scheme: Scheme | None = None, inline: bool = True) -> ca.Function:
        """(z, u, d) → z a sample later. `inline` makes it one flat expression, slower to build."""
        scheme = scheme or self.scheme
        key = (scheme, inline and scheme.method != "stiff")
        if key not in self._steps:
            self._steps[key] = self._build_step(*key)
        return self._steps[key]

    def _build_step(self, scheme: Scheme, inline: bool) -> ca.Function:
        if inline and scheme.steps > MAX_SUBSTEPS:
            raise ValueError(
                f"the plant needs {scheme.steps} integration steps in {self.dt:g} s, and at most "
                f"{MAX_SUBSTEPS} fit; sample faster"
            )
        z, u, d = self._symbols(ca.SX if inline else ca.MX)
        x, held = z[: len(self.plant.states)], ca.vertcat(u, d)
        read_at = {name: round(1 - fraction, 12) for name, (_, fraction) in self._late.items()}
        cuts = {0.0, 1.0, *read_at.values(), *(fraction for *_, fraction in self._channels)}
        newest: dict[int | str, Expression] = dict(enumerate(ca.vertsplit(held)))
        for begin, end in pairwise(sorted(cuts)):
            count = max(1, math.ceil(scheme.steps * (end - begin) - ROUNDING))
            h = self.dt * (end - begin) / count
            w = self._acting(z, held, (begin + end) / 2)
            step = one_step(self._rates, self.plant.states, scheme.method, h)
            start = x
            if inline or count == 1:
                for _ in range(count):
                    x = step(x, w)
            else:
                x = step.fold(count)(x, w)
            for name, time in read_at.items():
                if self._after_jumps and time % 1 == begin:
                    newest[name] = self._function([self._values[name]])(start, w)
                elif not self._after_jumps and time == end:
                    newest[name] = self._function([self._values[name]])(x, w)
        lines = [ca.vertcat(newest[key], z[line])[:-1] for key, line in self._lines.items()]
        # Sharing subexpressions works out once what depends on the held inputs alone.
        return ca.Function("step", [z, u, d], [ca.densify(ca.vertcat(x, *lines))], {"cse": inline})

    def reader(self, variables: Sequence[str]) -> ca.Function:
        """(z, u, d) → the named variables. Outputs come as their sensors give them, late."""
        key = tuple(variables)
        if key not in self._readers:
            self._readers[key] = self._build_reader(key)
        return self._readers[key]

    def _build_reader(self, variables: Sequence[str]) -> ca.Function:
        z, u, d = self._symbols()
        x, held = z[: len(self.plant.states)], ca.vertcat(u, d)
        present = self._function([self._values[name] for name in variables])
        values = ca.vertsplit(present(x, self._acting(z, held, 0 if self._after_jumps else None)))
        for i, name in enumerate(variables):
            if name in self._late:
                values[i] = z[self._lines[name].stop - 1]
            elif name in self.plant.sources:
                values[i] = held[self.plant.sources.index(name)]
        return ca.Function("read", [z, u, d], [ca.densify(ca.vertcat(*values))])

    @cached_property
    def held_back(self) -> ca.Function:
        """(z, u, d) → how far each state would move in a sample, if it is leaving a limit.

        Two unstable steps can overshoot to the same limit, and so seem to agree.
        """
        z, u, d = arguments = self._symbols()
        x, (low, high) = z[: len(self.plant.states)], limits(self.plant.states)
        slope = self._rates(x, self._acting(z, ca.vertcat(u, d), None))
        leaving = (x <= low) * (slope > 0) + (x >= high) * (slope < 0)
        moves = ca.if_else(leaving, ca.fabs(slope) * self.dt, 0)
        return ca.Function(
            "held_back", arguments, [ca.vertcat(moves, ca.DM(self.size - len(low), 1))]
        )

    def at_rest(self, x: Array, u: Array, d: Array) -> Array:
        """z for a past in which these values never changed."""
        z, held = np.resize(x, self.size).astype(float), np.append(u, d)
        for key, line in self._lines.items():
            if isinstance(key, int):
                z[line] = held[key]
            else:
                z[line] = float(self.plant.reader([key])(x, u, d))
        return z

    def state_names(self) -> list[str]:
        labels = names(self.plant.states)
        for key, line in self._lines.items():
            signal = self.plant.sources[key] if isinstance(key, int) else key
            labels += [f"{signal}_past_{age + 1}" for age in range(line.stop - line.start)]
        return labels
