"""Evidence about every member of a family.

A bound on a polynomial is a subdivision of the box, on whose leaves the checker takes Bernstein coefficients again.
"""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

from flint import fmpq, fmpq_mpoly

from posopt.algebra.bernstein import Bernstein, Box, contains, halves, independent_parts
from posopt.algebra.matrix import read_matrix
from posopt.algebra.numbers import rational, show
from posopt.certificates.evidence import Certificate, Finding, Rejected, Verdict, require, whole
from posopt.certificates.stability import check_stability
from posopt.systems.family import Family

_PARAMETERS_NAMED = 6


def proved_bound(polynomial: fmpq_mpoly, box: Box, trees: Sequence[Sequence[Any]]) -> fmpq:
    total = fmpq(0)
    for part, tree in zip(independent_parts(polynomial), trees, strict=True):
        form, pending, bounds = Bernstein(part), [box], []
        for split in tree:
            region = pending.pop()
            if split is None:
                bounds.append(form.bound(region)[0])
                continue
            k, point = whole(split[0], 0, len(box) - 1), None if split[1] is None else rational(split[1])
            # Only in a variable of degree one do the two ends stand for all between them.
            require(
                form.degrees[k] <= 1 if point is None else region[k][0] < point < region[k][1], "a split is invalid"
            )
            pending += halves(region, (k, point))[::-1]
        require(not pending, "the subdivision does not cover the box")
        total += max(bounds)
    return total


def sign_part(polynomial: fmpq_mpoly) -> fmpq_mpoly:
    """The polynomial without its square factors, which cannot change its sign and would blunt the bounds."""
    constant, factors = polynomial.factor_squarefree()
    return prod((factor for factor, power in factors if power % 2), start=polynomial.context().constant(constant))


def varying_entries(family: Family) -> dict[str, fmpq_mpoly]:
    return {name: entry for name, entry in family.bounded if not entry.is_constant()}


def positive_factors(determinant: fmpq_mpoly, point: Sequence[fmpq]) -> list[fmpq_mpoly]:
    """Its irreducible factors, each scaled to one at a point where it does not vanish; in a fixed order."""
    return sorted((factor / factor(*point) for factor, _ in determinant.factor()[1]), key=lambda f: list(f.terms()))


def decays_throughout(family: Family, region: Box, v: Sequence[fmpq]) -> bool:
    """Whether v > 0 and M(q)v < 0 all over a region."""
    zero = family.total[0][0] * 0
    images = (sum((entry * x for entry, x in zip(line, v, strict=True)), zero) for line in family.total)
    return min(v) > 0 and all(
        Bernstein(image).bound(region)[0] < family.domain.boundary * x for image, x in zip(images, v, strict=True)
    )


def _check_cover(family: Family, cover: Sequence[Mapping[str, Any]]) -> None:
    """A subdivision in preorder, whose leaves are vectors."""
    pending = [family.box]
    for node in cover:
        region = pending.pop()
        if "vector" in node:
            v = read_matrix(node["vector"], bounded=False).exact.entries()
            require(decays_throughout(family, region, v), "a vector does not decay in its part of the box")
        else:
            k, point = whole(node["parameter"], 0, len(region) - 1), rational(node["at"])
            require(region[k][0] < point < region[k][1], "a split is invalid")
            pending += halves(region, (k, point))[::-1]
    require(not pending, "the subdivision does not cover the box")


def read_point(family: Family, values: Mapping[str, Any]) -> list[fmpq]:
    point = [rational(values[name]) for name in family.names]
    require(contains(family.box, point), "the point is outside the box")
    return point


def point_text(family: Family, point: Sequence[fmpq]) -> str:
    named = [f"{name} = {show(value)}" for name, value in zip(family.names, point, strict=True)]
    return ", ".join(named[:_PARAMETERS_NAMED]) + ", …" * (len(named) > _PARAMETERS_NAMED)


def check_family(family: Family, worst_case: Mapping[str, Any], certificate: Certificate) -> Finding:
    """The member at the worst case is settled first. If it is stable, the rest shows that no other differs."""
    point = read_point(family, worst_case)
    require(all(entry(*point) >= 0 for _, entry in family.bounded), "the member at that point is not positive")
    member = check_stability(family.member(point).state, family.domain.is_continuous, certificate["member"])
    S = family.total[0][0]
    if member.verdict == Verdict.NO:
        value = f", where S = {show(S(*point))} is not below 1," if family.is_singular_form else ""
        statement = f"the family is not robustly stable: its member at {point_text(family, point)}{value} is unstable"
        return Finding(Verdict.NO, member.proof, statement)
    for name, entry in varying_entries(family).items():
        require(
            proved_bound(-sign_part(entry), family.box, certificate["positive"][name]) <= 0, f"{name} may be negative"
        )
    match certificate["kind"]:
        case "sum-below-one" if family.is_singular_form:
            negative, cause = [S - 1], "S stays below 1 over the whole box"
        case "vector-cover":
            _check_cover(family, certificate["cover"])
            negative, cause = [], "on each part of the box, one vector v > 0 decays in all of them"
        case "determinant" if (determinant := family.determinant(fmpq(family.domain.boundary))) is not None:
            negative = [-factor for factor in positive_factors(determinant, point)]
            cause = "one is, and no eigenvalue reaches the boundary anywhere in the box"
        case _:
            raise Rejected("the certificate says nothing of the other members")
    for polynomial, trees in zip(negative, certificate["bounds"] if negative else [], strict=True):
        require(proved_bound(polynomial, family.box, trees) < 0, "a bound over the box fails")
    return Finding(Verdict.YES, member.proof, f"every member of the family is stable: {cause}")


def interval_finding(upper: Finding) -> Finding:
    """Stability is monotone in the entries of a positive system (Kaczorek's Theorem 3.8)."""
    if upper.verdict == Verdict.YES:
        return Finding(
            Verdict.YES, upper.proof, "every member of the interval family is stable, since its upper end is"
        )
    return Finding(Verdict.NO, upper.proof, "the interval family is not robustly stable: its upper end is unstable")
