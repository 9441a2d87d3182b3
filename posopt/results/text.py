"""Results as text for a terminal, and the cells that every other display is made from."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from posopt.algebra.matrix import Array, Matrix
from posopt.algebra.numbers import show
from posopt.systems.system import Model

WIDTH = 100
_MOST_ROWS, _MOST_COLUMNS = 16, 12


@dataclass(frozen=True)
class Grid:
    """The cells of a matrix, cut to a size that people read. `note` says what was cut."""

    cells: list[list[str]]
    note: str = ""


Item = tuple[str, str | Grid]


def flatten(values: Iterable[tuple[str, Any]]) -> Iterator[Item]:
    """Labelled values as words and grids. What is None is left out."""
    for key, value in values:
        label = key if len(key) <= 3 or key[0].isupper() else key.replace("_", " ")
        if isinstance(value, Model):
            yield from flatten(value.to_dict().items() if value.domain.is_2d else _system_items(value))
        elif (matrix := _as_matrix(value)) is not None:
            yield label, _grid(matrix)
        elif isinstance(value, list) and value and all(isinstance(line, list) for line in value):
            yield label, _cut(len(value), min(map(len, value)), lambda i, j, rows=value: rows[i][j])  # type: ignore[misc]
        elif value is not None:
            yield label, words(value)


def _system_items(system: Model) -> list[tuple[str, Any]]:
    return [*system.domain.to_dict().items(), ("states", system.states), *system.matrices()]


def _as_matrix(value: Any) -> Matrix | None:
    if isinstance(value, Array) and value.matrix:
        return value.matrix
    if isinstance(value, fmpq_mat) or hasattr(value, "tocsr") or (isinstance(value, np.ndarray) and value.ndim == 2):
        return Matrix(value)
    return value if isinstance(value, Matrix) else None


def _grid(matrix: Matrix) -> Grid:
    corner: Any = matrix.exact if matrix.is_rational else Matrix(matrix.floats[:_MOST_ROWS, :_MOST_COLUMNS]).dense
    return _cut(*matrix.shape, lambda i, j: corner[i, j])


def _cut(height: int, width: int, entry: Callable[[int, int], Any]) -> Grid:
    rows, columns = min(height, _MOST_ROWS), min(width, _MOST_COLUMNS)
    cells = [[words(entry(i, j)) for j in range(columns)] for i in range(rows)]
    return Grid(cells, "" if (rows, columns) == (height, width) else f"the first {rows}×{columns} of {height}×{width}")


def words(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, fmpq | Fraction | float):
        return show(value)
    if isinstance(value, Mapping):
        return _listed([f"{key} = {_nested(item)}" for key, item in list(value.items())[:50]], len(value))
    if isinstance(value, list | tuple | np.ndarray):
        return _listed([_nested(item) for item in value[:30]], len(value))
    return str(value)


def _nested(value: Any) -> str:
    return f"[{words(value)}]" if isinstance(value, list | tuple) else words(value)


def _listed(shown: list[str], count: int) -> str:
    return ", ".join(shown) + (f", … ({count:,} in all)" if count > len(shown) else "") if shown else "none"


def document(headline: str, reason: str, sections: Sequence[tuple[str, Sequence[Item]]]) -> str:
    lines = [f"Verdict: {headline}", *textwrap.wrap(reason, WIDTH)]
    for title, items in sections:
        lines += ["", title] if title else [""] if items else []
        margin = max((len(label) for label, _ in items), default=0)
        for label, value in items:
            lead = f"  {label:<{margin}}  " if label else "  "
            body = _aligned(value) if isinstance(value, Grid) else textwrap.wrap(value, WIDTH - len(lead))
            lines += [(lead if k == 0 else " " * len(lead)) + line for k, line in enumerate(body)]
    return "\n".join(lines)


def _aligned(grid: Grid) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*grid.cells, strict=True)]
    rows = ["[ " + "  ".join(map(str.rjust, line, widths)) + " ]" for line in grid.cells]
    return rows + ([f"({grid.note})"] if grid.note else [])
