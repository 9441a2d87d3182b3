"""The units in which searches run, so that no answer depends on the gain or the time scale.

With s = shift + scale·ŝ and w = lag·ŵ, and each input and output rescaled, the poles and gains are of size one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from flint import acb, acb_poly, fmpq, fmpq_mat, fmpq_mpoly

from posopt.algebra import linear
from posopt.algebra.linear import Floats
from posopt.algebra.numbers import binary, log2, simplest_near, to_float
from posopt.algebra.ratio import degrees, terms
from posopt.algebra.roots import at, midpoint, precision, roots
from posopt.certificates.realization.enclosure import refill
from posopt.certificates.realization.specification import Specification, Structure
from posopt.programs.matching import Complexes, Layout, Matching, Samples
from posopt.systems.minimal import common_denominator, degree_in_s, pencil_degree, strictly_proper
from posopt.systems.pencil import Pencil, S, W, by_power_of_s, held_at

_SAME_POLE = 2e-3


@dataclass(frozen=True)
class Frame:
    wanted: Specification
    delays: int
    shift: fmpq
    scale: fmpq
    lag: fmpq
    inputs: Sequence[fmpq]
    outputs: Sequence[fmpq]
    den: fmpq_mpoly
    nums: Sequence[fmpq_mpoly]
    inner_radius: float

    @staticmethod
    def of(wanted: Specification, delays: int) -> "Frame":
        function = wanted.function
        den = common_denominator(function, delays) if wanted.determinant is None else wanted.determinant
        d = degree_in_s(den)
        shift = -by_power_of_s(den)[d - 1][0] / d if function.domain.is_continuous and d else fmpq(0)
        centred = den.compose(S + shift, W)
        lag = _balanced_lag(centred)
        poles = roots(held_at(centred, lag))
        radii = sorted(midpoint(abs(pole.ball)) for pole in poles for _ in range(pole.multiplicity))
        scale = simplest_near(max(radii, default=fmpq(0)) or abs(shift) or fmpq(1), 0.02)
        if function.domain.is_sequence:
            lag = 1 / scale

        def rescaled(polynomial: fmpq_mpoly) -> fmpq_mpoly:
            return polynomial.compose(S * scale + shift, W * lag) / scale**d

        rows = strictly_proper(function) if wanted.determinant is None else []
        nums = [[rescaled(entry.num * den / entry.den) for entry in line] for line in rows]
        scaled_den, probe = rescaled(den), (fmpq(3, 2), fmpq(1))
        sizes = [[abs(num(*probe) / scaled_den(*probe)) for num in line] for line in nums]
        outputs = [_power_of_two(max(line)) for line in sizes]
        inputs = [
            _power_of_two(max(s / o for s, o in zip(line, outputs, strict=True))) for line in zip(*sizes, strict=True)
        ]
        flat = [nums[i][j] / (outputs[i] * inputs[j]) for i, j in product(range(len(outputs)), range(len(inputs)))]
        inner = max(0.9 * to_float(radii[-2] / scale), 0.1) if len(radii) > 1 else 0.6
        return Frame(wanted, delays, shift, scale, lag, inputs, outputs, scaled_den, flat, inner)

    def in_units(self, system: Pencil) -> tuple[fmpq_mat, fmpq_mat, fmpq_mat]:
        """A, B and C of a system without delays, in these units."""
        return (
            (system.A[0] - linear.identity(system.order) * self.shift) / self.scale,
            system.B[0] * linear.diagonal([1 / (size * self.scale) for size in self.inputs]),
            linear.diagonal([1 / size for size in self.outputs]) * system.C,
        )

    def model(self, order: int, radius: float | None = None) -> "Model":
        """Matching at an order: on a circle, which suits a search from afar, or else beside the poles.

        There the residuals measure each pole and residue on its own scale, which is what a proof needs.
        """
        function, q = self.wanted.function, self.delays
        symmetric = self.wanted.structure == Structure.SYMMETRIC
        layout = Layout(order, q + 1, 1 + function.domain.is_2d, len(self.inputs), len(self.outputs), symmetric)
        degree = pencil_degree(function, order, q)
        hidden = degree - degree_in_s(self.den)
        if function.domain.is_sequence or q == 0:
            s = radius * _half_circle(degree) if radius else self._beside_poles(1, hidden)
            w, powers = 1 / s, [(a, 0) for a in range(hidden)]
        else:
            lags = _half_circle(order * q + 1)
            slices = [radius * _circle(order + 1) if radius else self._beside_poles(lag, hidden) for lag in lags]
            s, w = np.concatenate(slices), np.repeat(lags, list(map(len, slices)))
            spare = order * q - degrees(self.den)[1]
            powers = [(a, b) for a in range(hidden) for b in range(min((hidden - a) * q, spare) + 1)]
        values = np.column_stack([evaluate(polynomial, s, w) for polynomial in (self.den, *self.nums)])
        goal = values * (s ** (order - degree_in_s(self.den)))[:, None]
        weights = np.ones(len(s)) if radius else 1 / abs(goal[:, 0])
        factors = [s ** (a - hidden) * w**b for a, b in powers if self.wanted.determinant is None]
        return Model(self, layout, Matching(Samples(layout, s, w), goal, weights, np.reshape(factors, (-1, len(s))).T))

    def _beside_poles(self, w: complex, hidden: int) -> Complexes:
        """A point near each pole, as far from it as its neighbours are, and a circle for any hidden poles."""
        poles = np.roots(
            [np.polyval([*map(to_float, inner.coeffs()[::-1])], w) for inner in by_power_of_s(self.den)[::-1]]
        )
        gaps = abs(poles[:, None] - poles)
        # Rounding scatters a repeated pole, so the nearest neighbours may be its own copies.
        room = np.where(gaps > _SAME_POLE, gaps, 1).min(axis=1, initial=1)
        return np.concatenate([poles + 0.6 * room * np.exp(2.4j * np.arange(1, len(poles) + 1)), 0.8 * _circle(hidden)])


@dataclass(frozen=True)
class Model:
    """The variables of a search at one order, with the way back to the user's units."""

    frame: Frame
    layout: Layout
    matching: Matching

    @cached_property
    def lower(self) -> Floats:
        return self.layout.lower_bounds(self.frame.wanted.function.domain.is_continuous)

    @cached_property
    def factors(self) -> list[fmpq]:
        frame, layout = self.frame, self.layout
        entries = np.empty(len(layout.owner), dtype=object)
        A, B, C = layout.split(entries)
        for k in range(layout.lags):
            A[k] = frame.scale / frame.lag**k
        for k, j in product(range(layout.input_lags), range(layout.inputs)):
            B[k, :, j] = frame.inputs[j] * frame.scale / frame.lag**k
        for i, output in enumerate(frame.outputs):
            C[i] = output
        # Gains are moved from C to B, which leaves C's entries near one.
        gain = max(frame.outputs, default=fmpq(1))
        B *= gain
        C /= gain
        return list(entries[layout.first_place])

    def exact(self, variable: int, value: float) -> fmpq:
        return self._offset(variable) + self.factors[variable] * binary(value)

    def scaled(self, variable: int, value: fmpq) -> float:
        return to_float((value - self._offset(variable)) / self.factors[variable])

    def _offset(self, variable: int) -> fmpq:
        return self.frame.shift if np.isinf(self.lower[variable]) else fmpq(0)

    def pencil(self, values: Sequence[fmpq]) -> Pencil:
        layout, n = self.layout, self.layout.states
        empty = Pencil(
            (fmpq_mat(n, n),) * layout.lags,
            (fmpq_mat(n, layout.inputs),) * layout.input_lags,
            fmpq_mat(layout.outputs, n),
        )
        return refill(empty, [values[variable] for variable in layout.owner])

    def random_start(self, rng: np.random.Generator) -> Floats:
        """A positive system of the right size, of a random density."""
        n = self.layout.states
        x = rng.random(len(self.lower))
        sparse = x * (rng.random(len(x)) < rng.uniform(0.25, 1)) + 1e-3
        A, (_, B, C) = self.layout.unpack(sparse)[0], self.layout.unpack(x)
        A /= abs(np.linalg.eigvals(A.sum(axis=0))).max()
        if np.isinf(self.lower).any():
            A[0] -= np.trace(A[0]) / n * np.eye(n)
        return self.layout.pack(A, B * 1.4 / np.sqrt(n), C * 1.4 / np.sqrt(n))


