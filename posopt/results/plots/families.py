"""S, or the dominant eigenvalue, over one or two parameters of a family."""

import numpy as np
from matplotlib.figure import Figure

from posopt.algebra.linear import Floats
from posopt.algebra.numbers import to_float
from posopt.results.plots.style import BAD, MAIN, finish, literal
from posopt.systems.family import Family


def draw(figure: Figure, family: Family, worst: list[float]) -> None:
    """Over the two parameters that matter most; the others stay at the worst case."""
    axes, ends = figure.subplots(), np.array([[to_float(end) for end in side] for side in family.box])

    def across(k: int, count: int) -> Floats:
        return np.linspace(float(ends[k, 0]), float(ends[k, 1]), count)

    def values(changes: dict[int, Floats]) -> Floats:
        grid = next(iter(changes.values()))
        points = np.tile(worst, (grid.size, 1))
        for k, column in changes.items():
            points[:, k] = column.ravel()
        return family.dominant(points).reshape(grid.shape)

    varying = [k for k, (low, high) in enumerate(ends) if low < high]
    chosen = sorted(sorted(varying, key=lambda k: -np.ptp(values({k: across(k, 9)})))[:2])
    names = [literal(family.names[k]) for k in chosen]
    what = "S" if family.is_singular_form else "growth" if len(family.state) == 1 else "dominant eigenvalue of Σ A_k"
    title = f"{what[0].upper()}{what[1:]} over the box" + ", other parameters at the worst case" * (len(varying) > 2)
    if len(chosen) == 1:
        line = across(chosen[0], 200)
        axes.plot(line, values({chosen[0]: line}), color=MAIN)
        axes.axhline(family.domain.boundary, color=BAD, linestyle="--", label="boundary of stability")
        axes.plot(
            worst[chosen[0]], family.dominant(np.array([worst])), "*", color=BAD, markersize=14, label="worst case"
        )
        finish(axes, title, names[0], what)
        return
    grids = np.meshgrid(*(across(k, 41 if family.order <= 20 else 13) for k in chosen))
    heights = values(dict(zip(chosen, grids, strict=True)))
    figure.colorbar(axes.contourf(*grids, heights, 14, cmap="Blues"), label=what)
    if heights.min() < family.domain.boundary < heights.max():
        axes.contour(*grids, heights, [family.domain.boundary], colors=BAD, linestyles="--")
        axes.plot([], [], "--", color=BAD, label="boundary of stability")
    axes.plot(
        *(worst[k] for k in chosen),
        "*",
        color=BAD,
        markersize=16,
        markeredgecolor="white",
        clip_on=False,
        label="worst case",
    )
    finish(axes, title, *names)
