"""The induced gains of a positive system: finite exactly when the states between input and output are stable."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from posopt.algebra import linear
from posopt.algebra.matrix import Matrix
from posopt.algebra.numbers import to_float
from posopt.certificates.evidence import Certificate, Finding, Proof, Verdict
from posopt.certificates.stability import check_stability
from posopt.systems.system import System

_LARGEST_EXACT = 60


@dataclass(frozen=True)
class Channel:
    """A system cut to the states that some input reaches and that reach some output."""

    state: Sequence[Matrix]
    B: Matrix
    C: Matrix
    D: Matrix
    continuous: bool

    @staticmethod
    def of(system: System) -> "Channel":
        from scipy.sparse import csr_array

        B, C = system.input[0], system.output
        assert C
        flow: Any = sum(abs(csr_array(A.floats)) for A in system.state)
        fed, seen = _reached(flow.T, B.coordinates()[0]), _reached(flow, C.coordinates()[1])
        kept = np.flatnonzero(fed & seen).tolist()
        D = system.feedthrough or Matrix(np.zeros((C.shape[0], B.shape[1])))
        state = [_part(A, kept, kept) for A in system.state]
        return Channel(state, _part(B, kept, None), _part(C, None, kept), D, system.domain.is_continuous)

    @property
    def order(self) -> int:
        return self.B.shape[0]

    def decay_matrix(self) -> Any:
        """−M, as a sparse array of floats."""
        from scipy.sparse import csr_array, eye_array

        return eye_array(self.order) * (not self.continuous) - sum(csr_array(A.floats) for A in self.state)

    def static_gain(self) -> Matrix:
        """D − C M⁻¹ B, for a stable channel; exact while that is cheap."""
        if self.order <= _LARGEST_EXACT:
            N = linear.identity(self.order) * int(not self.continuous) - linear.total(A.exact for A in self.state)
            return Matrix(self.C.exact * N.solve(self.B.exact) + self.D.exact)
        return Matrix(self.C.floats @ _steady_states(self.decay_matrix(), self.B.dense) + self.D.dense)


def _steady_states(N: Any, B: Any) -> Any:
    from scipy.sparse.linalg import splu

    # Pivots stay on the diagonal of an M-matrix, which keeps small entries accurate.
    return splu(N.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(B)


def _reached(graph: Any, starts: Any) -> Any:
    from scipy.sparse.csgraph import dijkstra

    if len(starts) == 0:
        return np.zeros(graph.shape[0], dtype=bool)
    return np.isfinite(dijkstra(graph, indices=np.unique(starts), unweighted=True, min_only=True))


def _part(matrix: Matrix, rows: list[int] | None, columns: list[int] | None) -> Matrix:
    if matrix.is_rational:
        return Matrix(linear.select(matrix.exact, rows, columns))
    return Matrix(matrix.floats[slice(None) if rows is None else rows][:, slice(None) if columns is None else columns])


def norms(static: Matrix) -> dict[str, fmpq | float]:
    """The three gains are the same norms of the static gain."""
    rows: list[list[Any]] = static.exact.tolist() if static.is_rational else static.dense.tolist()
    sizes: dict[str, Any] = {"l1": max(map(sum, zip(*rows, strict=True))), "linf": max(map(sum, rows))}
    if not static.is_rational:
        return sizes | {"hinf": float(np.linalg.norm(static.dense, 2))}
    unit = sizes["l1"] or fmpq(1)
    return sizes | {"hinf": float(np.linalg.norm(linear.floats(fmpq_mat(rows) / unit), 2)) * to_float(unit)}


def check_gain(channel: Channel, certificate: Certificate) -> Finding:
    if channel.order == 0:
        return Finding(Verdict.YES, Proof.EXACT, "the gains are those of D, as no state lies between input and output")
    inner = check_stability(channel.state, channel.continuous, certificate)
    finite = inner.verdict == Verdict.YES
    statement = f"the states between input and output are {'' if finite else 'not '}asymptotically stable"
    return Finding(
        inner.verdict, inner.proof, f"the induced gains are {'finite' if finite else 'infinite'}: {statement}"
    )
