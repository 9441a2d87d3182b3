"""How far apart two transfer functions are, at points to the right of their poles."""

import numpy as np
from flint import acb, arb, fmpq

from posopt.algebra.ratio import Ratio
from posopt.algebra.roots import at, precision, roots
from posopt.systems.pencil import held_at
from posopt.systems.transfer import TransferFunction

_DISTANCES = np.geomspace(0.01, 10, 7).tolist()
_DIRECTIONS = (1, complex(0.35, 0.94))


def relative_distance(first: TransferFunction, second: TransferFunction) -> float:
    """The largest relative difference, over every channel, from a hundredth to ten times the poles' spread away."""
    slices = [fmpq(0)] if first.is_univariate and second.is_univariate else [fmpq(k, 7) for k in (1, 3, 7, 16)]
    pairs = zip(first.channels(), second.channels(), strict=True)
    return max(_distance(a, b, w) for (*_, a), (*_, b) in pairs for w in slices)


def _distance(first: Ratio, second: Ratio, w: fmpq) -> float:
    sides = [(held_at(entry.num, w), held_at(entry.den, w)) for entry in (first, second)]
    poles = [complex(pole) for pole in roots(sides[0][1] * sides[1][1])] or [0j]
    edge, spread = max(pole.real for pole in poles), max(map(abs, poles)) or 1.0
    worst = 0.0
    with precision():
        for distance in _DISTANCES:
            points = [acb(edge + spread * distance * direction) for direction in _DIRECTIONS]
            a, b = ([at(num, point) / at(den, point) for point in points] for num, den in sides)
            size = sum(map(abs, a + b), arb(0)) / 4
            if not size.is_zero():
                gap = float((sum((abs(x - y) for x, y in zip(a, b, strict=True)), arb(0)) / size / 2).upper())
                worst = max(worst, gap if np.isfinite(gap) else np.inf)
    return worst
