"""Numbers and matrices as text for people."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from posopt.algebra.matrix import Matrix
from posopt.algebra.numbers import show

WIDTH = 100
_MOST_ROWS, _MOST_COLUMNS = 16, 12


@dataclass(frozen=True)
class Grid:
    """The cells of a matrix, cut to a size that people read. `note` says what was cut."""

    cells: list[list[str]]
    note: str = ""


Item = tuple[str, str | Grid]


def grid_of(matrix: Matrix) -> Grid:
    corner: Any = matrix.exact if matrix.is_rational else Matrix(matrix.floats[:_MOST_ROWS, :_MOST_COLUMNS]).dense
    return cut_grid(*matrix.shape, lambda i, j: corner[i, j])


def cut_grid(height: int, width: int, entry: Callable[[int, int], Any]) -> Grid:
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


def listing(items: Sequence[Item]) -> list[str]:
    """Lines with the labels in one column and the values in another."""
    lines, margin = [], max((len(label) for label, _ in items), default=0)
    for label, value in items:
        lead = f"  {label:<{margin}}  " if label else "  "
        body = _aligned(value) if isinstance(value, Grid) else textwrap.wrap(value, WIDTH - len(lead))
        lines += [(lead if k == 0 else " " * len(lead)) + line for k, line in enumerate(body)]
    return lines


def _aligned(grid: Grid) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*grid.cells, strict=True)]
    rows = ["[ " + "  ".join(map(str.rjust, line, widths)) + " ]" for line in grid.cells]
    return rows + ([f"({grid.note})"] if grid.note else [])
