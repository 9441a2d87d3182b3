"""Busłowicz's singular canonical form, whose characteristic polynomial is z^N − Σ a_k z^k with N = (n−1)(q+1)."""

from collections.abc import Sequence
from typing import Any

from flint import fmpq_mat

from posopt.algebra.matrix import Matrix
from posopt.algebra.numbers import show
from posopt.errors import InputError
from posopt.systems.system import System, System2D

Rows = Sequence[Sequence[Any]]


def canonical_coefficients(E: Rows, A: Sequence[Rows]) -> list[Any]:
    """a_0, a_1, … from matrices of numbers or of polynomials. Anything but the canonical form is refused."""
    n, q = len(E), len(A) - 1
    if n < 2:
        raise InputError("the singular canonical form has at least two states; remove E")
    for name, rows in [("E", E), *((f"A_delayed[{k - 1}]" if k else "A", rows) for k, rows in enumerate(A))]:
        for i, j in ((i, j) for i in range(n) for j in range(n) if name == "E" or j < n - 1 or i == n - 1):
            last = name != "E" and rows is A[q]
            wanted = int(i == j < n - 1) if name == "E" else (i == j + 1) - (i == j == n - 1) if last else 0
            if rows[i][j] != wanted:
                raise InputError(
                    f"a system with E must be in the singular canonical form, where row {i + 1}, column {j + 1} "
                    f"of {name} is {wanted}; the form is described in docs/stability.md"
                )
    return [A[q - k][i][n - 1] for i in range(n - 1) for k in range(q + 1)]


def regular_equivalent(system: System | System2D) -> System | System2D:
    """The system itself or, for the singular form, the scalar recurrence with its characteristic polynomial."""
    if system.descriptor is None:
        return system
    if system.domain.is_continuous:
        raise InputError("the singular canonical form is discrete; remove E or change time")
    a = canonical_coefficients(system.descriptor.exact.tolist(), [A.exact.tolist() for A in system.state])
    for k, value in enumerate(a):
        if value < 0:
            raise InputError(f"the system is not positive: its coefficient a_{k} = {show(value)} is negative")
    return System(system.domain, tuple(Matrix(fmpq_mat([[value]])) for value in reversed(a)))
