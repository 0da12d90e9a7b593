"""Training as the thesis does it: small fixed steps, with a tenfold cut whenever the error rises.

An iteration is one pass of 300 s from every start, at one reference.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count

import numpy as np

from loopbook.control import Network
from loopbook.core.numerics import Array
from loopbook.core.parameters import Parameters, parameter
from loopbook.core.progress import track
from loopbook.studies.cstr.batched.training import (
    STEPS,
    Ensemble,
    W,
    delta_rule,
    network_of,
    table_of,
)
from loopbook.studies.cstr.cases import STARTS, Case
from loopbook.studies.cstr.controllers import NETWORKS, printed_network
from loopbook.studies.cstr.neural_training import Training, TrainingLoop
from loopbook.studies.cstr.reduced_gradient import reduced_gradients
from loopbook.studies.cstr.training import Recipe, loop_of, random_network

ITERATIONS = {"static": 5000, "modified": 5000, "dynamic": 15_000}  # sections 3.2.3 to 3.2.5
LISTED_REFERENCE = {"static": 5, "modified": 5, "dynamic": 1}  # in the programs for 20 starts
ONE_START = 18  # of the other programs, which have reference 4
# The highest rates that the text gives: for v and w, for centres, for widths.
DELTA_RATES, DBP_RATES = np.array([1e-3, 1e-6, 1e-6]), np.array([1e-5, 1e-4, 1e-7])
CUTS = 4  # the DBP program for 20 starts then stops; all are below the text's lowest rate
LEAP = 0.02  # the most that a leap moves any weight, as a share of the largest
RUINED = 1e3  # the printed weights are all under 26
_DELTA_RULES, _GRADIENTS = ("pattern", "batch", "batch mean"), ("recursion", "squared", "exact")


@dataclass(frozen=True, kw_only=True)
class Protocol(Parameters):
    """One training. The defaults are those of the thesis's DBP program for 20 starts.

    The rule ``"recursion"`` is the text's DBP gradient, and ``"squared"`` that program's variant.
    The schedule ``"cut"`` stops at the fourth cut, and ``"restart"`` then goes back to the highest
    rate. ``"limited"`` is ours: it never cuts, and shortens any step that is longer than a leap.

    Where the steps are tiny, one pass stands for many iterations: a *leap* repeats its step, and
    is taken back if the error rises. Leaps are ours, and can pass over weights at which the
    recursion is unstable. `passes` limits the work done.
    """

    kind: str = parameter("dynamic", "which network", choices=NETWORKS)
    neurons: int = parameter(3, "hidden neurons", "", "Tables 3.1 to 3.3", low=1, high=50)
    rule: str = parameter("squared", "learning rule", choices=(*_DELTA_RULES, *_GRADIENTS))
    starts: int = parameter(20, "starts in a pass, 1 or 20", "", "listings", low=1, high=20)
    reference: int = parameter(1, "which reference", "", "listings", low=1, high=5)
    schedule: str = parameter("cut", "what a rise does", choices=("cut", "restart", "limited"))
    iterations: int = parameter(15_000, "iterations", "", "section 3.2.5", low=1, high=15_000)
    passes: int = parameter(15_000, "most passes to simulate", "", "ours", low=1, high=15_000)
    seed: int = parameter(0, "seed of the first weights", "", "ours", low=0, high=2**32)

    def check(self) -> None:
        if self.starts not in (1, len(STARTS)):
            raise ValueError(f"starts = {self.starts} is not allowed: it must be 1 or 20")
        if (self.rule in _GRADIENTS) != (self.kind == "dynamic"):
            raise ValueError(f"the {self.kind} network does not learn by rule = {self.rule!r}")

    @property
    def cases(self) -> tuple[Case, ...]:
        return _cases(self.reference, self.starts)

    def first_network(self, spread: float | None = None) -> Network:
        """Gaussian weights, by default with the standard deviation of the matching listing."""
        spreads = {"static": 0.5, "modified": 5.5, "dynamic": 0.5 if self.starts == 1 else 0.75}
        recipe = Recipe(kind=self.kind, neurons=self.neurons, seed=self.seed)
        return random_network(recipe, spread or spreads[self.kind])


@cache
def _cases(reference: int, starts: int) -> tuple[Case, ...]:
    return tuple(
        Case(reference=reference, start=s) for s in (STARTS if starts > 1 else [ONE_START])
    )


def same_form(*pair: Network) -> bool:
    """Whether two networks have the same inputs and scaling."""
    a, b = (np.r_[len(n.v), n.carry, n.error_scale, n.input_scale, n.input_offset] for n in pair)
    return np.array_equal(a, b)


class Learner:
    """One training under way. `status` is empty until it ends.

    It is then ``"finished"``, ``"stalled"`` by the cuts, ``"diverged"`` with its weights ruined,
    or ``"unfinished"`` when the passes ran out.
    """

    def __init__(self, protocol: Protocol, first: Network | None = None) -> None:
        self.protocol, self._like = protocol, first or protocol.first_network()
        if not same_form(self._like, printed_network(protocol.kind)):
            raise ValueError(
                f"the first weights need the inputs and scaling of the {protocol.kind} network"
            )
        self.table = self._kept = table_of(self._like)
        self.iterations, self.cuts, self.status = 0.0, 0, ""
        self.costs: list[float] = []
        self._watched, self._stride, self._longest = np.inf, 1.0, np.inf
        self._before = (self.table, self.iterations, np.zeros_like(self.table))

    @property
    def rates(self) -> Array:
        return (DBP_RATES if self.protocol.kind == "dynamic" else DELTA_RATES) * 0.1**self.cuts

    @property
    def result(self) -> Training:
        """The last weights; or for DBP, which can ruin them in one step, the best of any pass."""
        return Training(network_of(self._like, self._kept), np.array(self.costs), self.status)

    def advance(self, costs: Array, change: Array) -> None:
        """Take in a pass: each start's cost, and what one iteration adds to the weights."""
        protocol, cost = self.protocol, float(costs.mean())
        if not np.isfinite(cost):
            self.status = "diverged"
            return
        if protocol.kind != "dynamic" or cost < min(self.costs, default=np.inf):
            self._kept = self.table
        self.costs.append(cost)
        # The DBP program watches the error of its last start alone.
        watched = costs[-1] if protocol.kind == "dynamic" else cost
        rose = watched > self._watched and protocol.schedule != "limited"
        if rose and self._stride > 1:
            (self.table, self.iterations, change), self._longest = self._before, self._stride // 4
            rose = False
        else:
            self._watched, self._longest = watched, 2 * max(self._longest, 1)
        self.cuts += rose
        if protocol.schedule == "restart":
            self.cuts %= CUTS

        if self.iterations >= protocol.iterations:
            self.status = "finished"
        elif self.cuts == CUTS:
            self.status = "stalled"
        elif len(self.costs) > protocol.passes:
            self.status = "unfinished"
        else:
            self._step(change, leap=not rose and protocol.rule not in ("pattern", "batch"))
        largest = np.abs(self.table).max()
        if not np.isfinite(largest) or (self.status and largest > RUINED):
            self.status = "diverged"

    def _step(self, change: Array, leap: bool) -> None:
        with np.errstate(all="ignore"):
            room = LEAP * np.abs(self.table).max() / np.abs(change).max() if leap else 1.0
            stride = min(room, self.protocol.iterations - self.iterations)
            if self.protocol.schedule != "limited":
                stride = max(1.0, np.floor(min(stride, self._longest)))
            self._before, self._stride = (self.table, self.iterations, change), stride
            self.table, self.iterations = self.table + stride * change, self.iterations + stride


