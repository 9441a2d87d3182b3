"""Modal coordinates for a function without delays, and the way from a cone in them to an exact system."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import acb, acb_mat, acb_poly, arb, arb_mat, fmpq, fmpq_mat

from posopt.algebra import linear
from posopt.algebra.linear import Floats
from posopt.algebra.numbers import log2
from posopt.algebra.roots import Root, midpoint, precision, roots
from posopt.programs.cone import Cone
from posopt.programs.deadline import Deadline
from posopt.programs.exact_lp import nonnegative_solution
from posopt.realization.frame import Frame
from posopt.systems.minimal import minimal_realization
from posopt.systems.pencil import Pencil

_DIGITS = (2, 3, 4, 6, 9, 14, 24, 40)


@dataclass(frozen=True)
class Block:
    """The coordinates of a real pole or of a complex pair: a slice for each link of its Jordan chain."""

    pole: complex
    levels: list[slice]


@dataclass(frozen=True)
class Modal:
    """F, G and H are in the frame's units, dominant mode first, with each mode's G and H of equal size."""

    frame: Frame
    minimal: Pencil
    basis: arb_mat
    blocks: list[Block]
    F: Floats
    G: Floats
    H: Floats

    @staticmethod
    def of(frame: Frame) -> "Modal | None":
        """None where one input direction cannot excite every mode, as with a pole shared by separate channels."""
        minimal = minimal_realization(frame.wanted.function.responses)
        if minimal is None:
            return None
        d = minimal.order
        F, G, H = frame.in_units(minimal)
        krylov = [G * linear.column(fmpq(7 + j * j, 7) for j in range(G.ncols()))]
        for _ in range(d - 1):
            krylov.append(F * krylov[-1])
        if linear.hstack(krylov).rank() < d:
            return None
        with precision():
            chains, blocks = _jordan_chains(F)
            basis = arb_mat(linear.hstack(krylov)) * chains
            basis *= _balancing(blocks, basis.solve(arb_mat(G), algorithm="approx"), arb_mat(H) * basis)
            moved = (basis.solve(arb_mat(F) * basis, algorithm="approx"), basis.solve(arb_mat(G), algorithm="approx"))
            return Modal(frame, minimal, basis, blocks, *map(_floats, (*moved, arb_mat(H) * basis)))

    @property
    def metzler(self) -> bool:
        return self.frame.wanted.function.domain.is_continuous

    @property
    def has_simple_leader(self) -> bool:
        return self.blocks[0].pole.imag == 0 and len(self.blocks[0].levels) == 1 and len(self.F) > 1

    def cone(self) -> tuple[Cone, Floats]:
        """The cone problem, in coordinates where the inputs start at size one, and the scale of each coordinate."""
        sizes = np.ones(len(self.F))
        for block in self.blocks:
            span = slice(block.levels[0].start, block.levels[-1].stop)
            sizes[span] = np.linalg.norm(self.G[span]) or 1.0
        F = self.F / sizes[:, None] * sizes
        if self.metzler:
            F = F - F[0, 0] * np.eye(len(F))
        G, H = self.G / sizes[:, None], self.H * sizes
        size = max(abs(block.pole - self.metzler * self.blocks[0].pole) for block in self.blocks)
        tallest = np.maximum(abs(H).max(axis=1, keepdims=True), 1e-300)
        return Cone(F / size, G / np.maximum(abs(G).max(axis=0), 1e-300), H / tallest, self.metzler), sizes

    def exact_system(self, K: Floats, deadline: Deadline, first: Sequence[fmpq_mat] = ()) -> Pencil | None:
        """Round a cone's edges to few digits, and solve FK = KA and G = KB exactly. `first` are exact edges."""
        with precision():
            edges = self.basis * arb_mat(K[:, len(first) :].tolist())
        rows = [[midpoint(value) for value in line] for line in edges.tolist()]
        weights = Cone(self.F, self.G, self.H, self.metzler).weights(K)[0]
        for digits in _DIGITS:
            if deadline.passed:
                break
            rounded = linear.hstack([*first, fmpq_mat([_rounded(line, digits) for line in rows])])
            if pencil := self._on_cone(rounded, weights, deadline):
                return pencil
        return None

    def _on_cone(self, K: fmpq_mat, weights: Floats, deadline: Deadline) -> Pencil | None:
        (F,), (G,), C = self.minimal.A, self.minimal.B, self.minimal.C * K
        d, n = linear.shape(K)
        if not linear.is_nonnegative(C):
            return None
        if n == d:
            pencil = Pencil((K.solve(F * K),), (K.solve(G),), C) if K.det() else None
            return pencil if pencil and pencil.is_positive(self.metzler) else None
        images, solved = linear.hstack([F * K, G]), fmpq_mat(n, n + G.ncols())
        for j in reversed(range(solved.ncols())):
            if deadline.passed:
                return None
            free = [j] if self.metzler and j < n else []
            image = linear.select(images, None, [j])
            likely = sorted({*np.flatnonzero(weights[:, j] > 0).tolist(), *free})
            # The face that floats used nearly always serves; all the edges are the fallback.
            for support in (likely, list(range(n))):
                edges = linear.hstack([linear.select(K, None, support), -linear.select(K, None, free)])
                guess = np.append(weights[support, j], -weights[free, j])
                if (point := nonnegative_solution(edges, image, deadline, guess).point) is not None:
                    break
            else:
                return None
            for k, i in enumerate(support + free):
                solved[i, j] += point[k, 0] if k < len(support) else -point[k, 0]
        return Pencil(
            (linear.select(solved, None, range(n)),), (linear.select(solved, None, range(n, solved.ncols())),), C
        )


