"""State feedback: exact gains from the linear program's solution, or exact weights from its Farkas vector.

For the fastest decay, the program is solved again and again for a lower growth.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from flint import fmpq, fmpq_mat

from posopt import tolerances
from posopt.algebra import linear
from posopt.algebra.linear import Floats
from posopt.algebra.matrix import Matrix
from posopt.algebra.numbers import binary, round_within, simplest_near
from posopt.certificates.evidence import Certificate, Rejected, Verdict
from posopt.certificates.feedback import check_feedback, check_no_feedback, closed_loop, drift
from posopt.programs.deadline import Deadline
from posopt.programs.exact_lp import nonnegative_solution
from posopt.programs.stability_vectors import growth_rate, settle
from posopt.results.analysis import FeedbackResult
from posopt.results.result import settled, undecided
from posopt.synthesis.feedback_program import FeedbackProgram, bounded_entries, solve_exactly
from posopt.systems.system import System

_MARGINS = (1e-2, 1e-4, 1e-6, 0.0)
_ROUNDINGS = (1e-1, 1e-2, 1e-4, 1e-7, 1e-12)
_FASTEST_RATE = 1e3
_LARGEST_EXACT_LP = 10


def stabilize(system: System, fastest: bool, deadline: Deadline) -> FeedbackResult:
    program = FeedbackProgram.of(system)
    for K in _gains(system, program, fastest, deadline):
        loop = closed_loop(system, K)
        if found := _stability_of(loop, deadline):
            rate = growth_rate(loop.state, system.domain.is_continuous, system.h, deadline)
            finding = check_feedback(system, K, found)
            if fastest and system.domain.is_continuous and (rate or 0) < -0.99 * _FASTEST_RATE * program.rate:
                capped = "; any decay is possible, so the search stopped at 1000 times the system's own rate"
                finding = replace(finding, statement=finding.statement + capped)
            return FeedbackResult(**settled(finding, found), K=Matrix(K).array, growth=rate, closed_loop=loop)
    for certificate in _refutations(system, program, deadline):
        with suppress(Rejected):
            return FeedbackResult(**settled(check_no_feedback(system, certificate), certificate))
    if deadline.passed:
        return FeedbackResult(**undecided("The time limit cut the linear program short; raise time_limit."))
    return FeedbackResult(**undecided("The linear program is too near the edge of feasibility to settle exactly."))


def _stability_of(loop: System, deadline: Deadline) -> Certificate | None:
    state, continuous = loop.state, loop.domain.is_continuous
    found = linear.is_nonnegative(state[0].exact, free_diagonal=continuous) and settle(state, continuous, deadline)
    return found[1] if found and found[0].verdict == Verdict.YES else None


def _gains(system: System, program: FeedbackProgram, fastest: bool, deadline: Deadline) -> Iterator[fmpq_mat]:
    zero = fmpq_mat(system.input[0].shape[1], system.order)
    yield from () if fastest else [zero]
    for margin in _MARGINS:
        if solution := program.solve(target := system.domain.boundary - margin * program.rate, deadline):
            if fastest:
                yield from _exact(
                    system, _fastest(program, target, solution, deadline.share(0.7)), _ROUNDINGS[3:], deadline
                )
            yield from _exact(system, solution[0], _ROUNDINGS, deadline)
    yield zero
    if system.order <= _LARGEST_EXACT_LP and (point := solve_exactly(system, deadline).point) is not None:
        n, values = system.order, point.entries()
        up, down = (
            fmpq_mat(n, zero.nrows(), values[n + k * len(zero.entries()) :][: len(zero.entries())]) for k in (0, 1)
        )
        yield (up - down).transpose() * linear.diagonal([1 / (1 + value) for value in values[:n]])


def _fastest(program: FeedbackProgram, high: float, best: tuple[Floats, Floats], deadline: Deadline) -> Floats:
    low = -_FASTEST_RATE * program.rate if program.system.domain.is_continuous else 0.0
    while high - low > tolerances.BISECTION * max(abs(high), program.rate / 10) and not deadline.passed:
        middle = (low + high) / 2
        # Near the optimum v may span many decades; in units of the last one it does not.
        if solution := replace(program, units=best[1] / best[1].max()).solve(middle, deadline):
            best, high = solution, middle
        else:
            low = middle
    return best[0]


def _exact(system: System, K: Floats, roundings: tuple[float, ...], deadline: Deadline) -> Iterator[fmpq_mat]:
    """K in round numbers, each column moved as needed to keep its column of A + BK exactly nonnegative."""
    A, B, bounded = system.state[0].exact, system.input[0].exact, bounded_entries(system)
    entries = system.state[0].dense + system.input[0].dense @ K
    tight = entries <= 1e-7 * (abs(system.state[0].dense) + abs(system.input[0].dense) @ abs(K))
    for relative in roundings:
        columns = []
        for j, values in enumerate(K.T):
            k = linear.column(round_within(binary(value), binary(abs(value) * relative)) for value in values)
            rows = np.flatnonzero(bounded[:, j] & tight[:, j]).tolist()
            excess = linear.select(A, rows, [j]) + linear.select(B, rows) * k
            fix = linear.solve_any(linear.select(B, rows), -excess)
            columns.append(k if fix is None else k + fix)
        if not deadline.passed:
            yield linear.hstack(columns)


def _refutations(system: System, program: FeedbackProgram, deadline: Deadline) -> Iterator[Certificate]:
    n = system.order
    for margin in _MARGINS:
        p = program.refute(system.domain.boundary + margin * program.rate, deadline)
        if p is None:
            continue
        scaled = p / (p.max() or 1)
        for relative in _ROUNDINGS[1:]:
            weights = linear.row(simplest_near(x, relative) if x > 0 else 0 for x in scaled)
            if (Z := _entry_weights(system, weights, deadline)) is not None:
                yield {"kind": "no-feedback", "p": weights, "Z": Z}
    if n <= _LARGEST_EXACT_LP and (y := solve_exactly(system, deadline).farkas) is not None:
        Z = fmpq_mat(n, n)
        for place, value in zip(np.flatnonzero(bounded_entries(system).T).tolist(), y.entries()[n:], strict=True):
            Z[place % n, place // n] = value
        yield {"kind": "no-feedback", "p": linear.select(y, None, range(n)), "Z": Z}


def _entry_weights(system: System, p: fmpq_mat, deadline: Deadline) -> fmpq_mat | None:
    """Given p, column j of Z solves a small exact LP of its own: Bᵀz = Bᵀp and q_j ≥ 0, or q_j ≥ 1 if p = 0."""
    n, A, B = system.order, system.state[0].exact, system.input[0].exact
    Z, budget, m = fmpq_mat(n, n), p * drift(system), B.ncols()
    for j, bounded in enumerate(bounded_entries(system).T):
        rows = np.flatnonzero(bounded).tolist()
        left = linear.hstack([linear.select(B, rows), linear.select(A, rows, [j])]).transpose()
        right = linear.column([*(p * B).entries(), budget[0, j] - fmpq(int(not p))])
        z = nonnegative_solution(linear.hstack([left, linear.column([0] * m + [1])]), right, deadline).point
        if z is not None:
            for k, i in enumerate(rows):
                Z[i, j] = z[k, 0]
        elif p:
            return None
    return Z
