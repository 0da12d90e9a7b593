"""Our training of the thesis's three networks, and the runs kept back to test it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from loopbook.control import Network
from loopbook.core.files import DATA
from loopbook.core.parameters import Parameters, parameter
from loopbook.studies.cstr.cases import Case, reactor, scenario
from loopbook.studies.cstr.controllers import NETWORKS, dbp_scale, printed_network
from loopbook.studies.cstr.neural_training import (
    Training,
    TrainingLoop,
    train_dynamic,
    train_pattern,
)

# The two sets share no reference and no start.
TRAINING = [
    Case(reference=reference, start=start)
    for reference, starts in {1: (2, 17), 3: (9, 13), 5: (4, 19)}.items()
    for start in starts
]
HELD_OUT = [Case(reference=r, start=s) for r, s in product((2, 4), (1, 8, 15))]
NEURONS = {"static": 3, "modified": 9, "dynamic": 3}  # the sizes that Tables 3.1 to 3.3 prefer
MOVE_WEIGHT = 1.0


@dataclass(frozen=True, kw_only=True)
class Recipe(Parameters):
    """One training run. The dynamic network learns by DBP, and the others by pattern training."""

    kind: str = parameter("dynamic", "which network", choices=NETWORKS)
    neurons: int = parameter(3, "hidden neurons", "", "Tables 3.1 to 3.3", low=1, high=50)
    iterations: int = parameter(40, "passes over the training runs", "", "ours", low=1, high=10_000)
    seed: int = parameter(0, "seed of the first weights", "", "ours", low=0, high=2**32)


def random_network(recipe: Recipe, spread: float = 0.5) -> Network:
    """Gaussian weights of standard deviation `spread`, with the thesis's scaling."""
    like, neurons = printed_network(recipe.kind), recipe.neurons
    stream = np.random.default_rng(recipe.seed)
    v, w = (stream.normal(0, spread, shape) for shape in ((len(like.v), neurons), (neurons, 3)))
    return replace(like, v=v, w=w, centre=np.zeros(neurons), width=np.ones(neurons))


def loop_of(network: Network, cases: Sequence[Case], move_weight: float = 0.0) -> TrainingLoop:
    return TrainingLoop(reactor(), network, [scenario(case) for case in cases], move_weight)


def cost(network: Network, cases: Sequence[Case]) -> float:
    """The mean squared error on the DBP network's scale, so that all three kinds compare."""
    return float(loop_of(network, cases).cost(network.weights) * dbp_scale(network) ** 2)


def train(recipe: Recipe | None = None, first: Network | None = None) -> Training:
    """Train on `TRAINING`, from random weights or from `first`."""
    recipe = recipe or Recipe()
    network = first or random_network(recipe)
    if recipe.kind == "dynamic":
        return train_dynamic(loop_of(network, TRAINING, MOVE_WEIGHT), recipe.iterations)
    return train_pattern(loop_of(network, TRAINING), recipe.iterations)


def trained_network(kind: str = "dynamic") -> Network:
    """What ``loopbook train KIND --neurons N`` saved, with the thesis's number of `NEURONS`."""
    return Network.load(DATA / "cstr" / "trained" / f"{kind}-{NEURONS[kind]}-0.json")