def train_together(learners: Sequence[Learner]) -> None:
    """Take every learner to its end. Each gets the result that it would get alone."""
    for _ in track(count(), "passes"):
        groups: dict[tuple, dict[tuple, list[Learner]]] = {}
        for one in learners:
            if not one.status:
                p = one.protocol
                # Two schedules take the same passes until they part, so we simulate those once.
                same = (p.rule, p.starts, p.reference, one.cuts, one.table.tobytes())
                group = (p.kind, p.rule == "pattern", p.rule == "exact")
                groups.setdefault(group, {}).setdefault(same, []).append(one)
        if not groups:
            return
        for twins in (list(group.values()) for group in groups.values()):
            for alike, outcome in zip(twins, _pass([t[0] for t in twins]), strict=True):
                for one in alike:
                    one.advance(*outcome)


def _pass(learners: Sequence[Learner]) -> list[tuple[Array, Array]]:
    """For each learner, its starts' costs and one iteration's change of its weights."""
    protocols = [one.protocol for one in learners]
    like, rule = printed_network(protocols[0].kind), protocols[0].rule
    ensemble = Ensemble(like, [one.table for one in learners], [p.cases for p in protocols])
    if rule in _DELTA_RULES:
        rates = [
            one.rates / (STEPS if one.protocol.rule == "batch mean" else 1) for one in learners
        ]
        by_run = delta_rule(ensemble, np.transpose(rates), online=rule == "pattern")
        changes = [change.mean(axis=-1) for change in by_run]
        if rule == "pattern":  # the listings mean to average w too, but take the last start's
            for change, runs in zip(changes, by_run, strict=True):
                change[W] = runs[W, :, -1]
        return list(zip(ensemble.costs, changes, strict=True))
    if rule == "exact":
        pairs = [exact_gradient(one.table, one.protocol.cases) for one in learners]
    else:
        gradients = reduced_gradients(ensemble, [p.rule == "squared" for p in protocols])
        pairs = list(zip(ensemble.costs, gradients, strict=True))
    return [
        (costs, -one.rates.repeat([6, 1, 1])[:, np.newaxis] * gradient)
        for one, (costs, gradient) in zip(learners, pairs, strict=True)
    ]


def exact_gradient(table: Array, cases: tuple[Case, ...]) -> tuple[Array, Array]:
    """The cost, and as a table the true gradient of the thesis's ½ Σ e² per sample."""
    loop = _loop(table.shape[1], cases)
    cost, gradient = loop.cost_and_gradient(network_of(loop.network, table).weights)
    v, w, rest = np.split(1.5 * gradient, [loop.network.v.size, 2 * loop.network.v.size])
    return np.array([cost]), np.vstack([v.reshape(3, -1), w.reshape(-1, 3).T, rest.reshape(2, -1)])


@cache
def _loop(neurons: int, cases: tuple[Case, ...]) -> TrainingLoop:
    return loop_of(random_network(Recipe(neurons=neurons)), cases)
