"""A local search for the member of a family that grows fastest."""

import numpy as np
from flint import fmpq
from scipy.optimize import minimize

from posopt.algebra.linear import Floats
from posopt.algebra.numbers import binary, round_within, to_float
from posopt.programs.deadline import Deadline
from posopt.systems.family import Family

_RANDOM_STARTS = 6
_STEP = 1e-6


def climb(family: Family, start: list[fmpq] | None, rng: np.random.Generator, deadline: Deadline) -> list[fmpq]:
    """An exact point in the box, no better than `start`; without one, the worst from several."""
    low, high = np.array([[to_float(end) for end in side] for side in family.box]).T
    m = len(low)

    def dominant(shares: Floats) -> Floats:
        return family.dominant(low + (high - low) * shares)

    def descent(shares: Floats) -> tuple[float, Floats]:
        steps = np.where(shares > 0.5, -_STEP, _STEP)
        values = -dominant(np.vstack([shares, shares + np.diag(steps)])) / size
        return values[0], (values[1:] - values[0]) / steps

    if start is None:
        starts = np.vstack([np.full(m, 0.5), np.ones(m), rng.random((_RANDOM_STARTS, m))])
    else:
        starts = np.array(
            [[to_float((x - a) / (b - a)) if a < b else 0.0 for x, (a, b) in zip(start, family.box, strict=True)]]
        )
    size = abs(dominant(starts)).max() or 1.0
    ends = [starts[0], *(minimize(descent, x, jac=True, bounds=[(0, 1)] * m).x for x in starts if not deadline.passed)]
    best = ends[int(dominant(np.array(ends)).argmax())]
    points = [start] if start else []
    for accuracy in (1e-2, 1e-4, 1e-8):
        near = (
            round_within(a + (b - a) * binary(x), (b - a) * binary(accuracy * min(x, 1 - x)))
            for x, (a, b) in zip(best, family.box, strict=True)
        )
        points.append(list(near))
    values = family.dominant(np.array([[to_float(x) for x in point] for point in points]))
    return points[int(np.argmax(values >= values.max() - 1e-12 * size))]