def evaluate(polynomial: fmpq_mpoly, s: Complexes, w: Complexes) -> Complexes:
    """In balls, since floats would lose every digit near a cluster of roots."""
    with precision():
        coefficients = by_power_of_s(polynomial)
        slices = {lag: acb_poly([at(inner, acb(lag)) for inner in coefficients]) for lag in set(w.tolist())}
        return np.array([complex(slices[lag](acb(point))) for point, lag in zip(s.tolist(), w.tolist(), strict=True)])


def _circle(count: int) -> Complexes:
    return np.exp(2j * np.pi * (np.arange(count) + 0.3) / max(count, 1))


def _half_circle(degree: int) -> Complexes:
    """Enough points, with their conjugates, to fix a real polynomial of this degree."""
    count = degree // 2 + 1
    return np.exp(1j * np.pi * (np.arange(count) + 0.47) / count)


def _power_of_two(size: fmpq) -> fmpq:
    return fmpq(2) ** log2(size) if size else fmpq(1)


def _balanced_lag(den: fmpq_mpoly) -> fmpq:
    """The size of w at which the delayed terms weigh about as much as the others."""
    d = degree_in_s(den)
    sizes = {(d - i, j): log2(value) for (i, j), value in terms(den).items() if i < d}
    plain = [size / k for (k, j), size in sizes.items() if j == 0]
    exponents = [(k * max(plain) - size) / j for (k, j), size in sizes.items() if j and plain]
    return fmpq(2) ** round(min(exponents, default=0))
