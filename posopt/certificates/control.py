"""Evidence about steering to a target: admissible inputs with multipliers, or a Farkas vector.

Both weigh the same constraints. `target` holds a weight for each equation x_N = target, and `limits` a weight ≥ 0 for
each inequality x_t ≤ max_state, a row a step.
"""

from typing import Any

import numpy as np
from flint import arb_mat, fmpq, fmpq_mat

from posopt import tolerances
from posopt.algebra import linear
from posopt.algebra.linear import Floats
from posopt.algebra.matrix import Matrix, read_matrix
from posopt.algebra.numbers import show
from posopt.algebra.roots import precision
from posopt.certificates.evidence import Certificate, Finding, Proof, Verdict, require
from posopt.certificates.reachability import steps_text
from posopt.systems.manoeuvre import Manoeuvre

_MOST_EXACT_STATES, _MOST_EXACT_ENTRIES, _MOST_EXACT_BITS = 9, 4_000, 5_000


def suits_exact_arithmetic(task: Manoeuvre) -> bool:
    """Small, discrete, and with numbers in R that stay short."""
    n = task.system.order
    if task.duration or n > _MOST_EXACT_STATES or n * task.inputs * task.steps > _MOST_EXACT_ENTRIES:
        return False
    tops, bottom = linear.hstack([A.exact for A in task.system.state]).numer_denom()
    bits = max(value.bit_length() for value in [*tops.entries(), bottom])
    return bits * task.steps * n <= _MOST_EXACT_BITS


def _multipliers(task: Manoeuvre, certificate: Certificate) -> tuple[Matrix, Matrix | None]:
    target = read_matrix(certificate["target"], bounded=False)
    limits = read_matrix(certificate["limits"], bounded=False) if certificate.get("limits") is not None else None
    require(target.shape == task.target.shape, "there must be one weight for each state")
    if limits:
        require(task.max_state and limits.shape == (task.steps, task.system.order), "no such limits were set")
        signs_hold = linear.is_nonnegative(limits.exact) if limits.is_rational else limits.dense.min() >= 0
        require(signs_hold, "a weight on a limit is negative")
    return target, limits


def _state_weights(task: Manoeuvre, certificate: Certificate) -> tuple[list[fmpq_mat], fmpq]:
    """Weights on x_1 … x_N, and the value that their weighted sum cannot exceed in any solution."""
    target, limits = _multipliers(task, certificate)
    weights = [fmpq_mat(task.system.order, 1)] * task.steps
    most = (task.target.exact * target.exact.transpose())[0, 0]
    if limits and task.max_state:
        weights = [linear.column(line) for line in limits.exact.tolist()]
        most += sum((limits.exact * task.max_state.exact.transpose()).entries())
    return [*weights[:-1], weights[-1] + target.exact.transpose()], most


def _horizon_text(task: Manoeuvre) -> str:
    return f"held over {task.steps} intervals" if task.duration else f"in {steps_text(task.steps)}"


def check_unreachable(task: Manoeuvre, certificate: Certificate) -> Finding:
    """Even the inputs that make the weighted sum of the states least leave it above what the constraints allow."""
    weights: list[Any]
    weights, most = _state_weights(task, certificate)
    exact = suits_exact_arithmetic(task)
    with precision(128):
        dynamics: Any = task.exact() if exact else task.enclosed()
        weights = weights if exact else [arb_mat(weight) for weight in weights]
        free = dynamics.states([None] * task.steps)[1:]
        least = sum((weight.transpose() * x)[0, 0] for weight, x in zip(weights, free, strict=True))
        for slopes in dynamics.pullback(weights):
            for j, slope in enumerate(slopes.entries()):
                if not slope >= 0:
                    require(task.max_input, "an unlimited input can lower the weighted sum")
                    least += (slope if exact else slope.lower()) * (task.max_input and task.max_input.exact[0, j])
        require(least > most, "the weighted sum is no contradiction")
    within = " within the limits" if task.max_input or task.max_state else ""
    statement = f"no nonnegative input {_horizon_text(task)} reaches the target{within}, as a Farkas vector shows"
    return Finding(Verdict.NO, Proof.EXACT if exact else Proof.INTERVAL, statement)


def exact_energy(task: Manoeuvre, inputs: fmpq_mat) -> fmpq:
    return sum((a * b for a, b in zip((inputs * task.weight.exact).entries(), inputs.entries(), strict=True)), fmpq(0))


