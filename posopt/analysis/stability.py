"""Stability of a positive system with any delays: the verdict, the growth, and the papers' tests."""

from typing import Any

from posopt.algebra.matrix import Matrix
from posopt.analysis.stability_tests import papers_tests
from posopt.certificates.evidence import Verdict
from posopt.programs.deadline import Deadline
from posopt.programs.stability_vectors import growth_rate, settle
from posopt.results.analysis import StabilityResult
from posopt.results.result import settled, undecided
from posopt.systems.singular import regular_equivalent
from posopt.systems.system import System, System2D


def stability(system: System | System2D, with_growth: bool, deadline: Deadline) -> StabilityResult:
    regular = regular_equivalent(system)
    found = settle(regular.state, regular.domain.is_continuous, deadline)
    if found is None:
        return StabilityResult(
            **undecided("The system is too near the boundary to settle at this size and time_limit.")
        )
    finding, certificate = found
    rate = growth(regular, deadline) if with_growth else None
    # A float on the wrong side of the boundary would contradict the proof.
    if rate is not None:
        boundary = float(regular.domain.boundary)
        rate = min(rate, boundary) if finding.verdict == Verdict.YES else max(rate, boundary)
    closed_form = papers_tests(regular, finding.verdict == Verdict.YES)
    return StabilityResult(**settled(finding, certificate), growth=rate, closed_form=closed_form, _system=regular)


def is_stable(system: System | System2D) -> bool | None:
    """None if that cannot be settled at once."""
    found = settle(system.state, system.domain.is_continuous, Deadline.after(2))
    return found and found[0].verdict == Verdict.YES


def growth(system: System | System2D, deadline: Deadline) -> float | None:
    """Of the whole delayed system; in 2D, of A1 + A2."""
    domain = system.domain
    state = [Matrix(system.state[0].floats + system.state[1].floats)] if domain.is_2d else system.state
    return growth_rate(state, domain.is_continuous, domain.h, deadline)


def linear_program(system: System | System2D) -> Any:
    """Minimize Σ v subject to v ≥ 0 and Mv ≤ −1: feasible exactly when the system is stable."""
    import cvxpy as cp

    regular = regular_equivalent(system)
    v = cp.Variable(regular.order, name="v", nonneg=True)
    image = sum(A.floats @ v for A in regular.state)
    return cp.Problem(cp.Minimize(cp.sum(v)), [image - (0 if regular.domain.is_continuous else v) <= -1])
