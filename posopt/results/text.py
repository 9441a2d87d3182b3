"""Results as text for a terminal, and the labelled values that every other display is made from."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from flint import fmpq_mat

from posopt.algebra.display import WIDTH, Item, cut_grid, grid_of, listing, words
from posopt.algebra.matrix import Array, Matrix
from posopt.systems.system import Model


def flatten(values: Iterable[tuple[str, Any]]) -> Iterator[Item]:
    """Labelled values as words and grids. What is None is left out."""
    for key, value in values:
        label = key if len(key) <= 3 or key[0].isupper() else key.replace("_", " ")
        if isinstance(value, Model):
            yield from flatten(value.to_dict().items() if value.domain.is_2d else _system_items(value))
        elif (matrix := _as_matrix(value)) is not None:
            yield label, grid_of(matrix)
        elif isinstance(value, list) and value and all(isinstance(line, list) for line in value):
            yield label, cut_grid(len(value), min(map(len, value)), lambda i, j, rows=value: rows[i][j])  # type: ignore[misc]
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


def document(headline: str, reason: str, sections: Sequence[tuple[str, Sequence[Item]]]) -> str:
    lines = [f"Verdict: {headline}", *textwrap.wrap(reason, WIDTH)]
    for title, items in sections:
        lines += ["", *([title] if title else []), *listing(items)] if items else []
    return "\n".join(lines)
