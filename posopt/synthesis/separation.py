"""For a target out of reach: Farkas vectors, and the nearest state, both from the inputs that miss it least."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from posopt.algebra.linear import Floats
from posopt.certificates.evidence import Certificate
from posopt.programs.deadline import Deadline
from posopt.programs.nnls import nnls
from posopt.synthesis.proposal import Proposal
from posopt.systems.manoeuvre import Manoeuvre

_TILTS = (1e-12, 1e-9, 1e-6, 1e-3)


def farkas_vectors(task: Manoeuvre, deadline: Deadline) -> Iterator[Certificate]:
    if task.demand.min() < 0:
        yield Proposal(np.zeros(0), 1.0 * (task.demand < 0)).certificate("farkas")
    # States are weighed by their demand, and those without one by what the others bring along.
    loads = (task.R / np.where(task.demand > 0, task.demand, np.inf)[:, None]).max(axis=0)
    brought = (task.R / np.where(loads > 0, loads, np.inf)).max(axis=1)
    sizes = np.where(task.demand > 0, task.demand, np.where(brought > 0, brought, abs(task.demand).max() or 1))
    if found := _least_violation(task, 1 / sizes, False, deadline):
        # Nothing in R is negative, so a little more weight on every state makes the inequalities strict.
        for tilt in _TILTS:
            extra = tilt * max(abs(found.target * sizes).max(), tilt) / sizes
            limits = None if found.limits is None else found.limits * (1 + tilt) + extra / task.steps
            yield replace(found, target=found.target + extra, limits=limits).certificate("farkas")


def nearest_state(task: Manoeuvre, deadline: Deadline) -> Floats | None:
    """In the Euclidean norm. None if no inputs keep the state limits."""
    rows = np.full(task.system.order, 1 / (abs(task.demand).max() or 1))
    found = _least_violation(task, rows, True, deadline)
    return task.states(found.inputs)[-1] if found else None


def _least_violation(task: Manoeuvre, rows: Floats, keep_limits: bool, deadline: Deadline) -> Proposal | None:
    if task.max_input or task.max_state:
        from posopt.synthesis.convex import least_violation

        return least_violation(task, rows, keep_limits, deadline)
    scaled = task.R * rows[:, None]
    sizes = np.where(scaled.any(axis=0), scaled.max(axis=0), 1)
    u, miss = nnls(scaled / sizes, task.demand * rows)
    return Proposal((u / sizes).reshape(task.steps, -1), miss * rows)
