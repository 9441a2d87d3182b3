"""The inverse eigenvalue problem for a symmetric tridiagonal matrix with ones beside the diagonal.

Variables: the diagonal. Constraints: the spectrum is given, and a polynomial has nonnegative coefficients in the basis
of the matrix's leading minors. There are up to n! solutions, so Newton's method runs on many starts at once, and the
next starts are rearrangements of the solutions whose coefficients are least negative.
"""

from collections.abc import Iterator

import numpy as np

from posopt import tolerances
from posopt.algebra.linear import Floats
from posopt.programs.deadline import Deadline

_ITERATIONS, _PARENTS, _STALLED = 40, 12, 1e4


def unit_jacobi(
    spectrum: Floats, values: Floats, rng: np.random.Generator, deadline: Deadline
) -> Iterator[tuple[Floats, bool]]:
    """Distinct real diagonals, each with whether the polynomial with these `values` at the spectrum is admissible."""
    n = len(spectrum)
    batch, rounds = min(8 * n * n, 256), max(1, (n - 2) ** 2)
    known: dict[tuple[float, ...], tuple[float, Floats]] = {}
    for turn in range(rounds):
        starts = rng.permuted(np.tile(spectrum, (batch, 1)), axis=1)
        starts[0] = spectrum[::-1] if turn == 0 else starts[0]
        parents = [diagonal for _, diagonal in sorted(known.values(), key=lambda pair: pair[0])[:_PARENTS]]
        for k in range(batch // 2 if parents else 0):
            starts[k] = np.insert(
                np.delete(parent := parents[k % len(parents)], i := rng.integers(n)), rng.integers(n), parent[i]
            )
        starts += rng.normal(size=starts.shape) * rng.uniform(0, 0.7, (batch, 1))
        diagonals = _newton(starts, spectrum)
        for shortfall, diagonal in sorted(
            zip(_shortfalls(diagonals, values), diagonals, strict=True), key=lambda p: p[0]
        ):
            if (key := tuple(np.round(diagonal, 4))) not in known:
                known[key] = shortfall, diagonal
                yield diagonal, shortfall < tolerances.CONVERGED**0.5
        if deadline.passed:
            return


def _eigensystems(diagonals: Floats) -> tuple[Floats, Floats]:
    n = diagonals.shape[1]
    return np.linalg.eigh(diagonals[:, :, None] * np.eye(n) + np.eye(n, k=1) + np.eye(n, k=-1))


def _newton(diagonals: Floats, spectrum: Floats) -> Floats:
    """An eigenvalue's derivative in a diagonal entry is the square of its eigenvector's entry there."""
    n, accuracy = len(spectrum), tolerances.CONVERGED * max(1, abs(spectrum).max()) / 10
    solved, best = [], np.full(len(diagonals), np.inf)
    for iteration in range(_ITERATIONS):
        eigenvalues, vectors = _eigensystems(diagonals)
        miss = abs(eigenvalues - spectrum).max(axis=1)
        going = (miss > accuracy) & ((miss < 0.9 * best) | (iteration < 8)) & (iteration < _ITERATIONS - 1)
        # At a double root the iteration stalls early, but near enough for a fraction to be recognized.
        solved.append(diagonals[~going & (miss <= _STALLED * accuracy)])
        if not going.any():
            break
        J, r, best = vectors[going] ** 2, (spectrum - eigenvalues[going])[:, :, None], np.minimum(miss, best)[going]
        damping = (0.01 * np.minimum(miss[going], 1) ** 2 + tolerances.ULP)[:, None, None] * np.eye(n)
        diagonals = diagonals[going] + np.linalg.solve(J @ J.transpose(0, 2, 1) + damping, J @ r)[:, :, 0]
    return np.concatenate(solved)


def _shortfalls(diagonals: Floats, values: Floats) -> Floats:
    """The leading minors are orthonormal for the squares of the eigenvectors' first entries."""
    vectors = _eigensystems(diagonals)[1]
    coefficients = np.einsum("bki,bi,i->bk", vectors, vectors[:, 0], values)
    sizes = np.einsum("bki,bi,i->bk", abs(vectors), abs(vectors[:, 0]), abs(values))
    return np.asarray(np.maximum(-coefficients / np.maximum(sizes, 1e-300), 0).sum(axis=1))
