"""The search for an invariant cone with a given number of edges.

Variables: K, whose columns are the edges, with its first (dominant) row fixed at one.
Constraints: FK = KA, G = KB and HK ≥ 0, with B ≥ 0 and A nonnegative or Metzler.
For each K the best A and B come from NNLS, a column at a time; Levenberg–Marquardt moves K.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from posopt import tolerances
from posopt.algebra.linear import Floats
from posopt.programs.deadline import Deadline
from posopt.programs.least_squares import minimize
from posopt.programs.nnls import nnls

_MARGINS = (1e-3, 1e-5, 1e-7, 0.0)
_PROMISING = 30


@dataclass(frozen=True)
class Cone:
    F: Floats
    G: Floats
    H: Floats
    metzler: bool

    def weights(self, K: Floats, margin: float = 0.0) -> tuple[Floats, Floats, list[Floats]]:
        """[A B] with every bounded entry at least `margin`, what each column misses, and the edges that it uses."""
        n = K.shape[1]
        images = np.hstack([self.F @ K, self.G]) - margin * K.sum(axis=1, keepdims=True)
        weights, misses, faces = np.zeros((n, images.shape[1])), np.zeros_like(images), []
        for j, image in enumerate(images.T):
            free = self.metzler and j < n
            edges = np.column_stack([K, -K[:, j]]) if free else K
            amounts, misses[:, j] = nnls(edges, image)
            weights[:, j] = amounts[:n] + margin
            used = amounts[:n] > 0
            if free:
                weights[j, j] -= amounts[n]
                used[j] = True
            faces.append(K[:, used])
        return weights, misses, faces

    def improve(self, K: Floats, deadline: Deadline, strictly: bool) -> tuple[Floats, float]:
        """The best cone found from a start, and how far it is from invariant: `strictly` inside, where that can be."""
        d, n = K.shape
        miss = np.inf
        for margin in _MARGINS if strictly else (0.0,):

            def residual(x: Floats, margin: float = margin) -> tuple[Floats, Callable[[], Floats]]:
                return self._residual(np.vstack([np.ones(n), x.reshape(d - 1, n)]), margin)

            unbounded = np.full((d - 1) * n, -np.inf)
            x, miss = minimize(residual, K[1:].ravel(), unbounded, deadline, patience=8, progress=0.9, iterations=150)
            K = np.vstack([np.ones(n), x.reshape(d - 1, n)])
            if miss < tolerances.NEGLIGIBLE or miss > _PROMISING * margin:
                break
        return K, miss

    def _residual(self, K: Floats, margin: float) -> tuple[Floats, Callable[[], Floats]]:
        d, n = K.shape
        weights, misses, faces = self.weights(K, margin / n)
        outputs = np.minimum(self.H @ K - margin * self.H[:, :1], 0)

        def jacobian() -> Floats:
            # Kaufman's simplification: the weights are held, and what the face can absorb is projected out.
            blocks = []
            for j, face in enumerate(faces):
                basis = np.linalg.qr(face)[0]
                across = np.eye(d) - basis @ basis.T
                block = across[:, :, None] * weights[:, j]
                if j < n:
                    block[:, :, j] -= across @ self.F
                blocks.append(block)
            blocks.append(np.einsum("pj,pd,jk->pjdk", outputs < 0, self.H, np.eye(n)).reshape(-1, d, n))
            return np.concatenate(blocks)[:, 1:].reshape(-1, (d - 1) * n)

        return np.concatenate([misses.T.ravel(), outputs.ravel()]), jacobian
