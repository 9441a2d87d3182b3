"""Least energy under linear equations and bounds, by semismooth Newton on the dual.

Variables: u, in blocks of one size. Objective: ½ Σ u_tᵀQu_t. Constraints: Ru = d and 0 ≤ u ≤ upper.
For multipliers λ, each block's best u_t depends on (Rᵀλ)_t alone, and for Q = I is just that, clipped. The dual has
as many unknowns as there are equations, and is concave and piecewise quadratic.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.lapack import dposv

from posopt import tolerances
from posopt.algebra.linear import Floats
from posopt.programs.deadline import Deadline

_ITERATIONS, _PIVOTS, _LINE_STEPS = 120, 60, 60
_WELL_CONDITIONED = 1e-9
_DIVERGED, _REGULARIZATION = 1e13, 1e-9


@dataclass(frozen=True)
class Whitened:
    """The same equations with orthonormal rows: rows = mix·R. `full_rank` is false if some were dependent."""

    rows: Floats
    mix: Floats
    full_rank: bool

    @staticmethod
    def of(R: Floats) -> "Whitened":
        sizes = np.maximum(R.max(axis=1, initial=0), -R.min(axis=1, initial=0))
        sizes[sizes == 0] = 1
        scaled = R / sizes[:, None]
        # Denormal numbers would slow every product, and count for nothing beside a row's largest entry.
        scaled[abs(scaled) < 1e-150] = 0
        squares, axes = np.linalg.eigh(scaled @ scaled.T)
        singular = np.sqrt(np.maximum(squares, 0))
        if len(R) and squares[0] <= _WELL_CONDITIONED * squares[-1]:
            axes, singular, _ = np.linalg.svd(np.transpose(np.linalg.qr(scaled.T, mode="r")), full_matrices=False)
        kept = singular > 100 * tolerances.ULP * singular.max(initial=0)
        mix = (axes[:, kept] / singular[kept]).T
        return Whitened(mix @ scaled, mix / sizes, bool(kept.sum() == len(R)))


@dataclass(frozen=True)
class BoxQP:
    equations: Whitened
    d: Floats
    Q: Floats
    upper: Floats

    @cached_property
    def _is_diagonal(self) -> bool:
        return bool(np.count_nonzero(self.Q) == len(self.Q))

    @cached_property
    def _diagonal(self) -> Floats:
        return np.tile(self.Q.diagonal(), len(self.upper) // len(self.Q))

    def solve(self, deadline: Deadline, start: Floats | None = None) -> tuple[Floats, Floats]:
        """u and λ with Qu = Rᵀλ where no bound holds. If Ru misses d, the equations were not solved.

        `start` is a guess at Rᵀλ.
        """
        R, goal = self.equations.rows, self.equations.mix @ self.d
        size = abs(goal).max(initial=0) or 1.0
        goal, upper = goal / size, self.upper / size
        multipliers = goal * self.Q.diagonal().mean() if start is None else R @ start / size
        y = multipliers @ R
        u, free = self._best(y, upper)
        stiffest = self.Q.diagonal().max()
        for _ in range(_ITERATIONS):
            slope = goal - R @ u
            miss = abs(slope).max(initial=0)
            if miss < 8 * tolerances.ULP or deadline.passed or abs(multipliers).max() > _DIVERGED * stiffest:
                break
            H = self._hessian(free)
            H.flat[:: len(H) + 1] += (_REGULARIZATION * min(miss, 1) + tolerances.ULP) / stiffest
            _, direction, failed = dposv(H, slope)
            direction = np.linalg.lstsq(H, slope)[0] if failed else direction
            along, last = direction @ R, free
            step, u, free = self._line_search(y, along, float(direction @ goal), float(direction @ slope), upper)
            multipliers, y = multipliers + step * direction, y + step * along
            if miss < tolerances.CONVERGED and np.array_equal(last, free):
                break
        return np.minimum(u * size, self.upper), multipliers @ self.equations.mix * size

    def _line_search(
        self, y: Floats, along: Floats, pull: float, first: float, upper: Floats
    ) -> tuple[float, Floats, Any]:
        """A step where the dual's derivative, which falls from `first`, is near zero."""
        low, high, step = 0.0, np.inf, 1.0
        for _ in range(_LINE_STEPS):
            u, free = self._best(y + step * along, upper)
            derivative = pull - along @ u
            if (
                -0.1 * first <= derivative <= 0.5 * first
                or first < 1e-26
                or high - low < 1e-9 * low
                or step > _DIVERGED
            ):
                break
            low, high = (step, high) if derivative > 0 else (low, step)
            step = 8 * low if high == np.inf else high / 8 if low == 0 else (low + high) / 2
        return step, u, free

    def _best(self, y: Floats, upper: Floats) -> tuple[Floats, Any]:
        """The minimizer of ½uᵀQu − yᵀu over the box, and which of its entries no bound holds."""
        u = y / self._diagonal
        if self._is_diagonal:
            best = np.minimum(np.maximum(u, 0), upper)
            return best, (u > 0) & (u < upper)
        m = len(self.Q)
        y, tops, u = y.reshape(-1, m), upper.reshape(-1, m), u.reshape(-1, m)
        state = np.where((u <= 0) | (tops == 0), -1, np.where(u >= tops, 1, 0))
        pending = np.arange(len(y))
        # Principal pivoting on all the blocks at once; one entry at a time in the end, which cannot cycle.
        for pivot in range(_PIVOTS):
            now, top = state[pending], tops[pending]
            held = np.where(now == 1, top, 0)
            right = np.where(now == 0, y[pending] - held @ self.Q, 0)
            u[pending] = x = held + np.linalg.solve(self._restricted(now == 0), right[:, :, None])[:, :, 0]
            released = (now * (x @ self.Q - y[pending]) > 0) & (top > 0)
            wanted = np.where(now == 0, (x > top).astype(int) - (x < 0), np.where(released, 0, now))
            changed = wanted != now
            if pivot >= 5:
                changed &= changed.cumsum(axis=1) == 1
            state[pending] = np.where(changed, wanted, now)
            if not len(pending := pending[changed.any(axis=1)]):
                break
        return np.clip(u.ravel(), 0, upper), state.ravel() == 0

    def _restricted(self, free: Any) -> Floats:
        """Q on each block's free entries, and the identity on the others."""
        return np.where(free[:, :, None] & free[:, None, :], self.Q, np.eye(len(self.Q)))

    def _hessian(self, free: Any) -> Floats:
        R = self.equations.rows
        if self._is_diagonal:
            part = R.compress(free, axis=1)
            part /= np.sqrt(self._diagonal[free])
        else:
            blocks = free.reshape(-1, len(self.Q))
            roots = np.linalg.inv(np.linalg.cholesky(self._restricted(blocks))) * blocks[:, None, :]
            part = (roots @ R.T.reshape(*blocks.shape, -1)).reshape(len(free), -1)[free].T
        return np.asarray(part @ part.T)
