"""Families of systems whose entries are polynomials in parameters that range over a box."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly

from posopt import limits
from posopt.algebra.bernstein import Box
from posopt.algebra.linear import Floats
from posopt.algebra.matrix import Matrix
from posopt.algebra.numbers import to_float
from posopt.algebra.ratio import terms
from posopt.systems.domain import Domain
from posopt.systems.system import System

Rows = list[list[fmpq_mpoly]]


@dataclass(frozen=True)
class Family:
    """`bounded` names every entry that must not be negative. The singular form comes as its scalar recurrence."""

    domain: Domain
    names: tuple[str, ...]
    box: Box
    state: Sequence[Rows]
    bounded: Sequence[tuple[str, fmpq_mpoly]]
    is_singular_form: bool

    @property
    def order(self) -> int:
        return len(self.state[0])

    @cached_property
    def total(self) -> Rows:
        """Σ A_k, which for the singular form is the one entry S."""
        first, *rest = self.state
        return [[sum((A[i][j] for A in rest), entry) for j, entry in enumerate(line)] for i, line in enumerate(first)]

    def member(self, point: Sequence[fmpq]) -> System:
        matrices = (fmpq_mat([[entry(*point) for entry in line] for line in A]) for A in self.state)
        return System(self.domain, tuple(map(Matrix, matrices)))

    def dominant(self, points: Floats) -> Floats:
        """The dominant eigenvalue of Σ A_k at each row of `points`, in floating point."""
        powers, coefficients = self._monomials
        values = np.prod(points[:, None, :] ** powers, axis=2) @ coefficients
        return np.asarray(np.linalg.eigvals(values.reshape(-1, self.order, self.order)).real.max(axis=1))

    @cached_property
    def _monomials(self) -> tuple[Floats, Floats]:
        entries = [terms(entry) for line in self.total for entry in line]
        powers = sorted({(0,) * len(self.names)}.union(*entries))
        return np.array(powers), np.array([[to_float(e[p]) if p in e else 0.0 for e in entries] for p in powers])

    def determinant(self, level: fmpq, give_up: Callable[[], bool] = bool) -> fmpq_mpoly | None:
        """det(level·I − Σ A_k) by Bareiss's method, where some member has its eigenvalues below the level.

        No pivot then vanishes identically. None if the polynomials grow too large, or on `give_up`.
        """
        rows = [[level * int(i == j) - entry for j, entry in enumerate(line)] for i, line in enumerate(self.total)]
        last = rows[0][0] ** 0
        while len(rows) > 1:
            (pivot, *top), *rest = rows
            if give_up() or max(len(entry) for line in rows for entry in line) * len(rows) > limits.DETERMINANT_SIZE:
                return None
            rows = [
                [(pivot * entry - lead * above) / last for entry, above in zip(line, top, strict=True)]
                for lead, *line in rest
            ]
            last = pivot
        return rows[0][0]
