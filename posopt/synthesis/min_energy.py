"""Minimum-energy control with nonnegative inputs.

Variables: u_0 … u_(N−1). Objective: Σ u_tᵀQu_t. Constraints: x_N = target, 0 ≤ u ≤ max_input, x_t ≤ max_state.
Newton's method on the dual goes first, and cvxpy follows if that cannot be certified. Small problems end exactly.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from posopt import tolerances
from posopt.algebra.linear import Floats
from posopt.algebra.matrix import Matrix
from posopt.algebra.numbers import is_storable, to_fraction
from posopt.certificates.control import (
    check_exact_optimum,
    check_float_optimum,
    check_unreachable,
    exact_energy,
    exact_states,
    suits_exact_arithmetic,
)
from posopt.certificates.evidence import Certificate, Proof, Rejected
from posopt.programs.box_qp import BoxQP, Whitened
from posopt.programs.deadline import Deadline
from posopt.results.control import ControlResult
from posopt.results.result import ClosedForm, settled, undecided
from posopt.synthesis.control_formula import exact_formula, float_formula, gramian_formula
from posopt.synthesis.exact_control import ExactProgram, Solution
from posopt.synthesis.proposal import Proposal
from posopt.synthesis.scales import energy_scale, tempering
from posopt.systems.manoeuvre import Manoeuvre

_TILTS = (1e-12, 1e-9, 1e-6, 1e-3)
_AT_THE_LIMIT, _MOST_HELD = 1e-6, 1000

Fields = dict[str, Any]


def min_energy(task: Manoeuvre, solver: str | None, deadline: Deadline) -> ControlResult:
    with np.errstate(all="ignore"):
        work = _Work(task, deadline, ExactProgram(task, deadline) if suits_exact_arithmetic(task) else None)
        fields = work.answer(solver)
        return ControlResult(**fields, closed_form=work.closed_form(fields.get("energy")), _task=task)


@dataclass(frozen=True)
class _Work:
    task: Manoeuvre
    deadline: Deadline
    exact: ExactProgram | None

    @cached_property
    def fits_floats(self) -> bool:
        return bool(np.isfinite(self.task.R.max()) and np.isfinite(self.task.demand).all())

    @cached_property
    def equations(self) -> Whitened:
        return Whitened.of(self.task.R)

    def answer(self, solver: str | None) -> Fields:
        best = self._by_floats(solver) if self.fits_floats else None
        if self.exact and (best is None or best["proof"] == Proof.NUMERICAL):
            # Floats may have failed, or have accepted a target that is out of reach by less than their accuracy.
            exact = self._first_exact(self.exact.optima(None)) or self._refused(self.exact.farkas())
            best = exact or best or self._first_exact(self.exact.feasible_inputs())
        cause = "The problem is too ill conditioned for floats" if self.fits_floats else "R is past the range of floats"
        cause = "The time limit was reached" if self.deadline.passed else cause
        return best or undecided(f"{cause}; neither inputs nor a Farkas vector could be certified. Try fewer steps.")

    def _by_floats(self, solver: str | None) -> Fields | None:
        best: Fields | None = None
        for method, proposal in self._proposals(solver):
            if proposal is None:
                if best is None and (refusal := self._unreachable()):
                    return refusal
            elif (found := self._certified(proposal)) and (best is None or found["gap"] < best["gap"]):
                best = found | {"method": method}
                if best["gap"] <= tolerances.NUMERICAL:
                    break
        return best

    def _proposals(self, solver: str | None) -> Iterator[tuple[str, Proposal | None]]:
        """None marks the moment to look for a Farkas vector."""
        task = self.task
        if task.demand.min() < 0:
            yield "", None
            return
        if solver is None:
            yield "dual Newton", self._newton(None)
        energy = energy_scale(task)
        if energy is None or (solver is None and not task.max_state):
            yield "", None
        if solver is None and energy and (brakes := tempering(task, energy)).min() < 1:
            yield "dual Newton", self._newton(None, brakes)
        from posopt.synthesis.convex import optima

        for proposal in optima(task, energy or 1.0, solver or "CLARABEL", self.deadline.share(0.6)):
            yield f"cvxpy with {solver or 'CLARABEL'}", self._newton(proposal)
            yield f"cvxpy with {solver or 'CLARABEL'}", proposal
        yield "", None

    def _newton(self, start: Proposal | None, brakes: Floats | None = None) -> Proposal:
        """From another solver's answer this is a polish, with the limits that it reached taken as equations."""
        task, n = self.task, self.task.system.order
        R, demand, upper = task.R, task.demand, task.upper
        held = np.zeros((0, 2), dtype=int)
        if start is not None and start.limits is not None and task.max_state:
            states = task.states(start.inputs)
            room = task.max_state.dense - states[1:]
            held = np.argwhere((room <= _AT_THE_LIMIT * task.max_state.dense)[:-1])[:_MOST_HELD]
            rows = np.zeros((len(held), R.shape[1]))
            for row, (t, i) in zip(rows, held, strict=True):
                row[: (t + 1) * task.inputs] = R[i, -(t + 1) * task.inputs :]
            R, demand = np.vstack([R, rows]), np.append(demand, rows @ start.inputs.ravel() + room[tuple(held.T)])
        # A state that must stay empty switches off every input that would feed it.
        if (off := R[demand <= 0].any(axis=0)).any():
            R, upper = R * ~off, np.where(off, 0, upper)
        if brakes is not None:
            R, upper = R * brakes, upper / brakes
        equations = self.equations if R is task.R else Whitened.of(R)
        guess = None
        if start is not None:
            guess = -(start.target @ task.R + (0 if start.limits is None else task.pullback(start.limits).ravel())) / 2
        Q = task.weight.dense * task.period
        u, multipliers = BoxQP(equations, demand, Q, upper).solve(self.deadline, guess)
        u = u if brakes is None else np.minimum(u * brakes, task.upper)
        limits = np.zeros((task.steps, n))
        limits[tuple(held.T)] = np.maximum(-2 * multipliers[n:], 0)
        return Proposal(u.reshape(task.steps, -1), -2 * multipliers[:n], limits if len(held) else None)

    def _certified(self, proposal: Proposal) -> Fields | None:
        task, inputs = self.task, proposal.inputs
        if not (np.isfinite(inputs).all() and np.isfinite(proposal.target).all()):
            return None
        certificate, states = proposal.certificate("near-optimal-inputs"), task.states(inputs)
        try:
            finding, gap = check_float_optimum(task, inputs, states, certificate)
        except Rejected:
            return None
        if self.exact and (exact := self._first_exact(self.exact.optima(proposal))):
            return exact
        return settled(finding, certificate) | {
            "inputs": inputs,
            "states": states,
            "energy": task.energy(inputs),
            "gap": gap,
        }

    def _first_exact(self, solutions: Iterator[Solution]) -> Fields | None:
        for inputs, certificate in solutions:
            if not is_storable([*inputs.entries(), *certificate.get("target", []), exact_energy(self.task, inputs)]):
                break
            with suppress(Rejected):
                return settled(check_exact_optimum(self.task, inputs, certificate), certificate) | {
                    "method": "exact active set",
                    "inputs": Matrix(inputs).array,
                    "states": Matrix(exact_states(self.task, inputs)).array,
                    "energy": to_fraction(exact_energy(self.task, inputs)),
                    "gap": 0.0 if certificate["kind"] == "optimal-inputs" else 1.0,
                }
        return None

    def _unreachable(self) -> Fields | None:
        return next(filter(None, map(self._refused, self._separations())), None)

    def _refused(self, certificate: Certificate | None) -> Fields | None:
        try:
            fields = settled(check_unreachable(self.task, certificate), certificate) if certificate else None
        except Rejected:
            return None
        if fields and self.fits_floats:
            size = max(abs(self.task.demand).max(), 1e-300)
            if nearest := self._least_violation(np.full(self.task.system.order, 1 / size), keep_limits=True):
                state = self.task.states(nearest.inputs)[-1]
                fields |= {"nearest": state, "distance": float(np.hypot.reduce(state - self.task.target.dense[0]))}
        return fields

    def _separations(self) -> Iterator[Certificate | None]:
        task = self.task
        if task.demand.min() < 0:
            yield Proposal(np.zeros(0), 1.0 * (task.demand < 0)).certificate("farkas")
        yield self.exact.farkas() if self.exact else None
        if self.exact and self.exact.feasibility.point is not None:
            return
        # States are weighed by their demand, and those without one by what the others bring along.
        shares = task.R / np.maximum(
            (task.R / np.where(task.demand > 0, task.demand, np.inf)[:, None]).max(axis=0), 1e-300
        )
        brought = np.where(shares < 1e200, shares, 0).max(axis=1)
        sizes = np.where(task.demand > 0, task.demand, np.where(brought > 0, brought, task.demand.max() or 1))
        if found := self._least_violation(1 / sizes, keep_limits=False):
            # Nothing in R is negative, so a little more weight on every state makes the inequalities strict.
            for tilt in _TILTS:
                extra = tilt * max(abs(found.target * sizes).max(), tilt) / sizes
                limits = (
                    None
                    if found.limits is None or not task.max_state
                    else found.limits * (1 + tilt) + extra / task.steps
                )
                yield replace(found, target=found.target + extra, limits=limits).certificate("farkas")

    def _least_violation(self, rows: Floats, keep_limits: bool) -> Proposal | None:
        task = self.task
        if task.max_input or task.max_state:
            from posopt.synthesis.convex import least_violation

            return least_violation(task, rows, keep_limits, self.deadline)
        from posopt.programs.nnls import nnls

        scaled = task.R * rows[:, None]
        sizes = np.where(scaled.any(axis=0), scaled.max(axis=0), 1)
        u, miss = nnls(scaled / sizes, task.demand * rows)
        return Proposal((u / sizes).reshape(task.steps, -1), miss * rows)

    def closed_form(self, optimum: Any) -> ClosedForm:
        if self.exact:
            return exact_formula(self.task, *self.exact.equations, optimum)
        if not self.fits_floats:
            return ClosedForm(False, None, "R is past the range of floats.", {"inputs": None, "energy": None})
        return (
            gramian_formula(self.task, optimum)
            if self.task.duration
            else float_formula(self.task, self.equations, optimum)
        )
