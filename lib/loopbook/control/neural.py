"""A neurocontroller: one hidden layer from tracking errors to inputs."""

import json
from dataclasses import dataclass, fields, replace
from pathlib import Path

import casadi as ca
import numpy as np

from loopbook.control.law import Law, Symbols
from loopbook.core.files import replacing
from loopbook.core.numerics import Array, Expression

FORMAT, VERSION = "loopbook-network", 1
MAX_WEIGHTS = 2000  # far more than the chapter's networks have; it bounds the cost of training
_MAX_BYTES = 1_000_000  # of a file: far more than that many weights take


@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """u(k) = carry · u(k−1) + input_offset + input_scale · wᵀ tanh((vᵀ e − centre) / (2 width)).

    Here e stacks the scaled errors, error_scale · (y − r), of this sample and of any earlier ones.

    Parameters
    ----------
    v
        The hidden layer's weights, shape (outputs × samples seen, neurons).
    w
        The last layer's weights, shape (neurons, inputs).
    centre, width
        Of each neuron's sigmoid, shape (neurons,).
    error_scale
        What each error is multiplied by, shape (outputs,), in the reciprocal of its unit.
    input_scale, input_offset
        From the last layer to the inputs, shape (inputs,), in the inputs' units.
    carry
        The share of the previous input that is kept. With 1 the network gives moves.

    See Also
    --------
    NeuralController

    Examples
    --------
    One neuron, which gives u = −tanh(3 e). Its weights are v, w, the centre and the width.

    >>> from loopbook.control import Network
    >>> scaling = {"error_scale": [1], "input_scale": [1], "input_offset": [0]}
    >>> Network(v=[[3]], w=[[-1]], centre=[0], width=[0.5], **scaling).weights.tolist()
    [3.0, -1.0, 0.0, 0.5]
    """

    v: Array
    w: Array
    centre: Array
    width: Array
    error_scale: Array
    input_scale: Array
    input_offset: Array
    carry: float = 0.0

    def __post_init__(self) -> None:
        dimensions = {"v": 2, "w": 2, "carry": 0}
        for entry in fields(self):
            value = np.array(getattr(self, entry.name), float)
            wanted = dimensions.get(entry.name, 1)
            if value.ndim != wanted or not value.size or not np.isfinite(value).all():
                raise ValueError(f"{entry.name} must be finite and have {wanted} dimensions")
            value.flags.writeable = False
            object.__setattr__(self, entry.name, value if wanted else float(value))
        neurons = {self.v.shape[1], len(self.w), len(self.centre), len(self.width)}
        inputs = {self.w.shape[1], len(self.input_scale), len(self.input_offset)}
        if len(neurons) > 1 or len(inputs) > 1 or len(self.v) % len(self.error_scale):
            raise ValueError("the network's arrays disagree on the neurons, inputs or outputs")
        if not self.width.all():
            raise ValueError("a sigmoid's width must not be 0")
        if len(self.weights) > MAX_WEIGHTS:
            raise ValueError(f"{len(self.weights)} weights are too many; at most {MAX_WEIGHTS}")

    @property
    def weights(self) -> Array:
        """Everything that training changes, as one vector: v, w, centre and width."""
        return np.concatenate([self.v.ravel(), self.w.ravel(), self.centre, self.width])

    def _cuts(self) -> list[int]:
        return np.cumsum([0, self.v.size, self.w.size, len(self.w), len(self.w)]).tolist()

    def with_weights(self, weights: Array) -> "Network":
        """The same network with another `weights` vector."""
        v, w, centre, width = np.split(weights, self._cuts()[1:-1])
        v, w = v.reshape(self.v.shape), w.reshape(self.w.shape)
        return replace(self, v=v, w=w, centre=centre, width=width)

    def output(self, errors: Expression, weights: Expression) -> Expression:
        """The last layer, before scaling, for stacked scaled errors and a `weights` column."""
        v, w, centre, width = ca.vertsplit(weights, self._cuts())
        sums = ca.mtimes(ca.reshape(v, *self.v.T.shape), errors)
        return ca.mtimes(ca.reshape(w, *self.w.T.shape), ca.tanh((sums - centre) * (0.5 / width)))

    def save(self, path: str | Path) -> None:
        """Write versioned JSON to `path`. A failure leaves any earlier file as it was."""
        arrays = {f.name: np.asarray(getattr(self, f.name)).tolist() for f in fields(self)}
        entries = {"format": FORMAT, "version": VERSION, **arrays}
        lines = ",\n".join(f' "{name}": {json.dumps(value)}' for name, value in entries.items())
        with replacing(path) as scratch:
            scratch.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | Path) -> "Network":
        """Read what `save` wrote to `path`."""
        if not Path(path).is_file() or Path(path).stat().st_size > _MAX_BYTES:
            raise ValueError(f"cannot load {path}: it must be an existing file of at most 1 MB")
        try:
            entries = json.loads(Path(path).read_text(encoding="utf-8"))
            if not isinstance(entries, dict) or entries.pop("format", None) != FORMAT:
                raise ValueError("it is not a saved network")
            if (version := entries.pop("version", None)) != VERSION:
                raise ValueError(f"it has version {version}, and this loopbook reads {VERSION}")
            return cls(**entries)
        except (ValueError, TypeError, OverflowError, RecursionError) as error:
            raise ValueError(f"cannot load {path}: {error}") from None


class NeuralController(Law):
    """Close a loop with a trained `network`. Errors from before the run count as zero.

    See Also
    --------
    Network

    References
    ----------
    Mendiburu Díaz, H. A. (2005). *Diseño de un neurocontrolador dinámico (DBP) aplicado a un
    reactor químico continuo (CSTR)*. Master's thesis, Pontificia Universidad Católica del Perú.

    Examples
    --------
    One neuron fills a tank by u = −tanh(y − r): at full rate while far off, and then gently.

    >>> from loopbook import Plant, Scenario, Variable, simulate
    >>> from loopbook.control import Network, NeuralController
    >>> tank = Plant(states=[Variable("y")], inputs=[Variable("u")], outputs=["y"],
    ...              equations=lambda v: {"y": v.u})
    >>> scaling = {"error_scale": [1], "input_scale": [1], "input_offset": [0]}
    >>> network = Network(v=[[1]], w=[[-1]], centre=[0], width=[0.5], **scaling)
    >>> test = Scenario(dt=1, steps=9, reference={"y": 6})
    >>> simulate(tank, NeuralController(network), test)["y"].round(1).tolist()
    [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 5.7, 6.0, 6.0]
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.memory = np.zeros(len(network.v) - len(network.error_scale))

    def errors(self, memory: Expression, now: Symbols) -> Expression:
        """What the network sees: the scaled errors, newest first."""
        sizes = len(self.network.error_scale), len(self.network.input_scale)
        if (now.y.numel(), now.u.numel()) != sizes:
            raise ValueError("this network needs {} outputs and {} inputs".format(*sizes))
        return ca.vertcat((now.y - now.reference) * self.network.error_scale, memory)

    def equations(
        self, memory: Expression, now: Symbols, weights: Expression = None
    ) -> tuple[Expression, Expression]:
        """As for any `Law`. Training passes symbols as `weights`."""
        network, errors = self.network, self.errors(memory, now)
        output = network.output(errors, ca.DM(network.weights) if weights is None else weights)
        u = network.carry * now.u + output * network.input_scale + network.input_offset
        return u, errors[: len(self.memory), 0]
