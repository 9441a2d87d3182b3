"""A vector that settles stability. With M = Σ A_k, less the identity in discrete time:

    stable       some v > 0 has Mv < 0
    not stable   some v ≥ 0, v ≠ 0, has Mv ≥ 0

The same holds for the transpose (`left`), and for M with the entries between its irreducible blocks left out
(`blockwise`), since those have the same eigenvalues.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import fmpq

from posopt import tolerances
from posopt.algebra.linear import Floats
from posopt.algebra.matrix import Matrix, read_matrix
from posopt.certificates.evidence import Certificate, Finding, Proof, Verdict, require

_MOST_EXACT_ENTRIES = 5_000
_UNDERFLOW = 1e-305


def check_stability(state: Sequence[Matrix], continuous: bool, certificate: Certificate) -> Finding:
    """For a positive system with these state matrices."""
    kind = certificate["kind"]
    require(kind in ("decaying-vector", "persisting-vector"), "the certificate is not about stability")
    stable, v = kind == "decaying-vector", read_matrix(certificate["vector"], bounded=False)
    require(v.shape == (1, state[0].shape[0]), "the vector has the wrong length")
    signs = np.array([(x > 0) - (x < 0) for x in v.exact.entries()]) if v.is_rational else np.sign(v.dense[0])
    require(signs.min() >= stable and signs.max() > 0, "the vector is not positive")
    faithful = all(A.has_faithful_floats for A in state)
    require(faithful or not certificate.get("blockwise"), "the entries are too extreme to find the blocks")
    if certificate.get("left"):
        state = [A.transpose() for A in state]
    blocks = irreducible_blocks([A.floats for A in state]) if certificate.get("blockwise") else None
    entries = sum(A.floats.nnz if A.is_sparse else np.count_nonzero(A.floats) for A in state)
    rows, proof = signs > 0, Proof.INTERVAL
    if entries > _MOST_EXACT_ENTRIES and faithful and not v.is_rational:
        low, high = _enclosed_product([within(A.floats, blocks) for A in state], continuous, v.dense[0])
        require(not np.any((low > 0 if stable else high < 0) & rows), "the inequality fails")
        rows &= ~(high < 0 if stable else low >= 0)
    if rows.any():
        proof = Proof.EXACT if np.array_equal(rows, signs > 0) else proof
        product = _exact_product(state, continuous, v, rows, blocks)
        require(all((value < 0) == stable for value in product), "the inequality fails")
    matrix = "A" if len(state) == 1 else "(Σ A_k)"
    side = f"vᵀ{matrix}" if certificate.get("left") else f"{matrix}v"
    bound = ("0" if continuous else "vᵀ" if certificate.get("left") else "v") + " in each irreducible block" * (
        blocks is not None
    )
    if stable:
        return Finding(Verdict.YES, proof, f"the system is asymptotically stable: a vector v > 0 has {side} < {bound}")
    return Finding(Verdict.NO, proof, f"the system is not asymptotically stable: a nonzero v ≥ 0 has {side} ≥ {bound}")


def irreducible_blocks(matrices: Sequence[Any]) -> Any:
    """The number of each state's strongly connected component."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    # Only the diagonal can be negative, so no arc cancels in the sum.
    pattern = sum(matrices[1:], matrices[0])
    return connected_components(csr_array(pattern), connection="strong")[1]


def within(A: Any, blocks: Any) -> Any:
    """A dense or sparse matrix without its entries between blocks."""
    if blocks is None or not blocks.any():
        return A
    if isinstance(A, np.ndarray):
        return A * (blocks[:, None] == blocks)
    kept = A.copy()
    kept.data *= np.repeat(blocks, np.diff(A.indptr)) == blocks[A.indices]
    return kept


def _enclosed_product(matrices: Sequence[Any], continuous: bool, v: Floats) -> tuple[Floats, Floats]:
    """Bounds on Mv that allow for every rounding, in any order of summation, and for decimals held as floats."""
    require(v[v > 0].min() > _UNDERFLOW, "the vector has entries too small to bound")
    terms = sum(len(v) if isinstance(A, np.ndarray) else np.diff(A.indptr).max() for A in matrices)
    with np.errstate(all="ignore"):
        product = sum(A @ v for A in matrices) - (0 if continuous else v)
        sizes = abs(product) + 2 * (np.maximum(-matrices[0].diagonal(), 0) if continuous else 1) * v
        error = 2 * (terms + len(matrices) + 4) * tolerances.ULP * sizes + terms * _UNDERFLOW
        return product - error, product + error


def _exact_product(state: Sequence[Matrix], continuous: bool, v: Matrix, rows: Any, blocks: Any) -> list[fmpq]:
    values = [fmpq(0)] * v.shape[1]
    for _, j, value in v.nonzeros():
        values[j] = value
    product = {i: fmpq(0) if continuous else -values[i] for i in np.flatnonzero(rows).tolist()}
    for A in state:
        for i, j, value in A.nonzeros():
            if i in product and (blocks is None or blocks[i] == blocks[j]):
                product[i] += value * values[j]
    return list(product.values())
