"""The size of a manoeuvre's least energy, which in a growing system says little of the size of R."""

from bisect import bisect_left

import numpy as np

from posopt import tolerances
from posopt.algebra.linear import Floats
from posopt.programs.nnls import nnls
from posopt.systems.manoeuvre import Manoeuvre


def _full_costs(task: Manoeuvre) -> Floats:
    """What each unknown would cost at the most that it can be."""
    return task.implied_upper**2 * np.tile(task.weight.dense.diagonal(), task.steps) * task.period


def energy_scale(task: Manoeuvre) -> float | None:
    """The energy of a solution that uses only the cheapest unknowns it can, limits aside; None if none is found."""
    costs, wanted = _full_costs(task), task.demand > 0
    useful = np.flatnonzero((task.implied_upper > 0) & np.isfinite(costs))
    order = useful[np.argsort(costs[useful])]
    shares = task.R[wanted][:, order] * task.implied_upper[order] / task.demand[wanted, None]

    def is_enough(count: int) -> bool:
        return bool(abs(nnls(shares[:, :count], np.ones(len(shares)))[1]).max(initial=0) < tolerances.NEGLIGIBLE)

    if not is_enough(len(order)):
        return None
    count = bisect_left(range(len(order)), True, key=is_enough)
    return float(nnls(shares[:, :count], np.ones(len(shares)))[0] ** 2 @ costs[order[:count]]) or 1.0


def tempering(task: Manoeuvre, energy: float) -> Floats:
    """A factor ≤ 1 on each column of R. It makes steps that are all but free cost just enough for floats to see."""
    reach = np.where(task.implied_upper > 0, task.implied_upper, np.inf).reshape(task.steps, -1).min(axis=1)
    least = np.sqrt(tolerances.CONVERGED * energy / task.weight.dense.max() / task.period)
    return np.repeat(np.minimum(1, reach / least), task.inputs)
