"""The linear program for state feedback, in floats and in exact arithmetic.

Variables: v ≥ 1 and Y. Constraints: Mv + BY1 < 0, and A·diag(v) + BY nonnegative or Metzler. Then K = Y·diag(v)⁻¹.
Objective: the size of v and Y.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import matrix_balance
from scipy.optimize import linprog

from posopt.algebra import linear
from posopt.algebra.linear import Floats
from posopt.certificates.feedback import drift
from posopt.programs.deadline import Deadline
from posopt.programs.exact_lp import Feasibility, nonnegative_solution
from posopt.systems.system import System


@dataclass(frozen=True)
class FeedbackProgram:
    """The LP in scaled units: states over `units`, inputs over `strengths`, and continuous time over `rate`."""

    system: System
    units: Floats
    rate: float

    @staticmethod
    def of(system: System) -> "FeedbackProgram":
        total = sum(abs(A.dense) for A in system.state)
        with np.errstate(all="ignore"):
            units = matrix_balance(total, permute=False, separate=True)[1][0]
        size = (total * units / units[:, None]).max() or 1.0
        return FeedbackProgram(system, units, size if system.domain.is_continuous else 1.0)

    def _scaled(self, A: Floats) -> Floats:
        return np.asarray(A * self.units / self.units[:, None] / self.rate)

    @property
    def strengths(self) -> Floats:
        sizes = abs(self.system.input[0].dense / self.units[:, None]).max(axis=0)
        return np.where(sizes > 0, sizes, 1) / self.rate

    def constraints(self, target: float) -> tuple[Any, Any]:
        """The rows that must be negative, and those that must be nonnegative, in (v, the columns of Y)."""
        system, n = self.system, self.system.order
        B = system.input[0].dense / self.units[:, None] / self.rate / self.strengths
        lag = np.exp(min(-target * float(system.h or 0), 30)) if system.domain.is_continuous else 1 / target
        M = self._scaled(sum(A.dense * lag**k for k, A in enumerate(system.state)) - target * np.eye(n))
        columns = sparse.block_diag([column[:, None] for column in self._scaled(system.state[0].dense).T])
        entries = sparse.hstack([columns, sparse.kron(sparse.eye_array(n), B)], format="csr")
        return sparse.csr_array(np.hstack([M, np.tile(B, n)])), entries[np.flatnonzero(bounded_entries(system).T)]

    def solve(self, target: float, deadline: Deadline) -> tuple[Floats, Floats] | None:
        """K and v for a growth below the target."""
        n = self.system.order
        decay, entries = self.constraints(target)
        rows = sparse.vstack([decay, -entries], format="csc")
        split = sparse.hstack([rows, -rows[:, n:]])
        bounds = [(1, None)] * n + [(0, None)] * (split.shape[1] - n)
        right = np.append(np.full(n, -1e-6), np.zeros(entries.shape[0]))
        cost = np.ones(split.shape[1])
        solution = linprog(cost, A_ub=split, b_ub=right, bounds=bounds, options={"time_limit": max(deadline.left, 0.1)})
        if not solution.success:
            return None
        v, (up, down) = solution.x[:n], np.split(solution.x[n:], 2)
        return (up - down).reshape(n, -1).T / v / self.units / self.strengths[:, None], v * self.units

    def refute(self, target: float, deadline: Deadline) -> Floats | None:
        """The weights p of a Farkas vector for a growth below the target."""
        n = self.system.order
        decay, entries = self.constraints(target)
        rows = sparse.vstack([decay, -entries], format="csc").T.tocsr()
        # Either p or q may carry the contradiction, so their sum is normalized.
        size = rows[:n].sum(axis=0) + (np.arange(rows.shape[1]) < n)
        solution = linprog(
            np.zeros(rows.shape[1]),
            A_ub=-rows[:n],
            b_ub=np.zeros(n),
            A_eq=sparse.vstack([rows[n:], sparse.csr_array(size[None, :])]),
            b_eq=np.append(np.zeros(rows.shape[0] - n), 1),
            options={"time_limit": max(deadline.left, 0.1)},
        )
        return np.asarray(solution.x[:n] / self.units) if solution.success else None


def bounded_entries(system: System) -> Any:
    """The entries of A + BK that must not be negative."""
    return ~np.eye(system.order, dtype=bool) | (not system.domain.is_continuous)


def solve_exactly(system: System, deadline: Deadline) -> Feasibility:
    """The same LP in exact arithmetic, in v − 1, the two signs of Y, and slacks."""
    n, A, B = system.order, system.state[0].exact, system.input[0].exact
    kept = np.flatnonzero(bounded_entries(system).T).tolist()
    columns = linear.block_diagonal([linear.select(A, None, [j]) for j in range(n)])
    of_v = linear.vstack([drift(system), -linear.select(columns, kept)])
    of_y = linear.vstack([linear.hstack([B] * n), -linear.select(linear.block_diagonal([B] * n), kept)])
    right = linear.column([-1] * n + [0] * len(kept)) - of_v * linear.column([1] * n)
    return nonnegative_solution(linear.hstack([of_v, of_y, -of_y, linear.identity(of_v.nrows())]), right, deadline)
