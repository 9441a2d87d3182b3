"""Levenberg–Marquardt with lower bounds: minimize |r(x)|² subject to x ≥ lower. Each step is an NNLS problem."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from posopt import tolerances
from posopt.algebra.linear import Floats
from posopt.programs.deadline import Deadline
from posopt.programs.nnls import nnls

# The residual at a point, and a function that gives the Jacobian there.
Residual = Callable[[Floats], tuple[Floats, Callable[[], Floats]]]

_RETRIES = 8


def minimize(
    residual: Residual,
    x: Floats,
    lower: Floats,
    deadline: Deadline,
    free: NDArray[np.bool_] | None = None,
    *,
    iterations: int = 100,
    patience: int = 12,
    progress: float = 0.7,
    damping: float = 0.1,
) -> tuple[Floats, float]:
    """The best point found, and |r| there. Gives up when `patience` steps do not shrink |r|² by `progress`."""
    moving = np.arange(len(x)) if free is None else np.flatnonzero(free)
    with np.errstate(all="ignore"):
        r, jacobian = residual(x)
        costs = [float(r @ r)]
        while len(costs) <= iterations and costs[-1] > (tolerances.CONVERGED / 10) ** 2 and not deadline.passed:
            if len(moving) == 0 or (len(costs) > patience and costs[-1] > progress * costs[-1 - patience]):
                break
            J = jacobian()[:, moving]
            for _ in range(_RETRIES):
                trial = x.copy()
                trial[moving] = _step(J, r, x[moving], lower[moving], damping)
                new_r, new_jacobian = residual(trial)
                if new_r @ new_r < costs[-1]:
                    break
                damping *= 6
            else:
                break
            x, r, jacobian = trial, new_r, new_jacobian
            costs.append(float(r @ r))
            damping = max(damping / 5, 1e-24) if costs[-1] > costs[-2] / 100 else max(damping / 100, 1e-24)
    return x, costs[-1] ** 0.5 if np.isfinite(costs[-1]) else np.inf


def _step(J: Floats, r: Floats, x: Floats, lower: Floats, damping: float) -> Floats:
    """The y ≥ lower that minimizes |r + J(y − x)|² + damping·|y − x|²."""
    if not np.isfinite(J).all():
        return x
    U, sizes, Vt = np.linalg.svd(J, full_matrices=False)
    along = U.T @ r
    y: Floats = x - Vt.T @ (along * sizes / (sizes**2 + damping))
    if np.all(y >= lower):
        return y
    floor = np.where(np.isinf(lower), x - 1 - abs(x), lower)
    M = np.vstack([sizes[:, None] * Vt, np.sqrt(damping) * np.eye(len(x))])
    return nnls(M, M @ (x - floor) - np.concatenate([along, np.zeros(len(x))]))[0] + floor
