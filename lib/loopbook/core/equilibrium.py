"""Solving for a state of rest, with no regard to the units of unknowns or equations."""

from collections.abc import Callable, Iterator

import casadi as ca
import numpy as np

from loopbook.core.numerics import Array, FastFunction

System = Callable[[Array], tuple[Array, Array]]  # unknowns → residuals and their Jacobian
_BALANCE = 1e-9  # of an equation's terms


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
    present = matrix != 0
    logs = np.log(np.abs(matrix), where=present, out=np.zeros(matrix.shape))
    normal = np.block(
        [[np.diag(present.sum(axis=1)), present], [present.T, np.diag(present.sum(axis=0))]]
    )
    sums = np.append(logs.sum(axis=1), logs.sum(axis=0))
    factors = np.exp(-np.linalg.solve(normal + 1e-9 * np.eye(len(normal)), sums))
    rows, columns = factors[: len(matrix)], factors[len(matrix) :]
    for _ in range(12):  # negligible entries had an equal say; now let the largest decide
        scaled = np.abs(rows[:, None] * matrix * columns)
        peaks = scaled.max(axis=1), scaled.max(axis=0)
        rows, columns = (
            f / np.sqrt(p + (p == 0)) for f, p in zip((rows, columns), peaks, strict=True)
        )
    return rows, columns


def rank(matrix: Array) -> int:
    rows, columns = equilibrate(matrix)
    singular = np.linalg.svd(rows[:, None] * matrix * columns, compute_uv=False)
    return int(np.sum(singular > 1e-10 * singular.max()))


def balanced(system: System, point: Array, guess: Array) -> Array | None:
    """`point` if each equation balances there to rounding, else None."""
    for _ in range(3):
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
    return balanced(system, _newton_steps(system, guess), guess)


def _newton_steps(system: System, guess: Array) -> Array:
    point = guess
    for _ in range(60):
        value, jacobian = system(point)
        if not (np.isfinite(value).all() and np.isfinite(jacobian).all()):
            break
        rows, columns = equilibrate(jacobian)
        inverse = np.linalg.pinv(rows[:, None] * jacobian * columns, 1e-12) * rows
        step = -inverse @ value
        for damping in 0.5 ** np.arange(30):
            trial = point + damping * columns * step
            # Deuflhard's test: the next step, with the same Jacobian, must be shorter.
            if np.linalg.norm(inverse @ system(trial)[0]) < np.linalg.norm(step):
                break
        else:
            break
        point = trial
        if (np.abs(columns * step) <= 1e-12 * np.abs(point)).all():
            break
    return point


def _searches(system: System, guess: Array) -> Iterator[Array]:
    """Where each method ends: Powell's hybrid, damped Newton, then Levenberg-Marquardt."""
    from scipy.optimize import root

    yield root(system, guess, jac=True, method="hybr", tol=1e-13).x
    yield _newton_steps(system, guess)
    yield root(system, guess, jac=True, method="lm", tol=1e-13).x


@np.errstate(all="ignore")
def find_root(system: System, guess: Array, allowed: Callable[[Array], bool]) -> Array | None:
    """An allowed root of a square system, or None."""
    roots = (balanced(system, end, guess) for end in _searches(system, guess))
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
    roots = (balanced(system, point_at(end), guess) for end in ends)
    return next((root for root in roots if root is not None and allowed(root)), None)
