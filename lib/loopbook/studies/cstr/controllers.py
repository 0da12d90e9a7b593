"""The thesis's five controllers, with its printed gains and weights."""

from dataclasses import dataclass
from functools import cache

import casadi as ca
import numpy as np

from loopbook.control import Network, NeuralController
from loopbook.control.law import Law, Symbols
from loopbook.control.tuning import PerChannel, per_channel
from loopbook.core.numerics import Array, Expression
from loopbook.core.parameters import Parameters, parameter
from loopbook.core.variables import require_known
from loopbook.studies.cstr.cases import reactor
from loopbook.studies.cstr.lqr import lqr_gain, with_integrators
from loopbook.studies.published import read_rows

LABELS = {
    "pid": "PID",
    "lqr": "LQR",
    "static": "static network",
    "modified": "modified network",
    "dynamic": "DBP network",
}
NETWORKS = ("dynamic", "static", "modified")
# Section 3.2.2. It is not an equilibrium.
DESIGN_POINT = {
    **{"ca": 0.3, "cb": 0.05, "cc": 0.25, "cd": 0.25},
    **{"temperature": 305.0, "jacket": 350.0, "alkalinity": 10.184},
}


@cache
def printed_matrix(owner: str, matrix: str) -> Array:
    """A matrix of ``data/cstr/matrices.csv``."""
    rows = [
        r for r in read_rows("cstr", "matrices") if (r["owner"], r["matrix"]) == (owner, matrix)
    ]
    values = np.array([float(r["printed"]) for r in rows]).reshape(int(rows[-1]["row"]), -1)
    values.flags.writeable = False
    return values


@dataclass(frozen=True, kw_only=True)
class ThesisPidTuning(Parameters):
    """One value per loop: feed A on C, feed B on D, coolant on temperature."""

    kp: PerChannel = parameter((3.2, 2.8, 8.5), "Kp", "", "section 3.2.1", low=1e-6, high=1e6)
    ki: PerChannel = parameter((0.1, 0.1, 0.8), "Ki", "", "section 3.2.1", low=0, high=1e6)
    kd: PerChannel = parameter((0.05, 0.05, 0.01), "Kd", "", "section 3.2.1", low=0, high=1e6)
    n: PerChannel = parameter((10, 10, 15), "filter N", "", "section 3.2.1", low=1, high=1e3)


class ThesisPid(Law):
    """The text's difference equation: u(k) = a u(k−1) + b₀ e(k) + b₁ e(k−1), with a below 1."""

    memory = np.zeros(4)  # the last errors, and whether there has been a last input

    def __init__(self, tuning: ThesisPidTuning | None = None) -> None:
        self._tuning = tuning or ThesisPidTuning()

    def coefficients(self, dt: float) -> tuple[Array, Array, Array]:
        """a, b₀ and b₁ of each loop."""
        kp, ki, kd, n = (per_channel(name, value, 3) for name, value in vars(self._tuning).items())
        below = kp * n * dt + 2 * kd
        b1 = (kp + ki) * (kp * n * dt - 2 * kd - 2 * kd * n) / below
        return (kp * n * dt - 2 * kd) / below, kp + ki, b1

    def equations(self, memory: Expression, now: Symbols) -> tuple[Expression, Expression]:
        (a, b0, b1), error = self.coefficients(now.dt), now.reference - now.y
        return memory[3] * now.u * a + error * b0 + memory[:3] * b1, ca.vertcat(error, 1)


class ListingPid(Law):
    """The different, incremental PID of the listings, with their own gains."""

    memory = np.zeros(7)

    def equations(self, memory: Expression, now: Symbols) -> tuple[Expression, Expression]:
        kp, ki, kd = np.array([[2, 2, 3], [0.9, 0.9, 0.8], [0.05, 0.05, 0.15]])
        error, last, earlier = now.reference - now.y, memory[:3], memory[3:6]
        change = error * (kp + ki + kd) - last * (kp + 2 * kd) - earlier * kd
        return memory[6] * now.u + change, ca.vertcat(error, last, 1)


