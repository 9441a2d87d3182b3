"""Removing rounding noise from coefficients that were computed in floats.

Noise is judged against the other coefficients of the same polynomial, at the size of the poles, and never against
one: a gain that is small throughout is left alone.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import prod

import numpy as np
from flint import acb, acb_poly, arb, fmpq, fmpq_poly

from posopt import tolerances
from posopt.algebra.numbers import binary, log2, round_within, simplest_near, to_float
from posopt.algebra.polynomials import ONE, X
from posopt.algebra.ratio import Ratio
from posopt.algebra.roots import Root, midpoint, precision, roots
from posopt.certificates.realization.cleaning import is_within_noise
from posopt.systems.pencil import held_at
from posopt.systems.transfer import TransferFunction, ratio_of

_DIGITS_KEPT = 1e-17


def cleaned(function: TransferFunction, tolerance: float) -> tuple[TransferFunction, list[str]]:
    """The function without its noise, and what was changed, in words."""
    if not tolerance or not function.is_univariate:
        return function, []
    rows, changes = [list(line) for line in function.entries], []
    for i, j, entry in function.channels():
        num, den = held_at(entry.num, fmpq(0)), held_at(entry.den, fmpq(0))
        where = "" if function.shape == (1, 1) else f"in entry ({i + 1}, {j + 1}), "
        for step in (_drop_small, _snap, _merge_poles, _cancel, _drop_small, _snap):
            *sides, change = step(num, den, tolerance) if num and den.degree() else (num, den, "")
            if sides != [num, den] and _close(function, entry, ratio_of(*sides), tolerance):
                num, den = sides
                changes.append(where + change)
        rows[i][j] = ratio_of(num, den)
    return replace(function, entries=tuple(map(tuple, rows)), computed_from=None), list(dict.fromkeys(changes))


def _close(function: TransferFunction, entry: Ratio, other: Ratio, tolerance: float) -> bool:
    first, second = (TransferFunction(function.domain, ((ratio,),)) for ratio in (entry, other))
    return is_within_noise(first, second, tolerance)


_Step = tuple[fmpq_poly, fmpq_poly, str]


def _drop_small(num: fmpq_poly, den: fmpq_poly, tolerance: float) -> _Step:
    """A term goes if it is negligible beside the others at the size of every pole that is not itself noise."""
    sizes = sorted((log2(size) for pole in roots(den) if (size := midpoint(abs(pole.ball)))), reverse=True) or [0]
    dropped: list[str] = []

    def without(polynomial: fmpq_poly, name: str, scales: list[int]) -> fmpq_poly:
        logs = {k: log2(value) for k, value in enumerate(polynomial.coeffs()) if value}
        kept = fmpq_poly(polynomial)
        for k, size in logs.items():
            if all(size + k * s < max(v + i * s for i, v in logs.items()) + np.log2(tolerance) for s in scales):
                dropped.append(f"{to_float(polynomial[k]):.2g} (power {k} of the {name})")
                kept[k] = 0
        return kept

    # A pole below the precision of the largest is a perturbed zero; one merely far below it is a stiff system's.
    scales = sorted({size for size in sizes if size > sizes[0] + np.log2(64 * tolerances.ULP)})
    return without(num, "numerator", scales), without(den, "denominator", scales), f"dropped {', '.join(dropped)}"


def _snap(num: fmpq_poly, den: fmpq_poly, tolerance: float) -> _Step:
    """Coefficients go to fractions far simpler than chance would put so near, if all of a polynomial's can."""
    near = min(tolerance, 1e-13)

    def snapped(polynomial: fmpq_poly) -> fmpq_poly:
        values = [_simple(value, near) for value in polynomial.coeffs()]
        return polynomial if None in values else fmpq_poly([value for value in values if value is not None])

    return snapped(num), snapped(den), "rounded coefficients to the short numbers beside them"


def _simple(value: fmpq, near: float) -> fmpq | None:
    """A decimal or a fraction that stays the simplest choice when the window is made a thousand times wider."""
    narrow, wide = (abs(value) * binary(width) for width in (near, 1000 * near))
    if (decimal := round_within(value, narrow)) == round_within(value, wide):
        return decimal
    return fraction if (fraction := simplest_near(value, near)) == simplest_near(value, 1000 * near) else None


def _merge_poles(num: fmpq_poly, den: fmpq_poly, tolerance: float) -> _Step:
    """Rounding splits a repeated real pole into a ring of poles, some complex, that no positive system has."""
    poles = _listed(den)
    for group in _rings(poles, tolerance):
        with precision():
            centre = simplest_near(midpoint(sum((poles[k].ball.real for k in group), arb(0)) / len(group)), 1e-13)
        rest = _from_roots([pole for k, pole in enumerate(poles) if k not in group])
        return num, rest * (X - centre) ** len(group), f"joined {len(group)} poles into one at {to_float(centre):.6g}"
    return num, den, ""


def _rings(poles: list[Root], tolerance: float) -> Iterator[list[int]]:
    values = np.array([complex(pole) for pole in poles])
    for k in np.argsort(-values.real):
        nearest = np.argsort(abs(values - values[k].real))
        for count in range(len(poles), 1, -1) if values[k].imag > 0 else ():
            ring = values[nearest[:count]]
            centre = ring.mean().real
            if centre and k in nearest[:count] and abs(np.poly((ring - centre) / centre)[1:]).max() < tolerance / 100:
                yield nearest[:count].tolist()


def _cancel(num: fmpq_poly, den: fmpq_poly, tolerance: float) -> _Step:
    zeros, poles, cancelled = _listed(num), _listed(den), []
    for zero in list(zeros):
        pole = min(poles, key=lambda pole: abs(complex(pole) - complex(zero)))
        if abs(complex(pole) - complex(zero)) <= tolerance * abs(complex(pole)):
            zeros.remove(zero)
            poles.remove(pole)
            cancelled.append(str(pole))
    if not cancelled:
        return num, den, ""
    change = f"cancelled the poles at {', '.join(dict.fromkeys(cancelled))} against zeros"
    return _from_roots(zeros) * num.leading_coefficient(), _from_roots(poles), change


def _listed(polynomial: fmpq_poly) -> list[Root]:
    return [root for root in roots(polynomial) for _ in range(root.multiplicity)]


def _from_roots(chosen: list[Root]) -> fmpq_poly:
    """Rational roots are kept exactly, and the others to more digits than a float has."""
    exact = prod((X - root.rational for root in chosen if root.rational is not None), start=ONE)
    with precision():
        rest = acb_poly.from_roots([acb(root.ball) for root in chosen if root.rational is None])
    values = [midpoint(value.real) for value in rest.coeffs()]
    return exact * fmpq_poly([round_within(value, abs(value) * binary(_DIGITS_KEPT)) for value in values])
