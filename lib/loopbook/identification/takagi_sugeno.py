"""Takagi-Sugeno fuzzy models: linear rules blended by Gaussian memberships."""

from dataclasses import dataclass
from numbers import Integral

import casadi as ca
import numpy as np

from loopbook.core.numerics import Array, Expression
from loopbook.identification.clustering import cluster_hyperplanes
from loopbook.identification.lagged_model import LaggedModel
from loopbook.identification.regressors import Lags, Records, regression, spread

# Both are far more than a fit needs. They stop a slip of the keyboard from running for hours.
MAX_RULES, MAX_ITERATIONS = 50, 1000
_LEAST_VARIANCE = 1e-6  # of a regressor's own: a cluster on one input level still needs a width
_RANK = 1e-9  # singular values below this share of the largest come from rules that coincide


@dataclass(frozen=True, eq=False)
class TakagiSugeno(LaggedModel):
    """y(k) = Σ w_r (slopes_r · x + offsets_r), where x holds the regressors.

    Rule r fires with strength exp(−½ Σ ((x − centres_r) / widths_r)²), and the weights w are the
    strengths divided by their sum.

    Attributes
    ----------
    lags
        Which past outputs and inputs are the regressors.
    centres, widths
        Shape (rules, regressors), in the regressors' units. Widths are above 0.
    slopes, offsets
        Each rule's linear model. Shapes (rules, regressors) and (rules,).
    sample_time
        The data's sampling period in seconds, if known. A loop at another is then refused.

    See Also
    --------
    fit_takagi_sugeno, Supervisor

    Examples
    --------
    Near u = 0 the output is u, and near u = 2 it is 3 u. Halfway, the rules count equally.

    >>> import numpy as np
    >>> from loopbook.identification import Lags, TakagiSugeno
    >>> model = TakagiSugeno(
    ...     Lags(y=(), u=(1,)), [[0], [2]], widths=[[1], [1]], slopes=[[1], [3]], offsets=[0, 0]
    ... )
    >>> halfway = np.array([[1.0]])
    >>> model.weights(halfway).tolist(), model.evaluate(halfway).tolist()
    ([[0.5, 0.5]], [2.0])
    """

    centres: Array
    widths: Array
    slopes: Array
    offsets: Array

    def __post_init__(self) -> None:
        rules = max(1, np.size(self.offsets))
        self._store("offsets", (rules,))
        for name in ("centres", "widths", "slopes"):
            self._store(name, (rules, len(self.lags)))
        if not (self.widths > 0).all():
            raise ValueError("every width must be above 0")

    @property
    def rules(self) -> int:
        """The number of rules."""
        return len(self.offsets)

    def weights(self, x: Array) -> Array:
        """Each rule's weight, shape (rows, rules), for regressors `x`, shape (rows, regressors)."""
        return _weights(x, self.centres, self.widths)

    def evaluate(self, x: Array) -> Array:
        return np.sum(self.weights(x).T * (self.slopes @ x.T + self.offsets[:, None]), axis=0)

    def gradient(self, x: Array) -> Array:
        """∂f/∂x at each row of regressors, with the shape of `x`."""
        weights, outputs = self.weights(x), x @ self.slopes.T + self.offsets
        pull = weights * (outputs - np.sum(weights * outputs, axis=1, keepdims=True))
        precision = self.widths**-2
        return weights @ self.slopes + pull @ (self.centres * precision) - x * (pull @ precision)

    def expression(self, x: Expression) -> Expression:
        return ca.dot(self._symbolic_weights(x), ca.DM(self.slopes) @ x + self.offsets)

    def frozen(self, x: Expression) -> Expression:
        return ca.DM(self.slopes.T) @ self._symbolic_weights(x)

    def _symbolic_weights(self, x: Expression) -> Expression:
        pairs = zip(self.centres, self.widths, strict=True)
        exponents = ca.vertcat(*(-0.5 * ca.sumsqr((x - centre) / width) for centre, width in pairs))
        strengths = ca.exp(exponents - ca.mmax(exponents))
        return strengths / ca.sum1(strengths)


def _weights(x: Array, centres: Array, widths: Array) -> Array:
    pairs = zip(centres, widths, strict=True)
    exponents = np.array([-0.5 * np.square(x - centre) @ width**-2 for centre, width in pairs])
    # Far from the data every strength underflows; a common factor cancels in the ratio.
    strengths = np.exp(exponents - exponents.max(axis=0))
    return (strengths / strengths.sum(axis=0)).T


def fit_takagi_sugeno(
    records: Records, lags: Lags, rules: int, *, seed: int = 0, iterations: int = 50
) -> TakagiSugeno:
    """Fit a `TakagiSugeno` model: several linear rules, each for its own region of the data.

    Clustering finds groups of samples that each lie near one hyperplane. Their centres and widths
    are the rules' premises, which say where a rule applies. Least squares then fits the rules.

    Parameters
    ----------
    records, lags
        The list of ``(u, y)`` pairs, and the `Lags` that predict the output, as for `fit_arx`.
    rules
        From 1, which is an ARX model, to 50. Choose it by the error on held-out data.
    seed
        Seeds the clusters' start.
    iterations
        Most iterations of the hyperplane clustering. With 0 the premises come from fuzzy c-means.

    See Also
    --------
    TakagiSugeno, fit_arx, identify

    References
    ----------
    Takagi, T. and Sugeno, M. (1985). Fuzzy identification of systems and its applications to
    modeling and control. *IEEE Transactions on Systems, Man and Cybernetics*.

    Hathaway, R. and Bezdek, J. C. (1993). Switching regression models and fuzzy clustering.
    *IEEE Transactions on Fuzzy Systems*.

    Examples
    --------
    Two rules follow y(k) = ``abs(u(k−1))``, which no straight line can.

    >>> import numpy as np
    >>> from loopbook.identification import Lags, fit_takagi_sugeno
    >>> u = np.random.default_rng(0).uniform(-1, 1, 500)
    >>> y = np.append(0, abs(u[:-1]))
    >>> model = fit_takagi_sugeno([(u, y)], Lags(y=(), u=(1,)), rules=2)
    >>> model.evaluate(np.array([[-0.8], [0.5]])).round(1).tolist()
    [0.8, 0.5]
    """
    if not (isinstance(rules, Integral) and 1 <= rules <= MAX_RULES):
        raise ValueError(f"rules = {rules} must be a whole number from 1 to {MAX_RULES}")
    if not (isinstance(iterations, Integral) and 0 <= iterations <= MAX_ITERATIONS):
        raise ValueError(
            f"iterations = {iterations} must be a whole number from 0 to {MAX_ITERATIONS}"
        )
    x, y = regression(records, lags, rules * (len(lags) + 1))
    mean, scale = x.mean(axis=0), spread(x)
    z = (x - mean) / scale

    shares = cluster_hyperplanes(x, y, rules, seed, iterations).memberships ** 2
    shares /= shares.sum(axis=0)
    centres = shares.T @ z
    widths = np.sqrt(np.maximum(shares.T @ z**2 - centres**2, _LEAST_VARIANCE))

    # With the premises fixed the model is linear in its consequents.
    design = np.column_stack([z, np.ones(len(y))])
    blended = (_weights(z, centres, widths)[:, :, None] * design[:, None, :]).reshape(len(y), -1)
    solution = np.linalg.lstsq(blended, y - y.mean(), rcond=_RANK)[0].reshape(rules, -1)
    slopes = solution[:, :-1] / scale
    offsets = solution[:, -1] + y.mean() - slopes @ mean
    return TakagiSugeno(lags, mean + centres * scale, widths * scale, slopes, offsets)
