"""From a floating-point solution to a proof.

All entries but a few are pinned to round numbers, and Newton's method solves for those few to hundreds of digits. If
they are fractions, the proof is exact. If not, a box around them is proved to hold a solution.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from flint import arb, arb_mat, fmpq

from posopt.algebra.linear import Floats
from posopt.algebra.numbers import log2, rational, round_within, simplest_between, to_float
from posopt.algebra.roots import midpoint, precision
from posopt.certificates.evidence import Certificate, Rejected
from posopt.certificates.realization.enclosure import PRECISION, Equations, Unknown, flatten, refill
from posopt.certificates.realization.specification import Specification
from posopt.certificates.realization.systems import check_system
from posopt.realization.pinning import Point, independent
from posopt.realization.search import Candidate
from posopt.systems.pencil import Pencil

_NEWTON_STEPS = 12
_ACCURATE_BITS, _STEP_BITS = 1500, 700
_BOX_DIGITS = (30, 60, 120, 240)
_SOLVES_FOR_ZEROS = 24


def prove(point: Point, method: str) -> Candidate | None:
    """The strongest proof that can be had near a solution."""
    found = prove_by_one_row(point, method) or _prove_at_a_vertex(point.copy(), method)
    if found or not point.pin_zeros():
        return found
    pencil = _as_floats(point.model.pencil(point.values()))
    return _checked(point.model.frame.wanted, pencil, method, {"kind": "numerical-system"})


def prove_by_one_row(point: Point, method: str) -> Candidate | None:
    """The determinant is affine in a row or column of A, and then the numerators in B or C: the answer is rational."""
    layout = point.model.layout
    if layout.lags > 1 or layout.symmetric or point.pins:
        return None
    point = point.copy()
    point.lift()
    if not point.pin_zeros():
        return None
    (A,), (B,), C = layout.unpack(np.arange(len(point.x)))
    sides = [[C, B], [B, C]] if B.size + C.size > 2 * len(A) else [[C], [B]]
    rows, sizes = point.row_space(), _sizes(point)
    choices = (
        independent(
            rows, sizes, ([k for k in group.ravel().tolist() if k not in point.pins] for group in (*side, line))
        )
        for side, line in product(sides, (*A, *A.T))
    )
    unknowns, quality = max(choices, key=lambda choice: choice[1])
    if not quality:
        return None
    point.floors = {k: point.x[k] / 20 for k in unknowns if point.model.lower[k] == 0}
    point.sparsify((k for k in point.free if k not in unknowns), _SOLVES_FOR_ZEROS if layout.states <= 8 else 3)
    return _finish(point, unknowns, method)


def _prove_at_a_vertex(point: Point, method: str) -> Candidate | None:
    """With as many zeros as can be had, what is left is often determined, and rational if the problem allows."""
    if not point.pin_zeros():
        return None
    sparse = point.copy()
    sparse.sparsify(sparse.free, 2 * _SOLVES_FOR_ZEROS)
    for attempt in (sparse, point):
        attempt.pin_zeros()
        unknowns, quality = independent(attempt.row_space(), _sizes(attempt), [attempt.free])
        attempt.floors = {k: attempt.x[k] / 20 for k in unknowns if attempt.model.lower[k] == 0}
        if quality and (found := _finish(attempt, unknowns, method)):
            return found
    return None


def _sizes(point: Point) -> Floats:
    """How far each variable can move before it meets its bound."""
    return np.minimum(point.x - point.model.lower, 1)


def _finish(point: Point, variables: Sequence[int], method: str) -> Candidate | None:
    point.round_off([k for k in point.free if k not in variables])
    wanted, owner = point.model.frame.wanted, point.model.layout.owner
    unknowns = [np.flatnonzero(owner == k).tolist() for k in variables]
    solution = _newton(wanted, point.model.pencil(point.values()), unknowns)
    if solution is None:
        return None
    return _as_fractions(wanted, solution, unknowns, method) or _in_a_box(wanted, solution, unknowns, method)


def _newton(wanted: Specification, start: Pencil, unknowns: Sequence[Unknown]) -> Pencil | None:
    """Gauss–Newton in high precision, so the equations may outnumber the unknowns."""
    exact = flatten(start)
    sizes = [abs(exact[unknown[0]]) or max(map(abs, exact)) for unknown in unknowns]
    with precision(PRECISION):
        try:
            equations = Equations.of(wanted, start, unknowns)
        except Rejected:
            return None
        entries, last = [arb(value).mid() for value in exact], arb(1)
        for iteration in range(_NEWTON_STEPS if unknowns else 0):
            residual, J = (M.mid() for M in equations.linearized(entries, arb(min(sizes)).mid() / 2**_STEP_BITS))
            if J.nrows() != J.ncols():
                weights = arb_mat(J.nrows(), J.nrows())
                for k, line in enumerate(J.tolist()):
                    weights[k, k] = 1 / (sum(abs(v) * s for v, s in zip(line, sizes, strict=True)).mid() or 1) ** 2
                J, residual = J.transpose() * weights * J, J.transpose() * weights * residual
            steps = J.solve(residual, nonstop=True, algorithm="approx").mid().entries()
            change = sum(abs(step) / size for step, size in zip(steps, sizes, strict=True)).mid()
            if not change.is_finite() or (iteration > 3 and not change < last / 16):
                return None
            for unknown, step in zip(unknowns, steps, strict=True):
                for place in unknown:
                    entries[place] = (entries[place] - step).mid()
                    exact[place] = midpoint(entries[place])
            if (last := change) < arb(2) ** (_STEP_BITS - _ACCURATE_BITS - 100):
                break
    return refill(start, exact)


def _as_fractions(
    wanted: Specification, solution: Pencil, unknowns: Sequence[Unknown], method: str
) -> Candidate | None:
    entries = flatten(solution)
    floor = max(map(abs, entries)) / 2**100
    for place in (place for unknown in unknowns for place in unknown):
        radius = max(abs(entries[place]), floor) / 2**_ACCURATE_BITS
        entries[place] = simplest_between(entries[place] - radius, entries[place] + radius)
        # Any number is this near to some fraction; a true one is far simpler than chance allows.
        if 2 * log2(fmpq(entries[place].q)) > -log2(radius) - 30:
            return None
    return _checked(wanted, refill(solution, entries), method, {"kind": "exact-system"})


def _in_a_box(wanted: Specification, solution: Pencil, unknowns: Sequence[Unknown], method: str) -> Candidate | None:
    moving = {place for unknown in unknowns for place in unknown}
    for digits in _BOX_DIGITS:
        fine = fmpq(1, 10 ** (digits * 3 // 2))
        centre = [round_within(value, fine) if k in moving else value for k, value in enumerate(flatten(solution))]
        certificate = {"kind": "enclosed-system", "centre": centre, "unknowns": unknowns, "digits": digits}
        if found := _checked(wanted, _as_floats(solution), method, certificate):
            return found
    return None


def _as_floats(pencil: Pencil) -> Pencil:
    return refill(pencil, [rational(to_float(value)) for value in flatten(pencil)])


def _checked(wanted: Specification, pencil: Pencil, method: str, certificate: Certificate) -> Candidate | None:
    try:
        proof = check_system(replace(wanted, order=None), pencil, certificate).proof
    except Rejected:
        return None
    return Candidate(pencil, method, certificate, proof)
