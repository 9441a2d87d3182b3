"""The search among similar systems for a positive one.

Variables: an invertible K. Objective: the squared shortfall below a margin of the entries of K⁻¹AK, K⁻¹B and CK.
Each Gauss–Newton step is a further similarity I + E, so the transfer function never changes, and the problem is as
well conditioned as the system in hand, where matching coefficients is as ill conditioned as its polynomial.
"""

import numpy as np
from numpy.typing import NDArray

from posopt import tolerances
from posopt.algebra.linear import Floats
from posopt.programs.deadline import Deadline

_MARGINS = (2e-2, 1e-3, 0.0)
_ITERATIONS, _PATIENCE, _RETRIES = 150, 10, 12
_PROMISING = 1e-3


def positive_basis(
    A: Floats, B: Floats, C: Floats, rng: np.random.Generator, deadline: Deadline, *, metzler: bool, symmetric: bool
) -> Floats | None:
    """A K that works, from a random start. The first coordinate is the dominant mode; `symmetric` keeps A so."""
    n = len(A)
    K = np.linalg.qr(np.column_stack([np.ones(n), rng.normal(size=(n, n - 1))]))[0].T
    K *= np.sign(K[0, 0])
    system = np.block([[A, B], [C, np.zeros((len(C), B.shape[1]))]])
    bounded = np.ones(system.shape, dtype=bool)
    bounded[n:, n:] = False
    bounded[range(n), range(n)] = not metzler
    M = _transformed(system, K)
    try:
        for margin in _MARGINS:
            M, K, cost = _descend(M, K, bounded, margin / n, symmetric, deadline)
            if M[bounded].min() > (0 if margin else -tolerances.NEGLIGIBLE):
                return K
            if cost > _PROMISING:
                break
    except np.linalg.LinAlgError:
        pass
    return None


def _transformed(M: Floats, K: Floats) -> Floats:
    n, result = len(K), M.copy()
    result[:, :n] = result[:, :n] @ K
    result[:n] = np.linalg.solve(K, result[:n])
    return result


def _descend(
    M: Floats, K: Floats, bounded: NDArray[np.bool_], margin: float, symmetric: bool, deadline: Deadline
) -> tuple[Floats, Floats, float]:
    def shortfall(matrix: Floats) -> float:
        return float((np.minimum(matrix[bounded] - margin, 0) ** 2).sum())

    n, damping = len(K), 0.1
    costs = [shortfall(M)]
    while len(costs) < _ITERATIONS and M[bounded].min() < margin / 4 - tolerances.CONVERGED / 10:
        if deadline.passed or (len(costs) > _PATIENCE and costs[-1] > 0.9 * costs[-_PATIENCE]):
            break
        rows, columns = np.nonzero(bounded & (margin > M))
        moves = _SymmetricMoves(M[:n, :n]) if symmetric else _Moves(n)
        J = moves.restrict(_sensitivity(M, n, rows, columns))
        for _ in range(_RETRIES):
            step = J.T @ np.linalg.solve(J @ J.T + damping * np.eye(len(J)), margin - M[rows, columns])
            change = moves.similarity(step)
            if shortfall(trial := _transformed(M, change)) < costs[-1]:
                break
            damping *= 4
        else:
            break
        change = change * (1.0 if symmetric else _balancing(trial, n))
        M, K, damping = _transformed(M, change), K @ change, max(damping / 4, 1e-14)
        costs.append(shortfall(M))
    return M, K, costs[-1]


def _sensitivity(M: Floats, n: int, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Floats:
    """The derivative in E of the chosen entries of ME − EM."""
    k = np.arange(len(rows))
    J = np.zeros((len(rows), *M.shape))
    J[k, :n, columns] += M[rows, :n]
    J[k, rows, :n] -= M[:n, columns].T
    return J[:, :n, :n]


def _balancing(M: Floats, n: int) -> Floats:
    """A step towards equal row and column norms. Without it, scaling alone would shrink the shortfall."""
    squares = M**2
    squares[range(n), range(n)] = 0
    return np.asarray(((squares[:n].sum(axis=1) + 1e-6) / (squares[:, :n].sum(axis=0) + 1e-6)) ** 0.125)


class _Moves:
    """Every E with a zero diagonal."""

    def __init__(self, n: int) -> None:
        self.one = np.eye(n)

    def restrict(self, J: Floats) -> Floats:
        return (J * (1 - self.one)).reshape(len(J), -1)

    def similarity(self, step: Floats) -> Floats:
        return self.one + step.reshape(self.one.shape)


class _SymmetricMoves:
    """A rotation, after a scaling of the modes that leaves their mean size alone."""

    def __init__(self, A: Floats) -> None:
        self.modes = np.linalg.eigh(A)[1]
        self.one = np.eye(len(A))

    def restrict(self, J: Floats) -> Floats:
        scalings = np.einsum("kij,im,jm->km", J, self.modes, self.modes)
        rotations = (J - J.transpose(0, 2, 1)).reshape(len(J), -1) / 2
        return np.hstack([scalings - scalings.mean(axis=1, keepdims=True), rotations])

    def similarity(self, step: Floats) -> Floats:
        n = len(self.one)
        half = step[n:].reshape(n, n) / 2
        scaling = (self.modes * np.exp(np.clip(step[:n], -3, 3))) @ self.modes.T
        return np.asarray(scaling @ np.linalg.solve(self.one - half, self.one + half))
