"""A transfer of the state to a target in a fixed number of steps, as linear equations in the inputs: Ru = demand."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Generic

import numpy as np
from flint import arb, arb_mat, fmpq_mat

from posopt import tolerances
from posopt.algebra import linear
from posopt.algebra.linear import Floats
from posopt.algebra.matrix import Matrix
from posopt.algebra.numbers import rational
from posopt.systems import simulation
from posopt.systems.system import System
from posopt.systems.transition import Flint, evolve, reachability_floats


@dataclass(frozen=True)
class Manoeuvre:
    """Vectors are rows. `initial` holds x_0, x_−1, …; in continuous time the inputs are held over each step."""

    system: System
    target: Matrix
    steps: int
    initial: Matrix
    weight: Matrix
    max_input: Matrix | None
    max_state: Matrix | None
    duration: Fraction | None

    @property
    def inputs(self) -> int:
        return self.weight.shape[0]

    @property
    def period(self) -> float:
        """The length of a step, which weighs the energy in continuous time."""
        return float(self.duration / self.steps) if self.duration else 1.0

    @cached_property
    def dynamics(self) -> tuple[list[Floats], Floats]:
        """The discrete A_k and B."""
        A, B = [matrix.dense for matrix in self.system.state], self.system.input[0].dense
        if not self.duration:
            return A, B
        step, push = simulation.sampled(A[0], B, self.period)
        # The exponential may leave rounding noise where no path leads, and a demand of zero would feel it.
        paths = np.linalg.matrix_power((A[0] != 0) | np.eye(len(B), dtype=bool), len(B))
        return [np.maximum(step, 0) * paths], np.maximum(push, 0) * (paths @ (B != 0))

    @cached_property
    def R(self) -> Floats:
        return reachability_floats(*self.dynamics, self.steps)

    @cached_property
    def demand(self) -> Floats:
        """What the inputs must add to the free response."""
        target = self.target.dense[0]
        if not self.initial.dense.any():
            return np.asarray(target)
        demand = target - self.states(np.zeros((self.steps, self.inputs)))[-1]
        return np.where(abs(demand) > tolerances.CONVERGED * target, demand, 0)

    @cached_property
    def upper(self) -> Floats:
        """The limit on each unknown."""
        return np.tile(self.max_input.dense[0] if self.max_input else np.full(self.inputs, np.inf), self.steps)

    @cached_property
    def implied_upper(self) -> Floats:
        """Tighter limits that hold as well: nothing is negative, so no one input may exceed a demand."""
        with np.errstate(all="ignore"):
            return np.asarray(np.fmin(self.upper, 1 / np.fmax.reduce(self.R / np.maximum(self.demand, 0)[:, None])))

    def states(self, inputs: Floats) -> Floats:
        A, B = self.dynamics
        return simulation.discrete(A, inputs @ B.T, self.initial.dense)

    def pullback(self, weights: Floats) -> Floats:
        """The gradient in the inputs of Σ weights_t · x_t over t = 1 … N."""
        A, B = self.dynamics
        return np.asarray(
            simulation.discrete([M.T for M in A], weights[::-1], np.zeros_like(self.initial.dense))[:0:-1] @ B
        )

    def energy(self, inputs: Floats) -> float:
        return float(np.vdot(inputs @ self.weight.dense, inputs)) * self.period

    def exact(self) -> "Dynamics[fmpq_mat]":
        """For discrete time only."""
        history = [linear.column(line) for line in self.initial.exact.tolist()]
        return Dynamics([A.exact for A in self.system.state], self.system.input[0].exact, history)

    def enclosed(self) -> "Dynamics[arb_mat]":
        """In balls, at the working precision."""
        exact = self.exact()
        A, B, history = [arb_mat(M) for M in exact.A], arb_mat(exact.B), [arb_mat(x) for x in exact.history]
        if not self.duration:
            return Dynamics(A, B, history)
        n, one = self.system.order, linear.identity(self.system.order)
        block = linear.vstack([linear.hstack([exact.A[0], one]), fmpq_mat(n, 2 * n)])
        top = (arb_mat(block) * arb(rational(self.duration / self.steps))).exp().tolist()[:n]
        return Dynamics([arb_mat([line[:n] for line in top])], arb_mat([line[n:] for line in top]) * B, history)


@dataclass(frozen=True)
class Dynamics(Generic[Flint]):
    """The same recursions on columns of exact numbers or of balls."""

    A: list[Flint]
    B: Flint
    history: list[Flint]

    def states(self, inputs: list[Flint | None]) -> list[Flint]:
        return evolve(self.A, self.history, [None if u is None else self.B * u for u in inputs])

    def pullback(self, weights: list[Flint]) -> list[Flint]:
        costates = evolve([M.transpose() for M in self.A], weights[-1:], weights[-2::-1])
        return [self.B.transpose() * costate for costate in reversed(costates)]
