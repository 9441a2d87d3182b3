"""How far a box can be scaled about its centre before stability or positivity is lost.

Each condition is that a polynomial stays positive. Its least point on a scaled box gives a ray from the centre, and
the polynomial's first zero on that ray a smaller scale to try, until no point of the box is left below zero.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_poly

from posopt import tolerances
from posopt.algebra.bernstein import Box, centre
from posopt.algebra.matrix import Matrix
from posopt.algebra.numbers import binary, simplest_between, to_float
from posopt.algebra.ratio import ring, terms
from posopt.algebra.roots import Undecided, midpoint, roots
from posopt.analysis.stability import is_stable
from posopt.certificates.robust import positive_factors, sign_part, varying_entries
from posopt.errors import InputError
from posopt.programs.deadline import Deadline
from posopt.programs.polynomial_maximum import maximize
from posopt.systems.family import Family
from posopt.systems.system import Model, assemble

_UNBOUNDED = 10**6


def family_margin(family: Family, worst: Sequence[fmpq], deadline: Deadline) -> dict[str, Any]:
    middle = centre(family.box)
    if not is_stable(family.member(middle)):
        return _fields(0.0, "stability")
    with suppress(Undecided, InputError):
        scale, cause = fmpq(_UNBOUNDED), "positivity"
        for entry in varying_entries(family).values():
            scale = _largest_scale(sign_part(entry), family.box, scale, worst, deadline, touching=False)
        if (determinant := family.determinant(fmpq(family.domain.boundary), lambda: deadline.passed)) is not None:
            for factor in positive_factors(determinant, middle):
                if (smaller := _largest_scale(factor, family.box, scale, worst, deadline, touching=True)) < scale:
                    scale, cause = smaller, "stability"
            return _fields(to_float(scale), cause)
    return {}


def _fields(scale: float, cause: str) -> dict[str, Any]:
    return {"margin": scale, "margin_limited_by": cause} if scale < _UNBOUNDED else {"margin_limited_by": "nothing"}


def _largest_scale(
    polynomial: fmpq_mpoly, box: Box, scale: fmpq, hint: Sequence[fmpq], deadline: Deadline, touching: bool
) -> fmpq:
    """At most `scale`. With `touching`, a zero ends the margin even where the sign does not change."""
    middle, slack = centre(box), binary(tolerances.BISECTION)
    scale = min(scale, _first_zero(polynomial, box, hint, touching))
    while scale > slack:
        inner = simplest_between(scale * (1 - slack), scale * (1 - slack / 2))
        scaled = tuple(
            (c + (low - c) * inner, c + (high - c) * inner) for c, (low, high) in zip(middle, box, strict=True)
        )

        def is_lost(value: fmpq) -> bool:
            return value >= 0 if touching else value > 0

        found = maximize(
            -polynomial, scaled, lambda v, b: not is_lost(b) or (is_lost(v) and b <= v * fmpq(11, 10)), deadline
        )
        if not is_lost(found.bound):
            return scale
        if not is_lost(found.value):
            raise Undecided
        scale = min(inner, _first_zero(polynomial, box, found.point, touching))
    return fmpq(0)


def _first_zero(polynomial: fmpq_mpoly, box: Box, through: Sequence[fmpq], touching: bool) -> fmpq:
    """The scale at which the ray from the centre through a point first loses the sign."""
    middle, (t,) = centre(box), ring("t").gens()
    reach = max(
        (abs(x - c) / (high - c) for x, c, (_, high) in zip(through, middle, box, strict=True) if x != c), default=0
    )
    line = polynomial.compose(*(c + (x - c) / (reach or 1) * t for x, c in zip(through, middle, strict=True)))
    along = fmpq_poly([terms(line).get((k,), 0) for k in range(line.total_degree() + 1)])
    if next((value for value in along.coeffs() if value), 1) < 0:
        return fmpq(0)
    zeros = (r for r in roots(along) if r.is_real and r.ball.real > 0 and (touching or r.multiplicity % 2))
    return min((r.rational or midpoint(r.ball.real) for r in zeros), default=fmpq(_UNBOUNDED))


def interval_margin(lower: Model, upper: Model, deadline: Deadline) -> dict[str, Any]:
    """By bisection on the upper end, below the scale at which the lower end turns negative."""
    pairs = [(a.dense, b.dense) for a, b in zip(lower.state, upper.state, strict=True)]
    middles, radii = [(a + b) / 2 for a, b in pairs], [(b - a) / 2 for a, b in pairs]
    bounded = np.array(radii) > 0
    if upper.domain.is_continuous:
        np.fill_diagonal(bounded[0], False)

    def stable(scale: float) -> bool | None:
        return is_stable(assemble(upper.domain, [Matrix(m + scale * r) for m, r in zip(middles, radii, strict=True)]))

    low, high = 0.0, float((np.array(middles)[bounded] / np.array(radii)[bounded]).min(initial=_UNBOUNDED))
    if stable(high) or not stable(low):
        return _fields(high, "positivity") if stable(low) else _fields(0.0, "stability")
    while high - low > tolerances.BISECTION * high:
        if deadline.passed:
            return {}
        low, high = ((low + high) / 2, high) if stable((low + high) / 2) else (low, (low + high) / 2)
    return _fields(low, "stability")
