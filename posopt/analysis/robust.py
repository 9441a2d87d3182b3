"""Robust stability of a polynomial family over a box.

Singular canonical form: minimize and maximize S(q) = Σ a_k(q); the family is stable exactly when max S < 1.
Any other family is stable exactly when one member is and det(−M(q)) has no zero in the box.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly

from posopt import tolerances
from posopt.algebra.bernstein import centre
from posopt.algebra.numbers import Number, binary, round_within, show, to_float, to_fraction
from posopt.analysis.margin import family_margin
from posopt.analysis.stability import growth
from posopt.analysis.vector_cover import cover_with_vectors
from posopt.analysis.worst_case import climb
from posopt.certificates.evidence import Finding, Verdict
from posopt.certificates.robust import (
    check_family,
    point_text,
    positive_factors,
    sign_part,
    varying_entries,
)
from posopt.errors import InputError
from posopt.programs.deadline import Deadline
from posopt.programs.polynomial_maximum import Maximum, maximize
from posopt.programs.stability_vectors import settle
from posopt.results.result import ClosedForm, settled, undecided
from posopt.results.robust import RobustResult
from posopt.systems.family import Family

_LEVELS, _MOST_REGIONS = 6, 20_000

Evidence = dict[str, Any]


def robust_stability(family: Family, with_margin: bool, seed: int, deadline: Deadline) -> RobustResult:
    positive = _positivity(family, deadline.share(0.4))
    if family.is_singular_form:
        point, evidence, fields = _by_extremes(family, deadline.share(0.7))
    else:
        point, evidence, fields = _by_determinant(family, np.random.default_rng(seed), deadline.share(0.7))
    worst_case = _named(family, point)
    member = settle(family.member(point).state, family.domain.is_continuous, deadline)
    finding: Finding | None = None
    if member and (member[0].verdict == Verdict.NO or (positive is not None and "kind" in evidence)):
        proofs = {"positive": positive} if member[0].verdict == Verdict.YES else {"kind": "unstable-member"}
        evidence = {"kind": None} | evidence | proofs | {"member": member[1]}
        finding = check_family(family, worst_case, evidence)
    gap = "Positivity" if positive is None else "Stability"
    unsettled = undecided(
        f"{gap} over the whole box was neither proved nor refuted; raise time_limit, or shrink the box."
    )
    if with_margin and finding:
        fields |= family_margin(family, point, deadline)
    rate = growth(family.member(point), deadline)
    return RobustResult(
        **(settled(finding, evidence) if finding else unsettled),
        **fields,
        worst_case=worst_case,
        growth=rate,
        _family=family,
    )


def _named(family: Family, point: Sequence[fmpq]) -> dict[str, Any]:
    return dict(zip(family.names, map(to_fraction, point), strict=True))


def _positivity(family: Family, deadline: Deadline) -> dict[str, Any] | None:
    """The subdivisions that prove each entry nonnegative; None if one is undecided. A negative entry is refused."""
    trees: dict[str, Any] = {}
    for name, entry in family.bounded:
        if entry.is_constant() and entry.leading_coefficient() < 0:
            raise InputError(f"the family is not positive: {name} is {entry}, which is negative")
    for name, entry in varying_entries(family).items():
        lowest = maximize(-sign_part(entry), family.box, lambda value, bound: bound <= 0 or value > 0, deadline)
        # A square factor may vanish just where the rest is most negative.
        places = (lowest.point, [x + (c - x) / 1009 for x, c in zip(lowest.point, centre(family.box), strict=True)])
        if place := next((place for place in places if entry(*place) < 0), None):
            value, point = show(entry(*place)), point_text(family, place)
            raise InputError(f"the family is not positive: {name} is negative, {value}, at {point}; shrink the box")
        trees[name] = lowest.trees if lowest.bound <= 0 else None
    return None if None in trees.values() else trees


def _settles_sign(value: fmpq, bound: fmpq) -> bool:
    return bound < 0 or value >= 0


def _by_extremes(family: Family, deadline: Deadline) -> tuple[list[fmpq], Evidence, dict[str, Any]]:
    S = family.total[0][0]
    # S is compared with one, so that is what its accuracy is relative to.
    gap = binary(tolerances.OPTIMALITY_GAP)
    high = maximize(S - 1, family.box, _settles_sign, deadline.share(0.6), gap)
    low = maximize(-S, family.box, lambda value, bound: True, deadline.share(0.6), gap)
    s_min, s_max = _reported(-low.value, low), _reported(high.value + 1, high)
    evidence = {"lower": low.trees, "bounds": [high.trees]} | ({"kind": "sum-below-one"} if high.bound < 0 else {})
    printed, decided = s_min < 1, _settles_sign(high.value, high.bound)
    agrees = printed == (high.bound < 0) if decided else None
    note = f"Busłowicz's printed criterion, min S < 1, says {'stable' if printed else 'not stable'}"
    if agrees is False:
        note += f". That is wrong here: it shows only that some member is stable, and max S = {show(s_max)} decides."
    else:
        note += "; max S < 1, which decides, says the same." if agrees else "."
    return (
        high.point,
        evidence,
        {
            "s_min": s_min,
            "s_max": s_max,
            "s_bounds": None
            if high.bound == high.value and low.bound == low.value
            else [to_float(-low.bound), to_float(high.bound + 1)],
            "best_case": _named(family, low.point),
            "closed_form": ClosedForm(True, agrees, note, {"s_min": s_min, "stable": printed}),
        },
    )


def _reported(value: fmpq, found: Maximum) -> Number:
    """Exact where the bound meets the value."""
    return to_fraction(value) if found.bound == found.value else to_float(value)


def _by_determinant(
    family: Family, rng: np.random.Generator, deadline: Deadline
) -> tuple[list[fmpq], Evidence, dict[str, Any]]:
    """A local search proposes the worst case; a level just above it is then ruled out, or gives a worse one."""
    point, is_global = climb(family, None, rng, deadline.share(0.2)), False
    refining = deadline.share(0.3)
    for _ in range(_LEVELS):
        top = family.dominant(np.array([[to_float(x) for x in point]]))[0]
        size = max(abs(top), *(abs(to_float(line[k](*point))) for k, line in enumerate(family.total))) or 1.0
        room = binary(tolerances.BISECTION * size)
        maxima = _factor_maxima(family, round_within(binary(top) + room, room / 2), point, refining)
        if not (worse := [found.point for found in maxima or [] if found.value >= 0]):
            is_global = maxima is not None and all(found.bound < 0 for found in maxima)
            break
        point = climb(family, worse[0], rng, refining)
    fields = {"worst_case_is_global": is_global}
    member = settle(family.member(point).state, family.domain.is_continuous, deadline)
    if member is None or member[0].verdict == Verdict.NO:
        return point, {}, fields
    point, evidence = cover_with_vectors(family, point, 1, deadline)
    maxima = None if evidence else _factor_maxima(family, fmpq(family.domain.boundary), point, deadline.share(0.4))
    if maxima is not None and all(found.bound < 0 for found in maxima):
        evidence = {"kind": "determinant", "bounds": [found.trees for found in maxima]}
    elif unstable := [found.point for found in maxima or [] if found.value >= 0]:
        point = unstable[0]
    elif not evidence:
        point, evidence = cover_with_vectors(family, point, _MOST_REGIONS, deadline)
    return point, evidence, fields


def _factor_maxima(family: Family, level: fmpq, inside: list[fmpq], deadline: Deadline) -> list[Maximum] | None:
    """Whether any factor of the determinant at a level loses the sign that it has at a point below the level."""
    with suppress(InputError, ZeroDivisionError):
        determinant: fmpq_mpoly | None = family.determinant(level, lambda: deadline.passed)
        if determinant is not None:
            return [maximize(-f, family.box, _settles_sign, deadline) for f in positive_factors(determinant, inside)]
    return None
