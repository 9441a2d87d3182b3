"""The papers' closed form for minimum energy, which ignores every bound: û = Q̄RᵀW⁻¹d, with W = RQ̄Rᵀ."""

from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq_mat

from posopt import tolerances
from posopt.algebra import linear
from posopt.algebra.linear import Floats
from posopt.algebra.matrix import Matrix
from posopt.algebra.numbers import Number, to_fraction
from posopt.certificates.control import exact_energy, exact_states
from posopt.programs.box_qp import Whitened
from posopt.results.result import ClosedForm
from posopt.systems.manoeuvre import Manoeuvre

_OUT_OF_SPAN = "W is singular and the target is outside the span of R, so the formula gives no input."


def exact_formula(task: Manoeuvre, R: fmpq_mat, demand: fmpq_mat, optimum: Number | None) -> ClosedForm:
    n, inverse = task.system.order, task.weight.exact.inv()
    spread = fmpq_mat(
        n, R.ncols(), (fmpq_mat(n * task.steps, task.inputs, R.entries()) * inverse).entries()
    ).transpose()
    W = R * spread
    if (multipliers := linear.solve_any(W, demand)) is None:
        return ClosedForm(False, None, _OUT_OF_SPAN, {"inputs": None, "energy": None})
    inputs = fmpq_mat(task.steps, task.inputs, (spread * multipliers).entries())
    every = linear.column([1] * task.steps)
    later = linear.select(exact_states(task, inputs), range(1, task.steps + 1))
    rooms = [inputs, *(every * top.exact - x for top, x in ((task.max_input, inputs), (task.max_state, later)) if top)]
    energy = to_fraction(exact_energy(task, inputs))
    return _described(task, Matrix(inputs), energy, all(map(linear.is_nonnegative, rooms)), W.rank() == n, optimum)


def float_formula(task: Manoeuvre, equations: Whitened, optimum: Number | None) -> ClosedForm:
    rows, goal = equations.rows, equations.mix @ task.demand
    inverse = np.linalg.inv(task.weight.dense)
    if np.array_equal(inverse, inverse[0, 0] * np.eye(task.inputs)):
        u = goal @ rows
        # The rows are orthonormal only to rounding times their condition; one more step removes that.
        u += (goal - rows @ u) @ rows
    else:
        spread = (rows.reshape(-1, task.inputs) @ inverse).reshape(rows.shape)
        u = np.linalg.solve(spread @ rows.T, goal) @ spread
    if not equations.full_rank and abs(task.R @ u - task.demand).max() > tolerances.NUMERICAL * abs(task.demand).max():
        return ClosedForm(False, None, _OUT_OF_SPAN, {"inputs": None, "energy": None})
    inputs = u.reshape(task.steps, -1)
    return _described(
        task, Matrix(inputs), task.energy(inputs), _is_admissible(task, inputs), equations.full_rank, optimum
    )


def gramian_formula(task: Manoeuvre, optimum: Number | None) -> ClosedForm:
    """u(t) = Q⁻¹Bᵀ exp(Aᵀ(T − t)) W⁻¹d, shown at the middle of each interval. It is not held, so it may cost less."""
    from scipy.linalg import expm

    A, B = task.system.state[0].dense, task.system.input[0].dense
    spread, n = np.linalg.solve(task.weight.dense, B.T), len(A)
    duration = task.period * task.steps
    # Van Loan's block exponential holds exp(−At), so it is taken over a short time and then doubled up.
    doublings = max(0, int(np.ceil(np.log2(abs(A).sum() * duration + 1))))
    source = B @ spread
    size = abs(source).max() or 1.0
    block = expm(np.block([[-A, source / size], [np.zeros((n, n)), A.T]]) * duration / 2**doublings)
    step = block[n:, n:].T
    W = step @ block[:n, n:] * size
    for _ in range(doublings):
        W, step = W + step @ W @ step.T, step @ step
    units = np.sqrt(np.where(W.diagonal() > 0, W.diagonal(), 1))
    if not np.isfinite(W).all():
        return ClosedForm(False, None, "The Gramian is past the range of floats.", {"inputs": None, "energy": None})
    scaled, _, rank, _ = np.linalg.lstsq(W / units / units[:, None], task.demand / units)
    costate = scaled / units
    if abs(W @ costate - task.demand).max() > 100 * tolerances.NUMERICAL * abs(task.demand).max():
        note = "The Gramian is singular to working accuracy, so the formula gives no input."
        return ClosedForm(False, None, note, {"inputs": None, "energy": None})
    energy, half, samples = float(task.demand @ costate), expm(A.T * task.period / 2), []
    for _ in range(2 * task.steps + 1):
        samples.append(spread @ costate)
        costate = half @ costate
    inputs = np.array(samples[-2::-2])
    admissible = _is_admissible(task, inputs) and np.min(samples) >= -tolerances.NUMERICAL * np.max(np.abs(samples))
    return _described(task, Matrix(inputs), energy, bool(admissible), rank == n, optimum)


def _is_admissible(task: Manoeuvre, inputs: Floats) -> bool:
    slack = tolerances.CONVERGED * abs(inputs).max()
    within = inputs.min() >= -slack and np.all(inputs.ravel() <= task.upper + slack)
    return bool(
        within
        and (not task.max_state or np.all(task.states(inputs)[1:] <= task.max_state.dense * (1 + tolerances.NUMERICAL)))
    )


def _described(
    task: Manoeuvre, inputs: Matrix, energy: Number, admissible: bool, full_rank: bool, optimum: Number | None
) -> ClosedForm:
    miss = task.R @ np.clip(inputs.dense.ravel(), 0, task.upper) - task.demand
    extra = (
        None
        if optimum is None
        else max(optimum - energy, Fraction(0) if isinstance(optimum - energy, Fraction) else 0.0)
    )
    values: dict[str, Any] = {
        "energy": energy,
        "admissible": admissible,
        "extra_energy": extra,
        "clipped_miss": 0.0 if admissible and not task.duration else float(np.hypot.reduce(miss)),
        "inputs": inputs.array,
    }
    name = "The Gramian's input" if task.duration else "The papers' input"
    if admissible:
        note = f"{name} is admissible" + (
            ", and costs less as it is not held." if task.duration else ", so it is the optimum."
        )
    else:
        flaw = (
            "goes negative"
            if inputs.dense.min() < -tolerances.CONVERGED * abs(inputs.dense).max()
            else "breaks a limit"
        )
        note = f"{name} {flaw}, and clipping it would miss the target by {values['clipped_miss']:.4g}."
    note += "" if full_rank else " W is singular, so its pseudo-inverse stands in for the formula's inverse."
    if optimum is None or (task.duration and admissible):
        agrees = None if admissible or task.duration else False
    else:
        agrees = admissible and bool(abs(Fraction(optimum) - Fraction(energy)) <= Fraction(optimum) / 10**6)
    return ClosedForm(admissible and bool(full_rank), agrees, note, values)