def _jordan_chains(F: fmpq_mat) -> tuple[arb_mat, list[Block]]:
    """Columns of coefficients: the characteristic polynomial divided by (x − pole), by its square, and so on."""
    polynomial, d = F.charpoly(), F.nrows()
    poles = sorted((pole for pole in roots(polynomial) if not pole.ball.imag < 0), key=_dominance)
    columns: list[list[arb]] = []
    blocks = []
    for pole in poles:
        quotient, levels = acb_poly([acb(value) for value in polynomial.coeffs()]), []
        for _ in range(pole.multiplicity):
            quotient //= acb_poly([-pole.ball, 1])
            vector = acb_mat([[quotient[k] for k in range(d)]])
            parts = [vector.real] if pole.is_real else [vector.real, -vector.imag]
            levels.append(slice(len(columns), len(columns) + len(parts)))
            columns += [part.mid().entries() for part in parts]
        blocks.append(Block(complex(pole), levels))
    return arb_mat(columns).transpose(), blocks


def _dominance(pole: Root) -> tuple[fmpq, bool]:
    return -midpoint(pole.ball.real), not pole.is_real


def _balancing(blocks: list[Block], G: arb_mat, H: arb_mat) -> arb_mat:
    scaling = arb_mat(G.nrows(), G.nrows())
    for block in blocks:
        span = range(block.levels[0].start, block.levels[-1].stop)
        into, out_of = ([value for k in span for value in M.tolist()[k]] for M in (G, H.transpose()))
        size = (sum((v * v for v in into), arb(0)).mid() / sum((v * v for v in out_of), arb(0)).mid()).root(4).mid()
        for k in span:
            scaling[k, k] = size if sum(G.tolist()[span[-1]]) >= 0 else -size
    return scaling


def _floats(matrix: arb_mat) -> Floats:
    return np.array([[float(value.mid()) for value in line] for line in matrix.tolist()])


def _rounded(values: list[fmpq], digits: int) -> list[fmpq]:
    unit = fmpq(10) ** (int(np.ceil(log2(max(map(abs, values)) or fmpq(1)) * np.log10(2))) - digits)
    return [round(value / unit) * unit for value in values]
