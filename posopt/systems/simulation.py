"""Trajectories in floating point. Row k of the inputs holds from times[k] until times[k+1]."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from posopt.algebra.linear import Floats
from posopt.errors import PosoptError

_ACCURACY = 1e-10
_CIRCLE = np.exp(2j * np.pi * np.arange(32) / 32)


def discrete(A: Sequence[Any], forcing: Floats, history: Floats) -> Floats:
    """x_0 … x_N of x⁺ = Σ A_k x_(i−k) + forcing_i, from the rows x_0, x_−1, …"""
    lags, n = history.shape
    if any(hasattr(matrix, "tocsr") for matrix in A):
        from scipy.sparse import csr_array, hstack

        stacked = hstack([csr_array(matrix) for matrix in A[::-1]], format="csr")
    else:
        stacked = np.hstack(A[::-1])
    states = np.vstack([history[::-1], forcing])
    flat = states.reshape(-1)
    with np.errstate(over="ignore", invalid="ignore"):
        for i in range(len(forcing)):
            states[i + lags] += stacked @ flat[i * n : (i + lags) * n]
    return states[lags - 1 :]


def sampled(A: Floats, B: Floats, period: float) -> tuple[Floats, Floats]:
    """The discrete system that a continuous one becomes when its inputs are held over a period."""
    from scipy.linalg import expm

    n, m = B.shape
    scale = abs(B).max(initial=0) or 1.0
    with np.errstate(over="ignore", invalid="ignore"):
        whole = expm(np.block([[A, B / scale], [np.zeros((m, n + m))]]) * period)
    return whole[:n, :n], whole[:n, n:] * scale


def delayed(
    A: Sequence[Floats], h: float, forcing: Floats, times: Floats, start: Floats, past: Callable[[float], Floats]
) -> Floats:
    """ẋ = Σ A_k x(t − kh) + forcing by the method of steps: on a piece no longer than h, the past is known."""
    from scipy.integrate import solve_ivp

    switches = times[1:-1][np.any(np.diff(forcing, axis=0), axis=1)]
    cuts = np.unique(np.concatenate([np.arange(0, times[-1], h), switches, times[-1:]]))
    cuts = cuts[np.append(np.diff(cuts) > _ACCURACY * times[-1], True)]
    pieces: list[Callable[[float], Floats]] = []

    def state(t: float) -> Floats:
        return pieces[min(max(bisect_right(cuts, t), 1), len(pieces)) - 1](t)

    def slope(t: float, x: Floats, middle: float) -> Floats:
        # The side is chosen by the piece's middle, since the state may jump at time zero.
        earlier = [(past if middle < k * h else state)(t - k * h) for k in range(1, len(A))]
        rate = forcing[bisect_right(times, middle) - 1]
        return np.asarray(rate + sum(matrix @ value for matrix, value in zip(A, [x, *earlier], strict=True)))

    size = max(abs(start).max(), abs(past(0.0)).max(), abs(forcing).max() * h) or 1.0
    x = start
    for left, right in pairwise(cuts):
        settings = {"rtol": _ACCURACY, "atol": _ACCURACY**1.5 * size, "dense_output": True}
        piece = solve_ivp(slope, (left, right), x, "LSODA", args=((left + right) / 2,), **settings)
        if not piece.success:
            raise PosoptError(f"the integration failed at t = {left:g}; shorten the duration")
        pieces.append(piece.sol)
        x = piece.y[:, -1]
    return np.array([state(t) for t in times])


def fractional(A: Floats, alpha: float, forcing: Floats, times: Floats, start: Floats, impulse: Floats) -> Floats:
    """D^α x = Ax + forcing in Caputo's sense, on an even grid. An impulse response is infinite at zero: NaN there."""
    from scipy.signal import fftconvolve

    t = times[1:, None]
    jumps = np.diff(forcing, axis=0, prepend=0)
    states = np.zeros((len(t), len(A)))
    variants = _diagonalizable_variants(A, alpha, times[-1] ** alpha)
    for values, vectors in variants:

        def kernel(beta: float, values: Any = values) -> Any:
            return t ** (beta - 1) * _mittag_leffler(values * t**alpha, alpha, beta)

        def modal(rows: Floats, vectors: Any = vectors) -> Any:
            return np.linalg.solve(vectors, rows.T).T

        modes = kernel(1) * modal(start) + kernel(alpha) * modal(impulse)
        modes += fftconvolve(kernel(alpha + 1), modal(jumps), axes=0)[: len(t)]
        states += (modes @ vectors.T).real / len(variants)
    return np.vstack([np.where(impulse == 0, start, np.nan), states])


def _mittag_leffler(z: Any, alpha: float, beta: float) -> Any:
    from pymittagleffler import mittag_leffler

    return mittag_leffler(np.ascontiguousarray(z, dtype=complex).ravel(), alpha, beta).reshape(z.shape)


def _diagonalizable_variants(A: Floats, alpha: float, reach: float) -> list[tuple[Any, Any]]:
    """Eigensystems over which a function of A is averaged: A's own, if it is well conditioned.

    Otherwise the eigenvalues are pulled apart by ε·radius for ε around the unit circle; the function is analytic in
    ε, so its mean is its value at zero. Each radius keeps clear of the sector where the solutions grow.
    """
    from scipy.linalg import schur

    values, vectors = np.linalg.eig(A)
    if np.linalg.cond(vectors) < 1e5:
        return [(values, vectors)]
    triangle, basis = schur(A, output="complex")
    values = np.diag(triangle)
    clearance = abs(values) * np.sin(np.clip(abs(np.angle(values)) - alpha * np.pi / 2, 0, np.pi / 2))
    slow = alpha / (reach * np.maximum(1, abs(values) * reach) ** (1 / alpha - 1))
    radii = 0.3 * np.maximum(clearance, slow) * np.exp(2j * np.pi * np.arange(len(A)) / len(A))
    eigensystems = (np.linalg.eig(triangle + np.diag(turn * radii)) for turn in _CIRCLE)
    return [(values, basis @ vectors) for values, vectors in eigensystems]


def planar(A1: Floats, A2: Floats, forcing: Floats, first_row: Floats, first_column: Floats) -> Floats:
    """x[i, j] = A1 x[i, j−1] + A2 x[i−1, j] + forcing[i−1, j−1], from x[0, :] and x[:, 0], a diagonal at a time."""
    rows, columns = len(first_column), len(first_row)
    x = np.zeros((rows, columns, len(A1)))
    x[0], x[:, 0] = first_row, first_column
    with np.errstate(over="ignore", invalid="ignore"):
        for total in range(2, rows + columns - 1):
            i = np.arange(max(1, total - columns + 1), min(rows, total))
            j = total - i
            x[i, j] = x[i, j - 1] @ A1.T + x[i - 1, j] @ A2.T + forcing[i - 1, j - 1]
    return x
