"""Root finding and numerical rank, neither of which depends on the units of the problem."""

from collections.abc import Callable, Iterator

import casadi as ca
import numpy as np

from loopbook.core.numerics import Array, FastFunction

System = Callable[[Array], tuple[Array, Array]]  # unknowns → residuals and their Jacobian

# These are relative, and each separates rounding error from a real difference.
_BALANCE = 1e-9  # a residual, against its equation's terms
_RANK = 1e-10  # a singular value, against the largest
_NEWTON_ROUNDING = 1e-12  # a singular value that a step ignores, or a step that ends the search
_SCIPY_TOLERANCE = 1e-13  # a step that ends SciPy's searches

_RIDGE = 1e-9  # a factor can move from every row to every column; this picks one of the solutions
_RUIZ_SWEEPS = 12  # each about halves the logarithm of what imbalance is left
_NEWTON_STEPS = 60  # a double root, where each step only halves the error, needs about 50
_DAMPINGS = 0.5 ** np.arange(30)  # of a Newton step, down to 2e-9
_ROOT_CHECKS = 3  # the point itself, then twice more with further unknowns set to zero


def system_of(unknowns: ca.SX, residuals: ca.SX) -> System:
    results = [ca.densify(residuals), ca.densify(ca.jacobian(residuals, unknowns))]
    function = FastFunction(ca.Function("balance", [unknowns], results))

    def system(point: Array) -> tuple[Array, Array]:
        value, jacobian = function(point)
        return value, jacobian.reshape(len(value), len(point))

    return system


def equilibrate(matrix: Array) -> tuple[Array, Array]:
    """Row and column factors that make the largest entry of each row and column about 1.

    The scaled matrix is the same whatever units its rows and columns had.
    """
    # First, least squares on the entries' logarithms (Curtis and Reid's scaling).
    present = matrix != 0
    logs = np.log(np.abs(matrix), where=present, out=np.zeros(matrix.shape))
    normal = np.block(
        [[np.diag(present.sum(axis=1)), present], [present.T, np.diag(present.sum(axis=0))]]
    )
    sums = np.append(logs.sum(axis=1), logs.sum(axis=0))
    factors = np.exp(-np.linalg.solve(normal + _RIDGE * np.eye(len(normal)), sums))
    rows, columns = factors[: len(matrix)], factors[len(matrix) :]
    # Negligible entries had an equal say in that. Ruiz's iteration lets the largest decide.
    for _ in range(_RUIZ_SWEEPS):
        scaled = np.abs(rows[:, None] * matrix * columns)
        row_peaks, column_peaks = scaled.max(axis=1), scaled.max(axis=0)
        rows = rows / np.sqrt(np.where(row_peaks == 0, 1, row_peaks))
        columns = columns / np.sqrt(np.where(column_peaks == 0, 1, column_peaks))
    return rows, columns


def rank(matrix: Array) -> int:
    rows, columns = equilibrate(matrix)
    singular = np.linalg.svd(rows[:, None] * matrix * columns, compute_uv=False)
    return int(np.sum(singular > _RANK * singular.max()))


def _as_root(system: System, point: Array, guess: Array) -> Array | None:
    """`point` if each equation balances there to rounding, else None."""
    for _ in range(_ROOT_CHECKS):
        value, jacobian = system(point)
        slopes = np.abs(np.where(np.isfinite(jacobian), jacobian, 0))
        off = ~(np.abs(value) <= _BALANCE * slopes @ (np.abs(point) + np.abs(guess)))
        if not off.any():
            return point
        # A state that rests at zero has no size to judge it by, so try it at exactly zero.
        point = np.where(jacobian[off].any(axis=0) & (guess == 0), 0.0, point)
    return None


@np.errstate(all="ignore")
def newton(system: System, guess: Array) -> Array | None:
    """A root by damped Newton steps, which step back from a NaN; None if there is none near."""
    return _as_root(system, _newton_steps(system, guess), guess)


def _newton_steps(system: System, guess: Array) -> Array:
    point = guess
    for _ in range(_NEWTON_STEPS):
        value, jacobian = system(point)
        if not (np.isfinite(value).all() and np.isfinite(jacobian).all()):
            break
        rows, columns = equilibrate(jacobian)
        inverse = np.linalg.pinv(rows[:, None] * jacobian * columns, _NEWTON_ROUNDING) * rows
        step = -inverse @ value
        for damping in _DAMPINGS:
            trial = point + damping * columns * step
            # Deuflhard's test: the next step, with the same Jacobian, must be shorter.
            if np.linalg.norm(inverse @ system(trial)[0]) < np.linalg.norm(step):
                break
        else:
            break
        point = trial
        if (np.abs(columns * step) <= _NEWTON_ROUNDING * np.abs(point)).all():
            break
    return point


def _searches(system: System, guess: Array) -> Iterator[Array]:
    """Where each method ends: Powell's hybrid, damped Newton, then Levenberg-Marquardt."""
    from scipy.optimize import root

    yield root(system, guess, jac=True, method="hybr", tol=_SCIPY_TOLERANCE).x
    yield _newton_steps(system, guess)
    yield root(system, guess, jac=True, method="lm", tol=_SCIPY_TOLERANCE).x


@np.errstate(all="ignore")
def find_root(system: System, guess: Array, allowed: Callable[[Array], bool]) -> Array | None:
    """An allowed root of a square system, or None."""
    roots = (_as_root(system, end, guess) for end in _searches(system, guess))
    return next((root for root in roots if root is not None and allowed(root)), None)


@np.errstate(all="ignore")
def find_root_of_same_signs(
    system: System, guess: Array, allowed: Callable[[Array], bool]
) -> Array | None:
    """As `find_root`, but in the unknowns' logarithms, so that each keeps the sign of its guess."""

    def point_at(z: Array) -> Array:
        return np.where(guess == 0, z, guess * np.exp(z))

    def in_logarithms(z: Array) -> tuple[Array, Array]:
        value, jacobian = system(point := point_at(z))
        return value, jacobian * np.where(guess == 0, 1, point)

    ends = _searches(in_logarithms, np.zeros(len(guess)))
    roots = (_as_root(system, point_at(end), guess) for end in ends)
    return next((root for root in roots if root is not None and allowed(root)), None)
