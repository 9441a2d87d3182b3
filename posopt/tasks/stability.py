"""The tasks `stability`, `gain` and `stabilize`."""

from typing import Any, ClassVar, Self

from pydantic import model_validator

from posopt import limits
from posopt.algebra.matrix import read_matrix
from posopt.analysis import stability as analysis
from posopt.certificates.evidence import Finding, Verdict, require, require_reported
from posopt.certificates.feedback import check_feedback, check_no_feedback
from posopt.certificates.gain import Channel, check_gain, norms
from posopt.certificates.stability import check_stability
from posopt.errors import InputError, about
from posopt.results.analysis import FeedbackResult, GainResult, StabilityResult
from posopt.results.progress import Report
from posopt.systems.singular import regular_equivalent
from posopt.tasks.models import Plant, PositivePlant, PositiveSystem, read_positive, with_keys
from posopt.tasks.problem import Answer, Problem
from posopt.tasks.table import ask


def stability(system: Any, *, time: str | None = None, growth: bool | None = None, **keys: Any) -> StabilityResult:
    """Decide whether a positive system is asymptotically stable. `system` may be a bare matrix, with `time`.

    `growth=False` skips the growth rate, which costs more than the verdict on a very large system.
    """
    with about("system"):
        system = with_keys(system, {"time": time})
    result: StabilityResult = ask("stability", {"system": system, "growth": growth}, keys)
    return result


def stability_program(system: Any, *, time: str | None = None) -> Any:
    """The certificate of stability as a `cvxpy.Problem` in v: feasible exactly when the system is stable."""
    return analysis.linear_program(read_positive(with_keys(system, {"time": time})))


def gain(system: Any, **keys: Any) -> GainResult:
    """The induced 1-, ∞- and 2-norm gains of a positive system, or a proof that they are infinite."""
    result: GainResult = ask("gain", {"system": system}, keys)
    return result


def stabilize(system: Any, *, fastest: bool | None = None, **keys: Any) -> FeedbackResult:
    """Find u = Kx that keeps the loop positive and makes it stable; with `fastest`, as fast as it can decay."""
    result: FeedbackResult = ask("stabilize", {"system": system, "fastest": fastest}, keys)
    return result


class Stability(Problem):
    system: PositiveSystem
    growth: bool = True

    def solve(self, report: Report) -> StabilityResult:
        return analysis.stability(self.system, self.growth, self.deadline())

    def check(self, answer: Answer) -> Finding:
        system = regular_equivalent(self.system)
        finding = check_stability(system.state, system.domain.is_continuous, answer["certificate"])
        if answer["growth"] is not None:
            excess = answer["growth"] - system.domain.boundary
            require(excess <= 0 if finding.verdict == Verdict.YES else excess >= 0, "growth contradicts the evidence")
        return finding


class Gain(Problem):
    system: PositivePlant

    @model_validator(mode="after")
    def _has_outputs(self) -> Self:
        if not self.system.output:
            raise InputError("system: the matrix C is missing; a gain needs outputs")
        return self

    def solve(self, report: Report) -> GainResult:
        from posopt.analysis.gain import gain

        return gain(self.system, self.deadline())

    def check(self, answer: Answer) -> Finding:
        channel = Channel.of(self.system)
        finding = check_gain(channel, answer["certificate"])
        for key, value in norms(channel.static_gain()).items() if finding.verdict == Verdict.YES else ():
            require_reported(answer, key, value)
        return finding


class Stabilize(Problem):
    system: Plant
    fastest: bool = False

    default_time_limit: ClassVar[int] = 60

    @model_validator(mode="after")
    def _is_within_reach_of_feedback(self) -> Self:
        system = self.system
        limits.enforce(system.order, limits.FEEDBACK_STATES, "system: the number of states")
        for k, A in enumerate(system.state[1:]):
            if A.dense.min() < 0:
                raise InputError(f"system: A_delayed[{k}] has a negative entry, which u = Kx cannot make positive")
        if self.fastest and system.delays and system.domain.is_continuous and system.h is None:
            raise InputError("fastest: the rate of decay depends on the delay's length; give the system's h")
        return self

    def solve(self, report: Report) -> FeedbackResult:
        from posopt.synthesis.feedback import stabilize

        return stabilize(self.system, self.fastest, self.deadline())

    def check(self, answer: Answer) -> Finding:
        if answer["K"] is None:
            return check_no_feedback(self.system, answer["certificate"])
        return check_feedback(self.system, read_matrix(answer["K"], bounded=False).exact, answer["certificate"])
