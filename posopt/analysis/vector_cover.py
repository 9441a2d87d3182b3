"""Covering a family's box with regions, on each of which one vector proves every member stable.

This needs no determinant, so it serves families with many states, or with many parameters that act monotonically.
"""

from collections.abc import Iterator
from typing import Any

from flint import fmpq, fmpq_mat

from posopt.algebra.bernstein import Bernstein, Box, centre, halves
from posopt.algebra.matrix import Matrix
from posopt.algebra.numbers import simplest_between
from posopt.certificates.evidence import Verdict
from posopt.certificates.robust import decays_throughout
from posopt.programs.deadline import Deadline
from posopt.programs.stability_vectors import inner_vector, settle
from posopt.systems.family import Family


def cover_with_vectors(
    family: Family, worst: list[fmpq], most_regions: int, deadline: Deadline
) -> tuple[list[fmpq], dict[str, Any]]:
    """The evidence, or none; and the worst point known, which changes if an unstable member turns up."""
    pending, cover = [family.box], list[dict[str, Any]]()
    while pending and len(cover) < most_regions and not deadline.passed:
        region = pending.pop()
        member = settle(family.member(centre(region)).state, family.domain.is_continuous, deadline)
        if member and member[0].verdict == Verdict.NO:
            return centre(region), {}
        vectors = _vectors(family, region, with_envelope=not cover)
        if v := next((v for v in vectors if decays_throughout(family, region, v.exact.entries())), None):
            cover.append({"vector": v})
            continue
        widths = [
            (b - a) / (high - low) if a < b else 0 for (a, b), (low, high) in zip(region, family.box, strict=True)
        ]
        if not max(widths):
            return worst, {}
        low, high = region[k := widths.index(max(widths))]
        cover.append({"parameter": k, "at": simplest_between((3 * low + 2 * high) / 5, (2 * low + 3 * high) / 5)})
        pending += halves(region, (k, cover[-1]["at"]))[::-1]
    return worst, {} if pending else {"kind": "vector-cover", "cover": cover}


def _vectors(family: Family, region: Box, with_envelope: bool) -> Iterator[Matrix]:
    """That of the member at the centre, and that of the entrywise upper bound."""
    middle = centre(region)
    matrices = [[[entry(*middle) for entry in line] for line in family.total]]
    if with_envelope:
        matrices.append([[Bernstein(entry).bound(region)[0] for entry in line] for line in family.total])
    for rows in matrices:
        if (v := inner_vector(Matrix(fmpq_mat(rows)).dense, family.domain.boundary)) is not None:
            yield v
