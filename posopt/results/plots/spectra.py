"""A system's eigenvalues, and the vector that settles its stability."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from posopt.algebra.linear import Floats
from posopt.results.plots.style import MAIN, finish, literal, pole_map
from posopt.systems.system import Model

_MOST_NAMED = 20


def eigenvalues(system: Model) -> Any:
    """Of the block companion matrix in discrete time, and otherwise of Σ A_k."""
    A = [matrix.dense for matrix in system.state]
    if not system.domain.is_sequence:
        return np.linalg.eigvals(np.sum(A, axis=0))
    size = system.order * len(A)
    return np.linalg.eigvals(np.vstack([np.hstack(A), np.eye(size - system.order, size)]))


def draw(figure: Figure, system: Model, v: Floats) -> None:
    left, right = figure.subplots(1, 2)
    pole_map(left, system.domain.is_continuous, eigenvalues(system), "")
    summed = len(system.state) > 1 and not system.domain.is_sequence
    finish(left, "Eigenvalues of Σ A_k" if summed else "Eigenvalues", "real", "imaginary")
    right.bar(range(1, len(v) + 1), v, color=MAIN)
    if len(v) <= _MOST_NAMED:
        names = [literal(system.state_name(k))[:18] for k in range(len(v))]
        right.set_xticks(
            range(1, len(v) + 1), names, rotation=35 if system.states else 0, ha="right" if system.states else "center"
        )
    finish(right, "The certificate v")
