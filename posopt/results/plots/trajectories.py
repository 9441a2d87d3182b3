"""Inputs and states against time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from posopt.algebra.linear import Floats
from posopt.results.plots.style import MAIN, MOST_LINES, MUTED, OTHER, finish, literal, mark_negative
from posopt.systems.manoeuvre import Manoeuvre
from posopt.systems.system import Model


def draw_control(figure: Figure, task: Manoeuvre, inputs: Any, formula: Any, states: Any, nearest: Any) -> None:
    left, right = figure.subplots(1, 2)
    times, across = np.arange(task.steps + 1) * task.period, "time" if task.duration else "step"
    for values, style, label in ((inputs, "-", "optimal"), (formula, "--", "closed form")):
        for j, column in enumerate([] if values is None else np.asarray(values).T[:MOST_LINES]):
            colour = f"C{j}" if task.inputs > 1 else MAIN if style == "-" else OTHER
            name = label if task.inputs == 1 else f"u{j + 1}, {label}" if task.inputs <= 3 or j == 0 else ""
            left.stairs(column, times, baseline=None, color=colour, linestyle=style, linewidth=1.8, label=name)
    for k, top in enumerate(np.unique(task.max_input.dense) if task.max_input else []):
        left.axhline(top, color=MUTED, linestyle=":", label="" if k else "limit")
    mark_negative(left)
    finish(left, "Inputs", across)
    target = task.target.dense[0]
    if states is None:
        places = np.arange(1, len(target) + 1)
        right.bar(places - 0.2, target, 0.4, color=MAIN, label="target")
        right.bar(places + 0.2, nearest, 0.4, color=OTHER, label="nearest reachable")
        finish(right, "Out of reach", "state")
    else:
        _lines(right, times, np.asarray(states), task.system)
        right.plot([times[-1]] * len(target[:MOST_LINES]), target[:MOST_LINES], "k*", markersize=10, label="target")
        for k, top in enumerate(np.unique(task.max_state.dense) if task.max_state else []):
            if top < 2 * np.max(states):
                right.axhline(top, color=MUTED, linestyle=":", label="" if k else "limit")
        finish(right, "States", across)
    for axes in (left, right):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=not task.duration or states is None))


def draw_simulation(
    figure: Figure, system: Model, times: Floats | None, states: Floats, outputs: Floats | None
) -> None:
    panels = {"States": states} | ({} if outputs is None else {"Outputs": outputs})
    for axes, (title, values) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        if times is None:
            figure.colorbar(axes.imshow(values.sum(axis=2).T, origin="lower", aspect="auto"))
            finish(axes, f"{title}, summed", "i", "j")
        else:
            _lines(axes, times, values, system, outputs=title == "Outputs")
            finish(axes, title, "time" if system.domain.is_continuous or system.domain.dt else "step")


def _lines(axes: Axes, times: Floats, values: Floats, system: Model, outputs: bool = False) -> None:
    dotted = not system.domain.is_continuous and len(times) <= 60
    for k, column in enumerate(values.T[:MOST_LINES]):
        axes.plot(
            times, column, ".-" if dotted else "-", label=f"y{k + 1}" if outputs else literal(system.state_name(k))
        )
