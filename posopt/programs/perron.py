"""The dominant root of a nonnegative matrix function, on dense or sparse arrays.

    discrete     z such that Σ A_k z^(−k−1) has spectral radius one
    continuous   s such that Σ A_k exp(−k h s) has spectral abscissa s

For any v > 0 the root lies between those of the scalar equations in the rows (Collatz and Wielandt). Noda's inverse
iteration closes that bracket in a few steps; where a factorization would fill in, power iteration does it in many.
"""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from posopt import tolerances
from posopt.algebra.linear import Floats
from posopt.programs.deadline import Deadline

_NODA_STEPS, _BALANCING_STEPS, _STEPS_BETWEEN_BRACKETS = 200, 60, 4
_MOST_FILL_WORK = 2e10
_SMALLEST = 1e-290


def can_factor(M: Any) -> bool:
    """Whether LU is affordable: by the profile after reordering, for a sparse matrix."""
    n = M.shape[0]
    if n**3 / 3 < _MOST_FILL_WORK or isinstance(M, np.ndarray):
        return True
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    # Most graphs that fill in spread fast from any vertex, which is far cheaper to see than to reorder.
    reached = np.array([n // 2])
    for _ in range(12):
        reached = np.unique(M[reached].indices)
        if len(reached) > 3000:
            return False
    place = np.argsort(reverse_cuthill_mckee(M))
    entries, first = M.tocoo(), np.arange(n)
    np.minimum.at(
        first, np.maximum(place[entries.row], place[entries.col]), np.minimum(place[entries.row], place[entries.col])
    )
    return bool(((np.arange(n) - first) ** 2.0).sum() < _MOST_FILL_WORK)


def scaled_solve(M: Any, shift: float, v: Floats) -> Floats:
    """x with (shift·I − M)x = v, solved in units of v so that small entries keep their accuracy. NaN if singular."""
    with suppress(np.linalg.LinAlgError, RuntimeError), warnings.catch_warnings(action="ignore"):
        if isinstance(M, np.ndarray):
            return np.asarray(v * np.linalg.solve(shift * np.eye(len(v)) - M * v / v[:, None], np.ones(len(v))))
        from scipy.sparse import diags_array, eye_array
        from scipy.sparse.linalg import splu

        scaled = shift * eye_array(len(v)) - diags_array(1 / v) @ M @ diags_array(v)
        return np.asarray(v * splu(scaled.tocsc()).solve(np.ones(len(v))))
    return np.full(len(v), np.nan)


@dataclass(frozen=True)
class Perron:
    """`matrices` have no entries between the irreducible `blocks`. `h` is None in discrete time.

    The unknown t is log z or s, and a row's excess is how far its scalar equation is from balance, falling in t.
    """

    matrices: Sequence[Any]
    blocks: Any
    h: float | None

    def root(self, deadline: Deadline) -> tuple[float | None, Floats]:
        """The root, or None if time ran out first, and a Perron vector of each block."""
        with np.errstate(all="ignore"):
            v, direct = self._balanced(), can_factor(self._sum)
            last = np.inf
            for step in range(_NODA_STEPS if direct else 10**9):
                U = np.array([A @ v for A in self.matrices]) / v
                if self.h is None and not U.any():
                    return 0.0, v
                low, high = self._bracket(U)
                size = 1.0 if self.h is None else max(abs(high), 1e-4 * abs(U).max())
                if high - low <= size * (tolerances.CONVERGED / 100 if direct else tolerances.NUMERICAL):
                    return self._value((low + high) / 2), v
                if not np.isfinite(high) or (step > 20 and deadline.passed):
                    break
                better = self._noda(v, high) if direct else self._powers(v, U, low, high)
                # Noda's upper bound goes on falling until it is the root, to working accuracy.
                if direct and (not (better > 0).all() or last - high <= size * tolerances.ULP):
                    return self._value(high) if high - low < 1e-3 * size or step else None, v
                v, last = self._normalized(better), high
        return None, v

    @cached_property
    def _sum(self) -> Any:
        return sum(self.matrices[1:], self.matrices[0])

    @cached_property
    def _groups(self) -> tuple[Any, Any]:
        order = np.argsort(self.blocks, kind="stable")
        return order, np.flatnonzero(np.diff(self.blocks[order], prepend=-1))

    def _by_block(self, reduction: np.ufunc, values: Floats) -> Floats:
        order, starts = self._groups
        return np.asarray(reduction.reduceat(values if len(starts) == 1 else values[order], starts))

    def _normalized(self, v: Floats) -> Floats:
        return np.asarray(np.maximum(v / self._by_block(np.maximum, v)[self.blocks], _SMALLEST))

    def _value(self, t: float) -> float:
        return float(np.exp(t) if self.h is None else t)

    def _weights(self, t: float) -> Floats:
        lags = np.arange(len(self.matrices))
        return np.exp(np.minimum(-t * (lags + 1 if self.h is None else lags * self.h), 700))

    def _excess(self, U: Floats, t: float) -> Floats:
        return self._weights(t) @ U - (1 if self.h is None else t)

    def _balanced(self) -> Floats:
        """Geometric means of v and its image even out scales hundreds of decades apart in a few steps."""
        v: Floats = np.ones(len(self.blocks))
        diagonal = self._sum.diagonal()
        for _ in range(_BALANCING_STEPS):
            ratios = self._sum @ v / v - 2 * np.minimum(diagonal, 0)
            ratios[ratios == 0] = 1
            if (self._by_block(np.maximum, ratios) < 1e3 * self._by_block(np.minimum, ratios)).all():
                break
            v = self._normalized(v * np.sqrt(ratios))
        return v

    def _bracket(self, U: Floats) -> tuple[float, float]:
        step = 1.0 if self.h is None else float(abs(U).max()) or 1.0
        low = _falling_root(lambda t: self._by_block(np.minimum, self._excess(U, t)).max(), step)
        return low, _falling_root(lambda t: self._excess(U, t).max(), step)

    def _noda(self, v: Floats, t: float) -> Floats:
        M = sum(weight * A for weight, A in zip(self._weights(t), self.matrices, strict=True))
        return scaled_solve(M, 1 if self.h is None else t, v)

    def _powers(self, v: Floats, U: Floats, low: float, high: float) -> Floats:
        # The top block's mean equation estimates t far better than the bracket does.
        top = self.blocks == self.blocks[self._excess(U, high).argmax()]
        mean = (U @ (v * top) / (v @ top))[:, None]
        t = max(low, _falling_root(lambda t: self._excess(mean, t)[0], 1.0 if self.h is None else abs(U).max()))
        weights = self._weights(t)
        # The shift keeps the iteration nonnegative, and damps the rotation of a periodic matrix.
        shift = 0.1 if self.h is None else 1.1 * max(-self.matrices[0].diagonal().min(), abs(t))
        for _ in range(_STEPS_BETWEEN_BRACKETS):
            v = sum((weight * (A @ v) for weight, A in zip(weights, self.matrices, strict=True)), shift * v)
            v /= v.max()
        return v


def _falling_root(f: Callable[[float], float], step: float) -> float:
    from scipy.optimize import brentq

    side = 1 if f(0.0) > 0 else -1
    near, far = 0.0, side * step
    for _ in range(12):
        if f(far) * side <= 0:
            return float(brentq(f, near, far, xtol=1e-17 * step, maxiter=500, disp=False))
        near, far = far, 2 * far
    return side * np.inf
