"""The simulated historian: the rig run under many random pairs of PID loops."""

from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loopbook import Observation
from loopbook.control import Historian, Pid, PidTuning
from loopbook.core.numerics import Array, FastFunction
from loopbook.core.parameters import Parameters, parameter
from loopbook.plants.four_tanks import FLOWS, LEVELS, FourTankParameters, four_tanks

if TYPE_CHECKING:
    import pandas as pd

PLANT = four_tanks()
DT = 30.0  # s, Table 2-1
PAIRING = (1, 0)  # qa controls h2, and qb controls h1
REFERENCES = {"h1": "h1_reference", "h2": "h2_reference"}
REFERENCE_RANGE, UPPER_RANGE = (0.2, 0.6), (0.2, 1.2)  # m, §3.1
FIRST_FLOWS = (1.3, 1.9)  # m³/h, §3.3
PID_RANGES = {"gain": (1.0, 3.5), "integral_time": (300.0, 500.0), "derivative_time": (10.0, 30.0)}
WINDOW = 100  # samples over which the stopping rule adds the errors
MAX_SAMPLES = 1000  # ours: a trajectory that never meets the rule ends here
# The listing divides levels by 1.2 and flows by 3. This ratio picks the same neighbours and
# leaves the costs in m², as the listing has them.
SCALES = dict.fromkeys(LEVELS, 1.0) | dict.fromkeys(FLOWS, 3 / 1.2)


@dataclass(frozen=True, kw_only=True)
class Recording(Parameters):
    """How the database is made. A smaller one holds the first trajectories of a larger one."""

    trajectories: int = parameter(100, "size of the database", "", "§3.4", low=1, high=10_000)
    stop_error: float = parameter(
        0.35, "sum of both errors over 100 samples that ends a run", "m", "§3.3", low=0.01, high=100
    )
    padding: bool = parameter(True, "repeat last rows up to a common length", "", "§4.1")
    seed: int = parameter(0, "seed of the database and the noise", "", "ours", low=0, high=2**32)


@dataclass(frozen=True, kw_only=True)
class Imperfections(Parameters):
    """What a real rig adds to the model. The thesis names these effects; the sizes are ours."""

    noise: float = parameter(0.0, "level sensor noise, σ", "m", "ours", low=0, high=0.01)
    delay: int = parameter(0, "delay of the pumps", "samples", "ours", low=0, high=3)
    clogging: float = parameter(
        0.0, "share of the lower outlets lost during the recording", "", "ours", low=0, high=0.2
    )

    def openings(self, age: ArrayLike) -> Array:
        """The four outlets, shape (4, ...); `age` runs from 0 to 1 during the recording."""
        return 1 - np.multiply.outer([self.clogging, self.clogging, 0, 0], age)


RIG_LIKE = Imperfections(noise=0.001, delay=1, clogging=0.05)


class Procedure(NamedTuple):
    """Other ways to read the thesis's recording; `readings` says why each is plausible.

    Trajectories `start` at rest on the ``"previous reference"``, there but with the first run's
    ``"reloaded flows"``, at ``"one open-loop rest"``, or at rest at ``"random flows"``. Given one
    `reference`, all go there, which makes a database for regulation.
    """

    start: str = "previous reference"
    derivative: str = "measurement"
    reference: tuple[float, float] | None = None


def partner_range(level: ArrayLike, tank: int = 0) -> tuple[Array, Array]:
    """The least and greatest level of the other lower tank that keep h3 and h4 in range.

    At rest the roots of the upper levels are linear in those of the lower ones.
    """
    p = FourTankParameters()
    roots = p.routing / p.discharge[:, None]
    upper = roots[2:] @ np.linalg.inv(roots[:2])
    given = np.multiply.outer(np.sqrt(level), upper[:, tank])
    ends = np.sort([(np.sqrt(end) - given) / upper[:, 1 - tank] for end in UPPER_RANGE], axis=0)
    return ends[0].max(axis=-1) ** 2, ends[1].min(axis=-1) ** 2


def feasible_references(draws: Array) -> Array:
    """Turn uniform draws (..., 2) into references: h1 first, then an h2 that suits it."""
    lowest = max(REFERENCE_RANGE[0], float(partner_range(REFERENCE_RANGE[0], tank=1)[0]))
    h1 = _between((lowest, REFERENCE_RANGE[1]), draws[..., 0])
    h2 = _between(np.clip(partner_range(h1), *REFERENCE_RANGE), draws[..., 1])
    return np.stack([h1, h2], axis=-1)


def random_pids(draws: Array) -> dict[str, Array]:
    """Turn uniform draws (..., 6) into a pair of tunings from Table 3-3, each entry (..., 2)."""
    return {
        name: _between(ends, draws[..., 2 * i : 2 * i + 2])
        for i, (name, ends) in enumerate(PID_RANGES.items())
    }


def _between(ends: ArrayLike, share: Array) -> Array:
    low, high = np.asarray(ends)
    return low + (high - low) * share


