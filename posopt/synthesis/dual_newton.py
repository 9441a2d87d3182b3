"""A manoeuvre as the box-constrained program that Newton's method on the dual solves."""

import numpy as np

from posopt.algebra.linear import Floats
from posopt.programs.box_qp import BoxQP, Whitened
from posopt.programs.deadline import Deadline
from posopt.synthesis.proposal import Proposal
from posopt.systems.manoeuvre import Manoeuvre

_AT_THE_LIMIT, _MOST_HELD = 1e-6, 1000


def solve_afresh(task: Manoeuvre, equations: Whitened, deadline: Deadline, brakes: Floats | None = None) -> Proposal:
    """Without the state limits. `equations` are those of R, and `brakes` scale its columns down."""
    R, upper = (task.R, task.upper) if brakes is None else (task.R * brakes, task.upper / brakes)
    u, weights = _solve(task, R, task.demand, upper, equations if brakes is None else None, None, deadline)
    return Proposal((u if brakes is None else np.minimum(u * brakes, task.upper)).reshape(task.steps, -1), weights)


def polish(task: Manoeuvre, start: Proposal, deadline: Deadline) -> Proposal:
    """Another solver's answer to full accuracy, with the state limits that it reached taken as equations."""
    n, R, demand, slope = task.system.order, task.R, task.demand, start.target @ task.R
    held = np.zeros((0, 2), dtype=int)
    if start.limits is not None and task.max_state:
        room = task.max_state.dense - task.states(start.inputs)[1:]
        held = np.argwhere((room <= _AT_THE_LIMIT * task.max_state.dense)[:-1])[:_MOST_HELD]
        rows = np.zeros((len(held), R.shape[1]))
        for row, (t, i) in zip(rows, held, strict=True):
            row[: (t + 1) * task.inputs] = R[i, -(t + 1) * task.inputs :]
        R, demand = np.vstack([R, rows]), np.append(demand, rows @ start.inputs.ravel() + room[tuple(held.T)])
        slope = slope + task.pullback(start.limits).ravel()
    u, weights = _solve(task, R, demand, task.upper, None, -slope / 2, deadline)
    limits = np.zeros((task.steps, n))
    limits[tuple(held.T)] = np.maximum(weights[n:], 0)
    return Proposal(u.reshape(task.steps, -1), weights[:n], limits if len(held) else None)


def _solve(
    task: Manoeuvre,
    R: Floats,
    demand: Floats,
    upper: Floats,
    equations: Whitened | None,
    guess: Floats | None,
    deadline: Deadline,
) -> tuple[Floats, Floats]:
    # A state that must stay empty switches off every input that would feed it.
    if (off := R[demand <= 0].any(axis=0)).any():
        R, upper, equations = R * ~off, np.where(off, 0, upper), None
    program = BoxQP(equations or Whitened.of(R), demand, task.weight.dense * task.period, upper)
    u, multipliers = program.solve(deadline, guess)
    return u, -2 * multipliers