def exact_states(task: Manoeuvre, inputs: fmpq_mat) -> fmpq_mat:
    return linear.hstack(task.exact().states([linear.column(u) for u in inputs.tolist()])).transpose()


def check_exact_optimum(task: Manoeuvre, inputs: fmpq_mat, certificate: Certificate) -> Finding:
    """Feasibility and the KKT conditions, in rational arithmetic. Without multipliers, feasibility alone."""
    require(not task.duration and linear.shape(inputs) == (task.steps, task.inputs), "the inputs have the wrong shape")
    states, every = exact_states(task, inputs), linear.column([1] * task.steps)
    later = linear.select(states, range(1, task.steps + 1))
    require(linear.select(states, [task.steps]) == task.target.exact, "the inputs miss the target")
    require(linear.is_nonnegative(inputs), "an input is negative")
    require(not task.max_input or linear.is_nonnegative(every * task.max_input.exact - inputs), "an input is too large")
    require(not task.max_state or linear.is_nonnegative(every * task.max_state.exact - later), "a state is too large")
    energy = show(exact_energy(task, inputs))
    statement = f"nonnegative inputs reach the target in {steps_text(task.steps)} with energy {energy}"
    if certificate["kind"] == "feasible-inputs":
        return Finding(Verdict.YES, Proof.EXACT, f"{statement}, which is not proved to be the least")
    weights, most = _state_weights(task, certificate)
    weighted = sum((linear.row(x) * weight)[0, 0] for x, weight in zip(later.tolist(), weights, strict=True))
    require(weighted == most, "a limit that is not reached has a weight")
    gradient = inputs * task.weight.exact * 2 + linear.hstack(task.exact().pullback(weights)).transpose()
    for t, j, slope in linear.nonzeros(gradient):
        stop = 0 if slope > 0 else task.max_input and task.max_input.exact[0, j]
        require(stop is not None and inputs[t, j] == stop, "the energy could be lowered")
    return Finding(Verdict.YES, Proof.EXACT, f"{statement}, the least possible by the KKT conditions")


def check_float_optimum(
    task: Manoeuvre, inputs: Floats, states: Floats, certificate: Certificate
) -> tuple[Finding, float]:
    """Feasibility to rounding, state by state, and the relative duality gap. `states` follow from the inputs."""
    require(inputs.min() >= 0 and np.all(inputs.ravel() <= task.upper), "an input is outside its bounds")
    target = task.target.dense[0]
    require(np.all(abs(states[-1] - target) <= tolerances.NUMERICAL * target), "the inputs miss the target")
    if task.max_state:
        require(np.all(states[1:] <= task.max_state.dense * (1 + tolerances.NUMERICAL)), "a state is too large")
    energy = task.energy(inputs)
    gap = min(1.0, _duality_gap(task, inputs, states, certificate) / energy) if inputs.any() and energy else 0.0
    require(np.isfinite(energy) and (energy > 0 or not inputs.any()), "the energy is past the range of floats")
    statement = f"nonnegative inputs reach the target {_horizon_text(task)} with energy {energy:.8g}"
    least = f"the least to a relative gap of {max(gap, tolerances.ULP):.0e}"
    return Finding(Verdict.YES, Proof.NUMERICAL, f"{statement}, {least}"), gap


def _duality_gap(task: Manoeuvre, inputs: Floats, states: Floats, certificate: Certificate) -> float:
    """The Lagrangian lies above a separable quadratic about the inputs, whose minimum over the box is plain."""
    target, limits = _multipliers(task, certificate)
    Q, u = task.weight.dense * task.period, inputs.ravel()
    slope = 2 * (inputs @ Q).ravel() + target.dense[0] @ task.R
    slack = abs(target.dense[0] @ (states[-1] - task.target.dense[0]))
    if limits and task.max_state:
        slope += task.pullback(limits.dense).ravel()
        slack += abs(np.vdot(limits.dense, states[1:] - task.max_state.dense))
    diagonal = Q.diagonal()
    curvature = np.tile(
        diagonal * np.linalg.eigvalsh(Q / np.sqrt(diagonal) / np.sqrt(diagonal)[:, None])[0], task.steps
    )
    move = np.clip(-slope / (2 * curvature), -u, np.maximum(task.implied_upper - u, 0))
    gap = float(slack - (move * (slope + curvature * move)).sum())
    return gap if np.isfinite(gap) else np.inf