def campaign(
    recording: Recording, procedure: Procedure | None = None
) -> tuple[Array, Array, dict[str, Array]]:
    """Each trajectory's starting flows, references and PID tunings, all of shape (n, 2).

    On the rig a run starts where the one before it stopped. Here it starts at rest on that run's
    reference, which lets all of them be computed at once.
    """
    rng = np.random.default_rng([recording.seed, 2020])
    first, draws = rng.uniform(*FIRST_FLOWS, 2), rng.random((recording.trajectories, 8))
    references = feasible_references(draws[:, :2])
    start, _, only = procedure or Procedure()
    if start == "random flows":
        flows = _between(FIRST_FLOWS, draws[:, :2])
    elif start == "one open-loop rest":
        flows = np.tile(first, (len(draws), 1))
    else:
        flows = np.vstack([first, FourTankParameters().steady_flows(references[:-1])])
    references = references if only is None else np.tile(only, (len(draws), 1))
    return flows, references, random_pids(draws[:, 2:])


def generate(
    recording: Recording | None = None, imperfections: Imperfections | None = None
) -> "pd.DataFrame":
    """A simulated database in the layout of the thesis's Table 4-1.

    Returns
    -------
    DataFrame
        One row per sample: ``trajectory`` (from 1), ``time`` (s), ``h1`` to ``h4`` (m), ``qa``
        and ``qb`` (m³/h), ``h1_reference`` and ``h2_reference`` (m). With padding, 10,000
        trajectories take about half a gigabyte.
    """
    recording = recording or Recording()
    return record(recording, imperfections or Imperfections()).to_frame(padding=recording.padding)


class Trajectories(NamedTuple):
    """Levels and flows (6, samples, n), each trajectory's length (n,) and references (n, 2)."""

    samples: Array
    lengths: NDArray[np.int64]
    references: Array

    def to_frame(self, padding: bool) -> "pd.DataFrame":
        """The trajectories, as `generate` lays them out."""
        import pandas as pd

        lengths = self.lengths
        stored = np.full_like(lengths, lengths.max()) if padding else lengths
        run = np.repeat(np.arange(len(lengths)), stored)
        k = np.arange(len(run)) - np.repeat(np.cumsum(stored) - stored, stored)
        source = np.minimum(k, lengths[run] - 1) * len(lengths) + run
        values = [signal.take(source) for signal in self.samples]
        values += [np.repeat(reference, stored) for reference in self.references.T]
        names = ["trajectory", "time", *LEVELS, *FLOWS, *REFERENCES.values()]
        return pd.DataFrame(dict(zip(names, [run + 1, k * DT, *values], strict=True)), copy=False)


def historian(log: "pd.DataFrame") -> Historian:
    """A four-tank log with its columns named and the thesis's scaling."""
    return Historian(
        log,
        states=LEVELS,
        inputs=FLOWS,
        references=REFERENCES,
        trajectory="trajectory",
        scales=SCALES,
    )


def record(
    recording: Recording, rig: Imperfections, procedure: Procedure | None = None
) -> Trajectories:
    """Run every trajectory until it meets the stopping rule.

    One `Pid` runs the loops of all the rigs, and the plant's own step moves those that have not
    stopped. That makes it the twin of `simulate`, and ten times as fast on 100 trajectories.
    ``test_the_batch_equals_the_plain_loop`` holds the two equal.
    """
    flows, references, pids = campaign(recording, procedure)
    p, n, paired = FourTankParameters(), len(flows), list(PAIRING)
    rng, opening = np.random.default_rng([recording.seed, 2021]), rig.openings(np.arange(n) / n)
    h, u = np.minimum(p.steady_levels(flows).T / opening**2, p.height), flows.T
    if procedure and procedure.start == "reloaded flows":
        u = np.tile(flows[0], (n, 1)).T
    gain, ti, td = (tuple(pids[name].T.ravel().tolist()) for name in PID_RANGES)
    pid = Pid(PidTuning(gain=gain, integral_time=ti, derivative_time=td))
    goals, sent = references.T[paired], deque([u] * rig.delay, rig.delay + 1)
    samples, errors = np.empty((6, MAX_SAMPLES, n)), np.zeros((WINDOW, n))
    measured, total, lengths = h.copy(), np.zeros(n), np.full(n, MAX_SAMPLES)
    running, advance = np.arange(n), FastFunction(PLANT.stepper(DT).map(n))

    def seen(k: int, y: Array, u: Array) -> Observation:
        wanted = goals.reshape(1, -1)
        return Observation(k, k * DT, DT, y.ravel(), np.zeros(0), u.ravel(), {}, wanted)

    for k in range(MAX_SAMPLES):
        measured[:, running] = h + rng.normal(0, rig.noise, h.shape) if rig.noise else h
        y = measured[paired]
        if k == 0:
            # A derivative of the error sees the step, as if the level had just left the reference.
            pid.reset(seen(k, goals if procedure and procedure.derivative == "error" else y, u))
        u = np.clip(pid.step(seen(k, y, u)), 0, p.max_flow).reshape(2, n)
        samples[:4, k], samples[4:, k] = measured, u
        sent.append(u)
        # A single rig's columns go in as vectors.
        held = (signal[:, running].squeeze() for signal in (sent[0], opening))
        h = advance(h.squeeze(), *held)[0].reshape(4, -1)

        size = np.abs(goals - y).sum(axis=0)
        total = total + size - errors[k % WINDOW]
        errors[k % WINDOW] = size
        if k + 1 >= WINDOW and (done := total[running] < recording.stop_error).any():
            lengths[running[done]] = k + 1
            running, h = running[~done], h[:, ~done]
            if done.all():
                break
            advance = FastFunction(PLANT.stepper(DT).map(len(running)))
    return Trajectories(samples[:, : lengths.max()].copy(), lengths, references)
