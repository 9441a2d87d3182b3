"""Induced gains, by linear programming beside the static gain.

The ∞-gain is the least γ with v ≥ 0, Mv + B1 ≤ 0 and Cv + D1 ≤ γ. The 1-gain is the ∞-gain of the dual system.
"""

from typing import Any

import numpy as np
from flint import fmpq
from scipy import sparse
from scipy.optimize import linprog

from posopt.algebra.linear import Floats
from posopt.algebra.numbers import to_float, to_fraction
from posopt.certificates.evidence import Certificate, Verdict
from posopt.certificates.gain import Channel, check_gain, norms
from posopt.programs.deadline import Deadline
from posopt.programs.stability_vectors import settle
from posopt.results.analysis import GainResult
from posopt.results.result import ClosedForm, settled, undecided
from posopt.systems.system import System

_LP_ACCURACY = 1e-6


def gain(system: System, deadline: Deadline) -> GainResult:
    channel = Channel.of(system)
    certificate: Certificate = {"kind": "no-states"}
    if channel.order:
        if (found := settle(channel.state, channel.continuous, deadline)) is None:
            return GainResult(**undecided("The system is too near the boundary of stability to settle at this size."))
        certificate = found[1]
    finding = check_gain(channel, certificate)
    if finding.verdict == Verdict.NO:
        return GainResult(**settled(finding, certificate))
    static = channel.static_gain()
    gains = norms(static)
    N, B, C, D = channel.decay_matrix(), channel.B.floats, channel.C.floats, channel.D.dense
    by_lp = {"l1": _peak_gain(N.T, C.T, B.T, D.T, deadline), "linf": _peak_gain(N, B, C, D, deadline)}
    floats = {key: to_float(value) if isinstance(value, fmpq) else value for key, value in gains.items()}
    solved = None not in by_lp.values()
    agrees = all(np.isclose(value, floats[key], rtol=_LP_ACCURACY, atol=0) for key, value in by_lp.items() if value)
    outcome = "did not finish" if not solved else "agree" if agrees else "differ, at their accuracy"
    note = f"The gains are the norms of the static gain; the linear programs for l1 and linf {outcome}."
    values = {"static_gain": static.array, "l1_by_lp": by_lp["l1"], "linf_by_lp": by_lp["linf"]}
    shown: dict[str, Any] = {
        key: to_fraction(value) if isinstance(value, fmpq) else value for key, value in gains.items()
    }
    closed_form = ClosedForm(True, agrees if solved else None, note, values)
    return GainResult(**settled(finding, certificate), **shown, closed_form=closed_form)


def _peak_gain(N: Any, B: Any, C: Any, D: Floats, deadline: Deadline) -> float | None:
    """Rows are scaled by their diagonal, and v and γ to size one, as the solver's tolerances are absolute."""
    direct = D.sum(axis=1)
    if N.shape[0] == 0:
        return float(direct.max())
    push = B @ np.ones(B.shape[1]) / N.diagonal()
    C = sparse.csr_array(C) * push.max()
    unit = max(C.max(), direct.max())
    decay = sparse.diags_array(1 / N.diagonal()) @ N
    rows = sparse.block_array([[-decay, None], [C / unit, sparse.csr_array(-np.ones((len(D), 1)))]])
    cost, bounds = np.append(np.zeros(N.shape[0]), 1), -np.append(push / push.max(), direct / unit)
    solution = linprog(cost, A_ub=rows, b_ub=bounds, options={"time_limit": max(deadline.left / 2, 0.1)})
    return float(solution.fun * unit) if solution.success else None
