"""A data-driven controller that keeps each step's blend."""

from functools import cache

from loopbook import Move, Observation
from loopbook.control import DataDrivenMpc, DataDrivenTuning, OffsetFree, OffsetFreeTuning
from loopbook.control.data_driven.historian import Historian, Selection
from loopbook.core.numerics import Array
from loopbook.studies.four_tanks.database import Recording
from loopbook.studies.four_tanks.experiments import stored

ALGORITHMS = ("data-driven MPC", "offset-free")


@cache  # `stored` keeps fewer than the slider has stops
def _database(size: int) -> Historian:
    return stored(Recording(trajectories=size))


class Blending:
    """With `size` trajectories in the database, `q` candidates and a horizon of `n` samples."""

    def __init__(self, algorithm: str, size: int, q: int, n: int) -> None:
        self.log = _database(size)
        self._controller = (
            OffsetFree(self.log, OffsetFreeTuning(neighbours=q, horizon=n))
            if algorithm == "offset-free"
            else DataDrivenMpc(self.log, DataDrivenTuning(neighbours=q, horizon=n))
        )
        self.selections: list[Selection] = []

    @property
    def plan(self) -> Array:
        return self._controller.plan

    @property
    def prediction(self) -> Array:
        return self._controller.prediction

    def reset(self, now: Observation) -> None:
        self._controller.reset(now)

    def step(self, now: Observation) -> Move:
        move: Move = self._controller.step(now)
        assert self._controller.selection is not None
        self.selections.append(self._controller.selection)
        return move
