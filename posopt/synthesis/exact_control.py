"""The minimum-energy program in rational arithmetic, for small problems.

Given which bounds and limits hold with equality, the KKT conditions are linear. Floats propose that set; it is solved
exactly and corrected until the conditions hold.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq, fmpq_mat

from posopt.algebra import linear
from posopt.algebra.numbers import binary, round_within
from posopt.certificates.control import exact_states
from posopt.certificates.evidence import Certificate
from posopt.programs.deadline import Deadline
from posopt.programs.exact_lp import Feasibility, nonnegative_solution
from posopt.synthesis.proposal import Proposal
from posopt.systems.manoeuvre import Manoeuvre
from posopt.systems.transition import reachability_exact

_CORRECTIONS = 60
_NEAR = 1e-7
_LARGEST_TABLEAU = 150

Solution = tuple[fmpq_mat, Certificate]


@dataclass(frozen=True)
class ExactProgram:
    """A constraint is a pair (t, i): the equation for state i if t is 0, and otherwise its limit at step t."""

    task: Manoeuvre
    deadline: Deadline

    @cached_property
    def _free_response(self) -> list[fmpq_mat]:
        return self.task.exact().states([None] * self.task.steps)

    @cached_property
    def equations(self) -> tuple[fmpq_mat, fmpq_mat]:
        """R and the demand."""
        dynamics = self.task.exact()
        R = reachability_exact(dynamics.A, dynamics.B, self.task.steps)
        return R, self.task.target.exact.transpose() - self._free_response[-1]

    def _with_limits(self, limits: list[tuple[int, int]]) -> tuple[fmpq_mat, fmpq_mat]:
        task, (R, demand) = self.task, self.equations
        if not limits or not task.max_state:
            return R, demand
        lines = R.tolist()
        rows = [
            lines[i][(task.steps - t) * task.inputs :] + [fmpq(0)] * ((task.steps - t) * task.inputs) for t, i in limits
        ]
        room = linear.column(task.max_state.exact[0, i] - self._free_response[t][i, 0] for t, i in limits)
        return linear.vstack([R, fmpq_mat(rows)]), linear.vstack([demand, room])

    @cached_property
    def _tops(self) -> list[fmpq | None]:
        task = self.task
        return [*task.max_input.exact.entries()] * task.steps if task.max_input else [None] * (task.inputs * task.steps)

    def optima(self, guess: Proposal | None) -> Iterator[Solution]:
        """Solutions of the KKT equations for one active set after another, starting from the guess."""
        task, count = self.task, len(self._tops)
        sides, limits, start = [0] * count, list[tuple[int, int]](), dict[tuple[int, int], fmpq]()
        if guess is not None:
            u = guess.inputs.ravel()
            sides = np.where(
                u >= task.upper * (1 - _NEAR), 1, -1 * (u <= _NEAR**2 * np.minimum(task.implied_upper, u.max()))
            ).tolist()
            start = {(0, i): binary(value) for i, value in enumerate(guess.target)}
            if guess.limits is not None and task.max_state:
                held = (task.states(guess.inputs)[1:] >= task.max_state.dense * (1 - _NEAR)) & (
                    guess.limits > _NEAR * guess.limits.max()
                )
                limits = [(int(t) + 1, int(i)) for t, i in np.argwhere(held[:-1])]
                start |= {(t, i): binary(guess.limits[t - 1, i]) for t, i in limits}
                start |= {(0, i): start[0, i] + binary(value) for i, value in enumerate(guess.limits[-1])}
        weights = {key: round_within(value, abs(value) / 10**12) for key, value in start.items()}
        seen = set[tuple[object, ...]]()
        while len(seen) < _CORRECTIONS and (key := (*sides, *limits)) not in seen and not self.deadline.passed:
            seen.add(key)
            if (solved := self._stationary(sides, limits, weights)) is None:
                if (point := self.feasibility.point) is None:
                    return
                sides = [
                    0 if point[k, 0] != (self._tops[k] if side > 0 else 0) else side for k, side in enumerate(sides)
                ]
                continue
            u_exact, weights, slopes = solved
            yield fmpq_mat(task.steps, task.inputs, u_exact), self._certificate("optimal-inputs", weights)
            sides = [_next_side(*entry) for entry in zip(sides, u_exact, slopes, self._tops, strict=True)]
            limits = sorted({key for key in limits if weights[key] >= 0} | self._exceeded(u_exact))

    def _stationary(
        self, sides: list[int], limits: list[tuple[int, int]], start: dict[tuple[int, int], fmpq]
    ) -> tuple[list[fmpq], dict[tuple[int, int], fmpq], list[fmpq]] | None:
        """Inputs, weights and the Lagrangian's slopes. Weights that the equations leave open keep their values."""
        task, m = self.task, self.task.inputs
        E, right = self._with_limits(limits)
        keys = [(0, i) for i in range(task.system.order)] + limits
        held = [top if side > 0 and top is not None else fmpq(0) for side, top in zip(sides, self._tops, strict=True)]
        Q, bases, responses = task.weight.exact, [], []
        for t in range(task.steps):
            inverse = self._inverse_on(tuple(side == 0 for side in sides[t * m : (t + 1) * m]))
            fixed = linear.column(held[t * m : (t + 1) * m])
            bases.append(fixed - inverse * Q * fixed)
            responses.append(inverse * linear.select(E, None, range(t * m, (t + 1) * m)).transpose() / -2)
        response, weights = linear.vstack(responses), linear.column(start.get(key, 0) for key in keys)
        change = linear.solve_any(E * response, right - E * (linear.vstack(bases) + response * weights))
        if change is None:
            return None
        weights += change
        u = (linear.vstack(bases) + response * weights).entries()
        slopes = linear.column((fmpq_mat(task.steps, m, u) * Q * 2).entries()) + E.transpose() * weights
        return u, dict(zip(keys, weights.entries(), strict=True)), slopes.entries()

    def _inverse_on(self, free: tuple[bool, ...]) -> fmpq_mat:
        """The inverse of Q on the free entries, and zero elsewhere."""
        pick = linear.select(linear.identity(len(free)), [k for k, is_free in enumerate(free) if is_free])
        return pick.transpose() * (pick * self.task.weight.exact * pick.transpose()).inv() * pick

    def _exceeded(self, u: list[fmpq]) -> set[tuple[int, int]]:
        task = self.task
        if not task.max_state:
            return set()
        states = exact_states(task, fmpq_mat(task.steps, task.inputs, u))
        return {(t, i) for t, i in self._all_limits if states[t, i] > task.max_state.exact[0, i]}

    @property
    def _all_limits(self) -> list[tuple[int, int]]:
        task = self.task
        return [(t, i) for t in range(1, task.steps + 1) for i in range(task.system.order) if task.max_state]

    def _certificate(self, kind: str, weights: dict[tuple[int, int], fmpq]) -> Certificate:
        n = self.task.system.order
        target, limits = fmpq_mat(1, n), fmpq_mat(self.task.steps, n)
        for (t, i), value in weights.items():
            (limits if t else target)[max(t - 1, 0), i] = value
        return {"kind": kind, "target": target, "limits": limits or None}

    @cached_property
    def feasibility(self) -> Feasibility:
        """The constraints alone as an exact LP, with a slack for each limit. Undecided if that is too large."""
        count, limits = len(self._tops), self._all_limits
        tops = [top for top in self._tops if top is not None]
        if len(limits) + len(tops) > _LARGEST_TABLEAU:
            return Feasibility()
        E, right = self._with_limits(limits)
        rows = linear.vstack([E, linear.select(linear.identity(count), range(len(tops)))]) if tops else E
        slacks = linear.select(linear.identity(rows.nrows()), None, range(self.task.system.order, rows.nrows()))
        return nonnegative_solution(
            linear.hstack([rows, slacks]), linear.vstack([right, linear.column(tops)]), self.deadline
        )

    def feasible_inputs(self) -> Iterator[Solution]:
        if (point := self.feasibility.point) is not None:
            inputs = fmpq_mat(self.task.steps, self.task.inputs, point.entries()[: len(self._tops)])
            yield inputs, {"kind": "feasible-inputs"}

    def farkas(self) -> Certificate | None:
        y, keys = self.feasibility.farkas, [(0, i) for i in range(self.task.system.order)] + self._all_limits
        return None if y is None else self._certificate("farkas", dict(zip(keys, y.entries(), strict=False)))


def _next_side(side: int, value: fmpq, slope: fmpq, top: fmpq | None) -> int:
    """−1 at zero, 1 at the upper limit, 0 between."""
    if side:
        return side if side * slope <= 0 else 0
    return -1 if value < 0 else int(top is not None and value > top)
