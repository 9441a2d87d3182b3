"""The minimum-energy program as cvxpy states it, for any installed solver.

Variables: the inputs u and, under state limits, the states x. Objective: Σ u_tᵀQu_t.
Constraints: the dynamics, x_N = target, 0 ≤ u ≤ max_input and x ≤ max_state.
Every variable and row is scaled to size one, since solvers' tolerances are absolute.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from posopt.algebra.linear import Floats
from posopt.errors import InputError, unknown_word
from posopt.programs.deadline import Deadline
from posopt.synthesis.proposal import Proposal
from posopt.systems.manoeuvre import Manoeuvre

_ACCURATE: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11},
    "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 100_000},
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9},
}
_TIME_OPTION = {"CLARABEL": "time_limit", "OSQP": "time_limit", "HIGHS": "time_limit", "SCS": "time_limit_secs"}
_RESCALINGS = 3


def require_solver(name: str) -> None:
    if name not in cp.installed_solvers():
        raise unknown_word("solver (it must be installed)", name, cp.installed_solvers())
    try:
        cp.Problem(cp.Minimize(cp.sum_squares(x := cp.Variable(2))), [x >= 1]).get_problem_data(name)
    except cp.SolverError:
        raise InputError(f"{name} does not solve quadratic programs; use CLARABEL") from None


def optima(task: Manoeuvre, energy: float, solver: str, deadline: Deadline) -> Iterator[Proposal]:
    """The solution in units that suit a guess at its energy, and then again in those that it suggests."""
    rows = 1 / np.where(task.demand > 0, task.demand, np.inf)
    Q = task.weight.dense * task.period
    weights = np.tile(Q.diagonal(), task.steps)
    for _ in range(_RESCALINGS):
        units = np.minimum(task.implied_upper, np.sqrt(energy / weights))
        model = _Model(task, units)
        arrival = (task.R * units * rows[:, None]) @ model.scaled == (rows > 0)
        limits = model.excess() <= 0 if task.max_state else None
        cost = cp.sum_squares(model.inputs @ (np.linalg.cholesky(Q) / np.sqrt(energy)))
        if not _solved(cost, [arrival, *model.constraints, *([limits] if task.max_state else [])], solver, deadline):
            return
        inputs = model.value()
        on_limits = None if limits is None else np.maximum(limits.dual_value, 0) * energy / model.state_units
        yield Proposal(inputs, arrival.dual_value * rows * energy, on_limits)
        energy = task.energy(inputs) or energy


def least_violation(task: Manoeuvre, rows: Floats, keep_limits: bool, deadline: Deadline) -> Proposal | None:
    """The inputs that miss the target least, each state weighed by `rows`; the misses are a Farkas vector.

    Unless the state limits are kept, going over them counts as a miss too.
    """
    with np.errstate(divide="ignore"):
        units = np.minimum(task.upper, 1 / (task.R * rows[:, None]).max(axis=0))
    model = _Model(task, np.where(np.isfinite(units), units, 0))
    miss = (task.R * model.units * rows[:, None]) @ model.scaled - task.demand * rows
    over = cp.Variable((task.steps, task.system.order))
    limits = [model.excess() <= (0 if keep_limits else over)] if task.max_state else []
    cost = cp.sum_squares(miss) + (cp.sum_squares(over) if limits and not keep_limits else 0)
    if not _solved(cost, model.constraints + limits, "CLARABEL", deadline):
        return None
    on_limits = np.maximum(limits[0].dual_value, 0) / 2 / model.state_units if limits else None
    return Proposal(model.value(), miss.value * rows, on_limits)


class _Model:
    def __init__(self, task: Manoeuvre, units: Floats) -> None:
        self.task, self.units = task, units
        self.scaled = cp.Variable(len(units), nonneg=True)
        self.inputs = cp.reshape(cp.multiply(units, self.scaled), (task.steps, task.inputs), order="C")
        limited = np.flatnonzero(np.isfinite(task.upper) & (units > 0) & (task.upper < 1e9 * units))
        self.constraints = [self.scaled[limited] <= task.upper[limited] / units[limited]] if len(limited) else []
        tops = task.max_state.dense[0] if task.max_state else np.ones(task.system.order)
        natural = np.maximum(task.target.dense[0], task.states(units.reshape(task.steps, -1)).max(axis=0))
        self.state_units = np.where((sizes := np.minimum(tops, natural)) > 0, sizes, np.where(natural > 0, natural, 1))

    def excess(self) -> Any:
        """x_t − max_state in units of each state, with the dynamics added to the constraints."""
        task, units = self.task, self.state_units
        assert task.max_state
        A, B = task.dynamics
        x, lags = cp.Variable((task.steps, len(units))), len(A)
        whole = cp.vstack([task.initial.dense[::-1] / units, x])
        carried = sum(whole[lags - 1 - k : -1 - k] @ (M * units / units[:, None]).T for k, M in enumerate(A))
        self.constraints.append(x == carried + self.inputs @ (B / units[:, None]).T)
        return x - np.tile(np.minimum(task.max_state.dense / units, 1e9), (task.steps, 1))

    def value(self) -> Floats:
        return np.asarray(np.clip(self.scaled.value * self.units, 0, self.task.upper).reshape(self.task.steps, -1))


def _solved(cost: Any, constraints: list[Any], solver: str, deadline: Deadline) -> bool:
    problem, options = cp.Problem(cp.Minimize(cost), constraints), dict(_ACCURATE.get(solver, {}))
    if solver in _TIME_OPTION and np.isfinite(deadline.left):
        options[_TIME_OPTION[solver]] = max(deadline.left, 0.1)
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=solver, canon_backend=cp.SCIPY_CANON_BACKEND, **options)
    except (cp.SolverError, ValueError):
        return False
    return problem.status in cp.settings.SOLUTION_PRESENT
