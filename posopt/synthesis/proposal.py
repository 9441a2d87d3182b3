"""What a floating-point solver proposes for a manoeuvre."""

from dataclasses import dataclass

from posopt.algebra.linear import Floats
from posopt.algebra.matrix import Matrix
from posopt.certificates.evidence import Certificate


@dataclass(frozen=True)
class Proposal:
    """Inputs, a row a step, with weights on the target's equations and on the state limits."""

    inputs: Floats
    target: Floats
    limits: Floats | None = None

    def certificate(self, kind: str) -> Certificate:
        limits = None if self.limits is None else Matrix(self.limits)
        return {"kind": kind, "target": Matrix(self.target[None, :]), "limits": limits}
