"""The answer to `min_energy_control`, and what `simulate` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from posopt.algebra.linear import Floats
from posopt.algebra.numbers import Number
from posopt.results.result import Result, new_figure
from posopt.systems.manoeuvre import Manoeuvre
from posopt.systems.system import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ControlResult(Result):
    """`inputs` has a row a step and `states` runs from x_0 to x_N. `gap` is the relative duality gap.

    For a target out of reach, `nearest` is the reachable state closest to it, at `distance`.
    """

    energy: Number | None = None
    gap: float | None = None
    method: str | None = None
    inputs: Any = None
    states: Any = None
    nearest: Any = None
    distance: float | None = None
    _task: Manoeuvre | None = None

    def _values(self) -> Iterator[tuple[str, Any]]:
        for key, value in super()._values():
            if key == "states" and value is not None and self._task:
                yield "state_names", self._task.system.states
            yield key, value

    def _can_draw(self) -> bool:
        return self.inputs is not None or self.nearest is not None

    def _draw(self, figure: "Figure") -> None:
        from posopt.results.plots import trajectories

        assert self._task
        formula = self.closed_form.values.get("inputs")
        trajectories.draw_control(figure, self._task, self.inputs, formula, self.states, self.nearest)


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """Row k of `states` and `outputs` belongs to times[k]; row k of `inputs` holds from then until times[k+1].

    In 2D the first two axes are i and j, and `times` is None.
    """

    system: Model
    times: Floats | None
    inputs: Floats
    states: Floats
    outputs: Floats | None

    def plot(self) -> "Figure":
        """Draw the states and outputs on a new matplotlib figure, and return the figure."""
        from posopt.results.plots import trajectories

        figure = new_figure()
        trajectories.draw_simulation(figure, self.system, self.times, self.states, self.outputs)
        return figure

    def __repr__(self) -> str:
        return f"<trajectory of {self.system.order} states at {'×'.join(map(str, self.states.shape[:-1]))} points>"
