"""Minimum-energy control with nonnegative inputs.

Variables: u_0 … u_(N−1). Objective: Σ u_tᵀQu_t. Constraints: x_N = target, 0 ≤ u ≤ max_input, x_t ≤ max_state.
Newton's method on the dual goes first, and cvxpy follows if that cannot be certified. Small problems end exactly.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from posopt import tolerances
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
from posopt.programs.box_qp import Whitened
from posopt.programs.deadline import Deadline
from posopt.results.control import ControlResult
from posopt.results.result import ClosedForm, settled, undecided
from posopt.synthesis.control_formula import exact_formula, float_formula, gramian_formula
from posopt.synthesis.dual_newton import polish, solve_afresh
from posopt.synthesis.exact_control import ExactProgram, Solution
from posopt.synthesis.proposal import Proposal
from posopt.synthesis.scales import energy_scale, tempering
from posopt.synthesis.separation import farkas_vectors, nearest_state
from posopt.systems.manoeuvre import Manoeuvre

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
            yield "dual Newton", solve_afresh(task, self.equations, self.deadline)
        energy = energy_scale(task)
        if energy is None or (solver is None and not task.max_state):
            yield "", None
        if solver is None and energy and (brakes := tempering(task, energy)).min() < 1:
            yield "dual Newton", solve_afresh(task, self.equations, self.deadline, brakes)
        from posopt.synthesis.convex import optima

        for proposal in optima(task, energy or 1.0, solver or "CLARABEL", self.deadline.share(0.6)):
            yield f"cvxpy with {solver or 'CLARABEL'}", polish(task, proposal, self.deadline)
            yield f"cvxpy with {solver or 'CLARABEL'}", proposal
        yield "", None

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
            energy = exact_energy(self.task, inputs)
            if not is_storable([*inputs.entries(), *certificate.get("target", []), energy]):
                break
            with suppress(Rejected):
                return settled(check_exact_optimum(self.task, inputs, certificate), certificate) | {
                    "method": "exact active set",
                    "inputs": Matrix(inputs).array,
                    "states": Matrix(exact_states(self.task, inputs)).array,
                    "energy": to_fraction(energy),
                    "gap": 0.0 if certificate["kind"] == "optimal-inputs" else 1.0,
                }
        return None

    def _unreachable(self) -> Fields | None:
        if self.exact and ((farkas := self.exact.farkas()) or self.exact.feasibility.point is not None):
            return self._refused(farkas)
        return next(filter(None, map(self._refused, farkas_vectors(self.task, self.deadline))), None)

    def _refused(self, certificate: Certificate | None) -> Fields | None:
        try:
            fields = settled(check_unreachable(self.task, certificate), certificate) if certificate else None
        except Rejected:
            return None
        if fields and self.fits_floats and (state := nearest_state(self.task, self.deadline)) is not None:
            fields |= {"nearest": state, "distance": float(np.hypot.reduce(state - self.task.target.dense[0]))}
        return fields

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
