"""The vector that settles whether nonnegative or Metzler matrices A_k are stable, and their rate of growth.

Variable: v. With M = Σ A_k, less the identity in discrete time: v > 0 and Mv < 0 if stable, and otherwise v ≥ 0,
v ≠ 0 and Mv ≥ 0. Vectors are proposed from the cheapest source to the dearest, and the checker decides.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq_mat

from posopt.algebra import linear
from posopt.algebra.linear import Floats
from posopt.algebra.matrix import Matrix
from posopt.certificates.evidence import Certificate, Finding, Rejected
from posopt.certificates.stability import check_stability, irreducible_blocks, within
from posopt.programs.deadline import Deadline
from posopt.programs.perron import Perron, can_factor, scaled_solve

_EARLY_STEPS, _PRUNINGS = 40, 30
_LARGEST_EXACT, _LARGEST_ROUNDED = 400, 50


def settle(state: Sequence[Matrix], continuous: bool, deadline: Deadline) -> tuple[Finding, Certificate] | None:
    with np.errstate(all="ignore"):
        for certificate in _proposals(state, continuous, deadline):
            with suppress(Rejected):
                return check_stability(state, continuous, certificate), certificate
    return None


def growth_rate(state: Sequence[Matrix], continuous: bool, h: Fraction | None, deadline: Deadline) -> float | None:
    """The spectral radius, or abscissa, with the delays. None if that depends on an `h` that is not given."""
    matrices = _alike(state)
    if continuous and h is None and any(abs(A).sum() for A in matrices[1:]):
        return None
    return _perron(matrices, float(h or 0) if continuous else None).root(deadline)[0]


def inner_vector(total: Floats, boundary: float) -> Matrix | None:
    """For a stable matrix, a decaying vector with a margin in every row, so that it serves nearby matrices too."""
    proposals = list(_by_solving(total, boundary))
    return proposals[-1]["vector"] if proposals else None


def _alike(state: Sequence[Matrix]) -> list[Any]:
    """All dense or all sparse."""
    if not any(A.is_sparse for A in state) or state[0].shape[0] <= _LARGEST_EXACT:
        return [A.dense for A in state]
    from scipy.sparse import csr_array

    return [csr_array(A.floats) for A in state]


def _perron(matrices: Sequence[Any], h: float | None) -> Perron:
    blocks = irreducible_blocks(matrices)
    return Perron([within(A, blocks) for A in matrices], blocks, h)


def _proposals(state: Sequence[Matrix], continuous: bool, deadline: Deadline) -> Iterator[Certificate]:
    matrices, boundary = _alike(state), float(not continuous)
    n = matrices[0].shape[0]
    yield from _by_iteration(matrices, boundary, _EARLY_STEPS, deadline)
    total = sum(matrices[1:], matrices[0])
    # Conservation laws make the marginal cases that occur in practice: rows or columns that sum to the boundary.
    for left in (False, True):
        if np.all((total.T if left else total) @ np.ones(n) >= boundary - 1e-9 * abs(total).max()):
            yield _certificate(False, np.ones(n), left=left)
    perron = _perron([total], None if boundary else 0.0)
    if direct := can_factor(perron.matrices[0]):
        yield from _by_solving(total, boundary) if n <= _LARGEST_EXACT else ()
        yield from (c | {"blockwise": True} for c in _by_solving(perron.matrices[0], boundary))
    else:
        yield from _by_iteration([total], boundary, 10**9, deadline.share(0.3))
    v = perron.root(deadline.share(1 if direct else 0.7))[1]
    excess = perron.matrices[0] @ v / v - boundary
    yield from _rounded(False, v * (perron.blocks == perron.blocks[excess.argmax()]))
    yield _certificate(True, v, blockwise=True)
    if n <= _LARGEST_EXACT:
        yield _by_exact_solving(linear.identity(n) * int(boundary) - linear.total(A.exact for A in state))


def _certificate(stable: bool, v: Floats | fmpq_mat, **options: bool) -> dict[str, Any]:
    vector = Matrix(v.transpose() if isinstance(v, fmpq_mat) else v[None, :])
    kind = "decaying-vector" if stable else "persisting-vector"
    return {"kind": kind, "vector": vector} | {key: True for key, value in options.items() if value}


def _rounded(stable: bool, v: Floats) -> Iterator[dict[str, Any]]:
    if np.isfinite(v).all() and v.max() > 0:
        for digits in (2, 5) if len(v) <= _LARGEST_ROUNDED else ():
            yield _certificate(stable, np.array([float(f"{x:.{digits}g}") for x in v / v.max()]))
        yield _certificate(stable, v)


def _by_iteration(matrices: Sequence[Any], boundary: float, steps: int, deadline: Deadline) -> Iterator[Certificate]:
    """Damped power iteration on the Jacobi matrix, which decays exactly when the system does."""
    decay = boundary - np.sum([A.diagonal() for A in matrices], axis=0)
    if decay.min() <= 0:
        yield _certificate(False, (np.arange(len(decay)) == decay.argmin()).astype(float))
        return
    v = np.ones(len(decay))

    def excess(x: Floats) -> Floats:
        return np.asarray(sum((A @ x for A in matrices), -boundary * x))

    for step in range(steps):
        change = excess(v)
        if change.max() < 0:
            yield from _rounded(True, v)
        elif change.min() >= 0:
            yield from _rounded(False, v)
        elif step % 8 == 7 and np.mean(change > 0) > 0.01:
            # In a reducible system only some states grow: drop the others, and those that leaned on them.
            part = v * (change > 0)
            for _ in range(_PRUNINGS):
                failing = (excess(part) <= 0) & (part > 0)
                part[failing] = 0
                if not failing.any() or not part.any():
                    yield from _rounded(False, part)
                    break
        if deadline.passed or not change.any():
            return
        v = v + 0.85 * change / decay
        v = np.maximum(v / v.max(), 1e-250)


def _by_solving(total: Any, boundary: float) -> Iterator[dict[str, Any]]:
    """Inverse iteration: each solve makes the margin in every row more nearly proportional to v."""
    v = np.ones(total.shape[0])
    for _ in range(3):
        v = scaled_solve(total, boundary, v)
        if not (v > 0).all():
            return
        yield from _rounded(True, v := v / v.max())


def _by_exact_solving(N: fmpq_mat) -> Certificate:
    """N = −M. Bisect for the largest leading block that is stable; one more state then gives a persisting vector."""

    def positive_solution(k: int) -> fmpq_mat | None:
        with suppress(ZeroDivisionError):
            v = linear.select(N, range(k), range(k)).solve(linear.column([1] * k))
            return v if min(v.entries()) > 0 else None
        return None

    n = N.nrows()
    if (v := positive_solution(n)) is not None:
        return _certificate(True, v)
    low, high = 0, n
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if positive_solution(middle) is not None else (low, middle)
    head = linear.select(N, range(low), range(low)).solve(-linear.select(N, range(low), [low]))
    return _certificate(False, linear.column([*head.entries(), 1, *[0] * (n - high)]))
