"""What the supervisor minimises: the page's equation (1), with its sign changed."""

from dataclasses import dataclass, fields

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from loopbook.core.numerics import Array, Expression


@dataclass(frozen=True, kw_only=True, eq=False)
class Objective:
    """A quadratic cost to minimise over the horizon; an income is a negative price.

    Sample j = 1 … N2 contributes, with y = y(k+j), u = u(k+j−1) and Δu = Δu(k+j−1)::

        output_weight (y − w)² + input_weight u² + move_weight Δu² + cross_weight y u
        + output_price y + input_price u + move_price Δu

    where w is the scenario's reference. Each field is one number or one per sample, and 0 by
    default. All are costs per sample, in any one currency.

    Parameters
    ----------
    output_weight, input_weight, move_weight
        The cost of a squared unit of miss, of input and of move; at least 0.
    cross_weight
        The cost of a unit of y u. In an N2 × N2 matrix, entry (j, i) weighs y(k+j) u(k+i−1).
    output_price, input_price, move_price
        The cost of a unit of output, of input and of move.

    See Also
    --------
    Supervisor

    Examples
    --------
    Selling at 4 makes a miss of 4 / 2 = 2 worth its square, so the supervisor predicts y = 2.

    >>> from loopbook import LiveLoop
    >>> from loopbook.control import Objective, PidTuning, Supervisor
    >>> from loopbook.identification import Arx
    >>> objective = Objective(output_weight=1, output_price=-4)
    >>> supervisor = Supervisor(Arx.from_polynomials([1], [0, 1]), PidTuning(), objective)
    >>> u = LiveLoop(supervisor, dt=1, u=0).step(y=0, reference=0)
    >>> supervisor.prediction[:3].round(6).tolist()
    [2.0, 2.0, 2.0]
    """

    output_weight: ArrayLike = 0.0
    input_weight: ArrayLike = 0.0
    move_weight: ArrayLike = 0.0
    cross_weight: ArrayLike = 0.0
    output_price: ArrayLike = 0.0
    input_price: ArrayLike = 0.0
    move_price: ArrayLike = 0.0

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = np.asarray(getattr(self, entry.name), dtype=float)
            squared = entry.name.endswith("weight") and entry.name != "cross_weight"
            if not np.isfinite(value).all() or (squared and (value < 0).any()):
                allowed = "finite and at least 0" if squared else "finite"
                raise ValueError(f"{entry.name} = {value} is not allowed: it must be {allowed}")

    def total(self, y: Expression, u: Expression, move: Expression, w: Expression) -> Expression:
        """The cost of four CasADi columns of length N2."""
        samples = y.numel()
        terms = {
            "output_weight": (y - w) ** 2,
            "input_weight": u**2,
            "move_weight": move**2,
            "output_price": y,
            "input_price": u,
            "move_price": move,
        }
        cross = np.asarray(self.cross_weight, dtype=float)
        if cross.shape != (samples, samples):
            cross = np.diag(self._per_sample("cross_weight", samples))
        weighted = (ca.dot(self._per_sample(name, samples), term) for name, term in terms.items())
        return sum(weighted) + ca.dot(y, ca.DM(cross) @ u)

    def _per_sample(self, name: str, samples: int) -> Array:
        value = np.asarray(getattr(self, name), dtype=float)
        if value.shape not in ((), (samples,)):
            raise ValueError(f"{name} has shape {value.shape}; give one value, or {samples}")
        return np.broadcast_to(value, samples).copy()
