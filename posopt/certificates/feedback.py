"""Evidence about state feedback u = Kx that keeps a loop positive and makes it stable."""

from dataclasses import replace

from flint import fmpq_mat

from posopt.algebra import linear
from posopt.algebra.matrix import Matrix, read_matrix
from posopt.certificates.evidence import Certificate, Finding, Proof, Verdict, require
from posopt.certificates.stability import check_stability
from posopt.systems.system import System


def closed_loop(system: System, K: fmpq_mat) -> System:
    A = Matrix(system.state[0].exact + system.input[0].exact * K)
    C = system.output
    if C and system.feedthrough:
        C = Matrix(C.exact + system.feedthrough.exact * K)
    return replace(system, state=(A, *system.state[1:]), output=C)


def drift(system: System) -> fmpq_mat:
    """M = Σ A_k, less the identity in discrete time."""
    boundary = linear.identity(system.order) * system.domain.boundary
    return linear.total(A.exact for A in system.state) - boundary


def check_feedback(system: System, K: fmpq_mat, certificate: Certificate) -> Finding:
    state, continuous = closed_loop(system, K).state, system.domain.is_continuous
    require(linear.is_nonnegative(state[0].exact, free_diagonal=continuous), "A + BK has a negative entry")
    inner = check_stability(state, continuous, certificate)
    require(inner.verdict == Verdict.YES, "the closed loop is not stable")
    return Finding(Verdict.YES, inner.proof, "with u = Kx the loop stays positive and is asymptotically stable")


def check_no_feedback(system: System, certificate: Certificate) -> Finding:
    """Weights p on the rows of (M + BK)v < 0, and Z on the entries of (A + BK)·diag(v) ≥ 0, in whose sum K cancels.

    What is left is Σ q_j v_j < 0, or ≤ 0 if p = 0, with q_j = (Mᵀp)_j − (ZᵀA)_jj. No v > 0 allows that if q ≥ 0
    and not both of p and q vanish.
    """
    require(certificate["kind"] == "no-feedback", "the certificate is not about feedback")
    p, Z = (read_matrix(certificate[key], bounded=False).exact for key in ("p", "Z"))
    n, A, B = system.order, system.state[0].exact, system.input[0].exact
    require(linear.is_nonnegative(p) and linear.is_nonnegative(Z), "a weight is negative")
    require(not system.domain.is_continuous or not any(Z[j, j] for j in range(n)), "the diagonal of A + BK is free")
    require(Z.transpose() * B == linear.column([1] * n) * p * B, "K does not cancel")
    spent = Z.transpose() * A
    q = p * drift(system) - linear.row(spent[j, j] for j in range(n))
    require(linear.is_nonnegative(q) and (p or q), "the weighted sum is no contradiction")
    statement = "no u = Kx keeps the loop both positive and stable: a weighted sum of the conditions is contradictory"
    return Finding(Verdict.NO, Proof.EXACT, statement)
