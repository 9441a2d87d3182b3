"""The transition matrices Φ(0) = I, Φ(i+1) = Σ A_k Φ(i−k) of a discrete system, applied to a block of columns."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import TypeVar

import numpy as np
from flint import arb_mat, fmpq_mat

from posopt.algebra import linear
from posopt.algebra.linear import Floats

Flint = TypeVar("Flint", fmpq_mat, arb_mat)


def evolve(A: Sequence[Flint], history: Sequence[Flint], forcing: Sequence[Flint | None]) -> list[Flint]:
    """x_0 … x_N, exactly or in balls, from x_0, x_−1, …; a history that is too short goes on with zeros."""
    past = list(history)[::-1]
    for push in forcing:
        state = reduce(add, (matrix * x for matrix, x in zip(A, reversed(past), strict=False)))
        past.append(state if push is None else state + push)
    return past[len(history) - 1 :]


def reachability_exact(A: Sequence[fmpq_mat], B: fmpq_mat, steps: int) -> fmpq_mat:
    """R_N = [Φ(N−1)B … ΦB B]."""
    return linear.hstack(evolve(A, [B], [None] * (steps - 1))[::-1])


def reachability_floats(A: Sequence[Floats], B: Floats, steps: int) -> Floats:
    """R_N = [Φ(N−1)B … ΦB B], whose block t multiplies u_t."""
    (n, m), lags = B.shape, len(A)
    blocks, stacked = np.zeros((steps + lags - 1, n, m)), np.hstack(A)
    blocks[steps - 1] = B
    flat = blocks.reshape(-1, m)
    with np.errstate(over="ignore", invalid="ignore"):
        for t in range(steps - 1, 0, -1):
            np.dot(stacked, flat[t * n : (t + lags) * n], out=blocks[t - 1])
    return blocks[:steps].transpose(1, 0, 2).reshape(n, steps * m)
