"""What ``loopbook train`` runs: our training or the thesis's, and a test of the result."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from loopbook.control import Network
from loopbook.studies.cstr import training
from loopbook.studies.cstr.cases import Case
from loopbook.studies.cstr.controllers import printed_network
from loopbook.studies.cstr.neural_training import Training
from loopbook.studies.cstr.training_protocol import Learner, Protocol, same_form, train_together


@dataclass(frozen=True, eq=False)
class TrainingJob:
    """A training whose settings are checked. `run` gives its result and the iterations done."""

    settings: dict[str, Any]
    first: Network
    cases: Sequence[Case]
    run: Callable[[], tuple[Training, int]]

    @property
    def has_the_form_of_its_kind(self) -> bool:
        return same_form(self.first, printed_network(self.settings["kind"]))

    def changed(self, result: Network) -> bool:
        """A training that never lowers the cost hands back its first weights."""
        return not np.array_equal(result.weights, self.first.weights)

    def errors(self, trained: Network) -> dict[str, dict[str, float]]:
        """The cost of the first, trained and printed weights, on training and held-out runs."""
        printed = printed_network(self.settings["kind"])
        networks = {"first": self.first, "trained": trained, "printed": printed}
        sets = {"training": self.cases, "held_out": training.HELD_OUT}
        return {
            label: {name: training.cost(network, cases) for name, cases in sets.items()}
            for label, network in networks.items()
        }


def training_job(
    kind: str, gradient: str | None, saved: Network | None, **changes: int
) -> TrainingJob:
    """From `saved` weights, or else from random ones for a network of the thesis's size."""
    printed = printed_network(kind)
    if gradient and kind != "dynamic":
        raise ValueError(
            f"--gradient is for the dynamic network; the {kind} one learns by pattern "
            "training, which uses no gradient of the cost"
        )
    settings: dict[str, Any] = {"kind": kind, "neurons": len((saved or printed).w), **changes}
    if gradient == "thesis":
        return _as_the_thesis(Protocol(**settings), saved)
    return _as_ours(training.Recipe(**settings), saved)


def _as_ours(recipe: training.Recipe, saved: Network | None) -> TrainingJob:
    first = saved or training.random_network(recipe)

    def run() -> tuple[Training, int]:
        result = training.train(recipe, first)
        return result, len(result.costs) - 1

    return TrainingJob(asdict(recipe), first, training.TRAINING, run)


def _as_the_thesis(protocol: Protocol, saved: Network | None) -> TrainingJob:
    first = saved or protocol.first_network()
    learner = Learner(protocol, first)

    def run() -> tuple[Training, int]:
        train_together([learner])
        return learner.result, int(learner.iterations)

    settings = {key: getattr(protocol, key) for key in ("kind", "neurons", "iterations", "seed")}
    return TrainingJob(settings | {"gradient": "thesis"}, first, protocol.cases, run)
