"""Exact state removal: a state whose future outputs are a nonnegative mix of other states' can hand them its inflow."""

from flint import fmpq_mat

from posopt.algebra import linear
from posopt.programs.deadline import Deadline
from posopt.programs.exact_lp import nonnegative_solution
from posopt.systems.pencil import Pencil

_LARGEST_ORDER = 60


def merged(system: Pencil, deadline: Deadline) -> Pencil:
    """A system without delays, less every state that can go in this way, in it or in its dual."""
    order = _LARGEST_ORDER + 1
    while system.order < order:
        order = system.order
        system = _without_mixtures(_without_mixtures(system, deadline).transpose(), deadline).transpose()
    return system


def _without_mixtures(system: Pencil, deadline: Deadline) -> Pencil:
    seen = _observability(system, deadline)
    for j in reversed(range(system.order)):
        if seen is None or system.order <= max(seen.nrows(), 1):
            break
        others = [k for k in range(system.order) if k != j]
        mix = nonnegative_solution(linear.select(seen, None, others), linear.select(seen, None, [j]), deadline).point
        if mix is not None:
            kept = system.restricted(others)
            A = kept.A[0] + mix * linear.select(system.A[0], [j], others)
            system = Pencil((A,), (kept.B[0] + mix * linear.select(system.B[0], [j]),), kept.C)
            seen = linear.select(seen, None, others)
    return system


def _observability(system: Pencil, deadline: Deadline) -> fmpq_mat | None:
    """Independent rows that span C, CA, CA², …"""
    rows = linear.echelon(system.C)[0]
    while not deadline.passed:
        wider = linear.echelon(linear.vstack([rows, rows * system.A[0]]))[0]
        if wider.nrows() == rows.nrows():
            return rows
        rows = wider
    return None