@dataclass(frozen=True, kw_only=True)
class ThesisLqrTuning(Parameters):
    """With the defaults, the gain is the printed one."""

    integral_weight: float = parameter(250.0, "Q(8,8)", "", "section 3.2.2", low=1e-3, high=1e6)
    coolant_row: int = parameter(1, "row of K for the coolant", "", "listings", low=1, high=3)


def riccati_gain(integral_weight: float = 250.0) -> Array:
    """The 3×8 gain of the thesis's design, whose one integrator is on the first state, A."""
    a, b, _, _ = reactor().linearise(DESIGN_POINT)
    weights = np.diag([*np.zeros(7), integral_weight])
    return lqr_gain(*with_integrators(a, b, np.eye(1, 7)), weights, np.eye(3))


def thesis_gain(tuning: ThesisLqrTuning | None = None) -> Array:
    """The row of the gain that each input uses."""
    tuning = tuning or ThesisLqrTuning()
    printed = tuning.integral_weight == ThesisLqrTuning().integral_weight
    gain = printed_matrix("lqr", "gain") if printed else riccati_gain(tuning.integral_weight)
    return gain[[0, 1, tuning.coolant_row - 1]]


class ThesisLqr(Law):
    """Each input feeds back the whole state, not its deviation, and one output's integral."""

    memory = np.zeros(3)

    def __init__(self, gain: Array | None = None) -> None:
        self._gain = thesis_gain() if gain is None else gain

    def equations(self, memory: Expression, now: Symbols) -> tuple[Expression, Expression]:
        integrals = memory + now.dt * (now.y - now.reference)
        return -ca.mtimes(self._gain[:, :7], now.x) - integrals * self._gain[:, 7], integrals


class ListingLqr(ThesisLqr):
    """The same law in the listings' order: the plant takes one step before the first move."""

    memory = np.zeros(4)  # the integrals, and whether that step is over

    def equations(self, memory: Expression, now: Symbols) -> tuple[Expression, Expression]:
        wanted, integrals = super().equations(memory[:3], now)
        begun = memory[3]
        return begun * wanted + (1 - begun) * now.u, ca.vertcat(begun * integrals, 1)


class Switch(Law):
    """Hand over from `first` to `second` at `time` seconds. The second starts afresh then."""

    def __init__(self, first: Law, second: Law, time: float) -> None:
        if not time >= 0:
            raise ValueError(f"time = {time} is not allowed: it must be at least 0 s")
        self._first, self._second, self._time = first, second, time
        self.memory = np.concatenate([[0.0], first.memory, second.memory])

    def equations(self, memory: Expression, now: Symbols) -> tuple[Expression, Expression]:
        cuts = [0, 1, 1 + len(self._first.memory), len(self.memory)]
        k, of_first, of_second = ca.vertsplit(memory, cuts)
        u_first, next_first = self._first.equations(of_first, now)
        u_second, next_second = self._second.equations(of_second, now)
        early = k < self._time / now.dt - 1e-9
        waiting = ca.if_else(early, of_second, next_second)
        return ca.if_else(early, u_first, u_second), ca.vertcat(k + 1, next_first, waiting)


def printed_network(kind: str) -> Network:
    """The printed weights with the listings' scaling."""
    require_known([kind], NETWORKS, "network")
    span = 3 if kind == "dynamic" else 1  # what an error of 0.25 mol/L or 20 K is scaled to
    return Network(
        v=printed_matrix(kind, "v"),
        w=printed_matrix(kind, "w"),
        centre=printed_matrix(kind, "c")[:, 0],
        width=printed_matrix(kind, "a")[:, 0],
        error_scale=span / np.array([0.25, 0.25, 20]),
        input_scale=np.array([0.5, 0.5, 75]) / 1.8,
        input_offset=np.array([0.25, 0.25, 312.5]),
        carry=0.1,
    )


def dbp_scale(network: Network) -> float:
    """The factor that takes a network's scaled errors to the DBP network's scale."""
    return float(printed_network("dynamic").error_scale[0] / network.error_scale[0])


def thesis_law(name: str) -> Law:
    """One of `LABELS`, as printed."""
    require_known([name], list(LABELS), "controller")
    if name in NETWORKS:
        return NeuralController(printed_network(name))
    return ThesisPid() if name == "pid" else ThesisLqr()
