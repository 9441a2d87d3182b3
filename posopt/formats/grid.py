"""Finding the matrix, and its labels, in a grid of cells. Whatever is in doubt is refused, with the way out."""

import re
from dataclasses import dataclass
from typing import Any

from posopt.errors import InputError, brief
from posopt.formats.numerals import decimal_mark, is_numeral, read_numeral

Cell = str | float

_RANGE = re.compile(r"\$?([A-Z]{1,3})\$?([1-9]\d{0,6}):\$?([A-Z]{1,3})\$?([1-9]\d{0,6})")
_TOTAL = re.compile(
    r"(grand |row |column )?(totals?|sum|summe|suma|gesamt|insgesamt|razem|ogółem|totale|totaal)\b", re.I
)
_MISSING = re.compile(r"[-+]?(nan|inf|infinity)|n/?a|null|none|#\w.*[!?A0]|[-–—.?]+", re.I)


@dataclass(frozen=True)
class Table:
    """`values` is anything that `read_matrix` takes; `names` label its rows, or else its columns."""

    values: Any
    names: tuple[str, ...] | None = None


def table_in(cells: list[list[Cell]], cell_range: str | None, decimal: str | None, delimiter: str = "") -> Table:
    grid = _Grid(cells)
    asked = _parse_range(cell_range, grid) if cell_range else grid.everything()
    rows, columns = grid.body(*grid.occupied(*asked))
    if cell_range:
        _require_no_gap(*asked, rows, columns)
    row_names, column_names = grid.row_labels(rows, columns), grid.column_labels(rows, columns)
    for i in rows:
        for j in columns:
            if not grid.is_number(i, j):
                found = f"holds {brief(grid[i, j])}, not a number" if grid[i, j] != "" else "is empty"
                advice = "fill it in" if cell_range else f"fill it in, or {grid.range_advice(rows, columns)}"
                raise InputError(f"cell {_address(i, j)} (row {i + 1}) {found}; {advice}")
    total = next((name for name in (*row_names, *column_names) if _TOTAL.match(name)), None)
    if total and not cell_range:
        raise InputError(
            f"the table includes {brief(total)}, which looks like a total; {grid.range_advice(rows, columns)}"
        )
    if row_names != column_names and sorted(row_names) == sorted(column_names):
        raise InputError("the rows and the columns have the same labels in different orders; put them in one order")
    texts = ((_address(i, j), cell) for i in rows for j in columns if isinstance(cell := grid[i, j], str))
    mark = decimal or decimal_mark(texts, delimiter)
    return Table([[grid.number(i, j, mark) for j in columns] for i in rows], row_names or column_names or None)


class _Grid:
    def __init__(self, cells: list[list[Cell]]) -> None:
        self.cells = cells
        self.numeric = [
            [cell != "" and (not isinstance(cell, str) or is_numeral(cell)) for cell in row] for row in cells
        ]

    def __getitem__(self, place: tuple[int, int]) -> Cell:
        i, j = place
        return self.cells[i][j] if j < len(self.cells[i]) else ""

    def everything(self) -> tuple[range, range]:
        return range(len(self.cells)), range(max(map(len, self.cells), default=0))

    def is_number(self, i: int, j: int) -> bool:
        return j < len(self.numeric[i]) and self.numeric[i][j]

    def is_data(self, i: int, j: int) -> bool:
        """A number, or a mark that stands where one is missing."""
        return self.is_number(i, j) or bool(_MISSING.fullmatch(str(self[i, j])))

    def number(self, i: int, j: int, decimal: str) -> Cell:
        value = read_numeral(cell, decimal) if isinstance(cell := self[i, j], str) else cell
        if value is None:
            raise InputError(
                f"cell {_address(i, j)} holds {brief(cell)}, which is no number with decimal = {decimal!r}"
            )
        return value

    def occupied(self, rows: range, columns: range) -> tuple[list[int], list[int]]:
        """Without blank rows and columns, and without comments."""
        used = {i: [j for j, cell in enumerate(self.cells[i]) if cell != "" and j in columns] for i in rows}
        kept = [i for i, places in used.items() if places and not self._is_comment(i, places[0])]
        return kept, sorted({j for i in kept for j in used[i]})

    def _is_comment(self, i: int, j: int) -> bool:
        return str(self[i, j]).startswith(("#", "%", "//")) and not self.is_data(i, j)

    def body(self, rows: list[int], columns: list[int]) -> tuple[list[int], list[int]]:
        """Without titles and headers above, notes below, and labels at the left."""
        wanted = set(columns)
        filled = {i: [j for j, cell in enumerate(self.cells[i]) if cell != "" and j in wanted] for i in rows}
        counts = {i: sum(self.is_data(i, j) for j in filled[i]) for i in rows}
        if not any(self.is_number(i, j) for i in rows for j in filled[i]):
            raise InputError("no numbers were found; check the file, the sheet and the range")
        widest = max(counts.values())
        labels = min(len(filled[i]) - widest for i in rows if counts[i] == widest)

        def is_prose(i: int) -> bool:
            """No numbers, or few among more words than a row has labels: a title with a year in it."""
            words = len(filled[i]) - counts[i]
            return counts[i] == 0 or (words > labels and words >= counts[i] and len(filled[i]) != widest + labels)

        data = [k for k, i in enumerate(rows) if not is_prose(i)]
        rows = rows[data[0] : data[-1] + 1]
        columns = [j for j in columns if any(self[i, j] != "" for i in rows)]
        while not any(self.is_data(i, columns[0]) for i in rows):
            columns = columns[1:]
        return self._without_numbered_labels(rows, columns)

    def _without_numbered_labels(self, rows: list[int], columns: list[int]) -> tuple[list[int], list[int]]:
        """Numbers are labels under a corner that is no number, if they repeat each other or count from 0 or 1."""
        top, left = ([_label(self[rows[0], j]) for j in columns], [_label(self[i, columns[0]]) for i in rows])

        def counts(labels: list[str]) -> bool:
            return any(labels == [str(k + start) for k in range(len(labels))] for start in (0, 1))

        if len(rows) > 1 and len(columns) > 1:
            if not self.is_data(rows[0], columns[0]) and (
                top[1:] == left[1:] or (counts(top[1:]) and counts(left[1:]))
            ):
                return rows[1:], columns[1:]
            header = next((i for i in reversed(range(rows[0])) if self[i, columns[1]] != ""), None)
            if header is not None and self[header, columns[0]] == "" and counts(left) and len(columns) == len(rows) + 1:
                return rows, columns[1:]
        return rows, columns

    def row_labels(self, rows: list[int], columns: list[int]) -> tuple[str, ...]:
        return self._nearest_labels([[(i, j) for i in rows] for j in reversed(range(columns[0]))])

    def column_labels(self, rows: list[int], columns: list[int]) -> tuple[str, ...]:
        # A header over labelled rows may leave out the corner cell, and then stands one place to the left.
        lines = [
            [(i, j - (len(self.cells[i]) == len(columns) == columns[-1])) for j in columns]
            for i in reversed(range(rows[0]))
        ]
        return self._nearest_labels([line for line in lines if not self._is_comment(line[0][0], 0)][:5])

    def _nearest_labels(self, lines: list[list[tuple[int, int]]]) -> tuple[str, ...]:
        for line in lines:
            labels = tuple(_label(self[place]) for place in line)
            if all(labels) and not any(self.is_number(*place) for place in line):
                return labels
        return ()

    def range_advice(self, rows: list[int], columns: list[int]) -> str:
        """Where row and column labels agree, they mark out the likely block."""
        pairs = zip(self.row_labels(rows, columns), self.column_labels(rows, columns), strict=False)
        agree = [a == b and not _TOTAL.match(a) for a, b in pairs]
        size = [*agree, False].index(False)
        block = (
            f"{_address(rows[0], columns[0])}:{_address(rows[size - 1], columns[size - 1])}" if size > 1 else "B2:E5"
        )
        return f'pick the matrix with a range, such as range = "{block}" (--range {block})'


def _require_no_gap(asked_rows: range, asked_columns: range, rows: list[int], columns: list[int]) -> None:
    """A range may take in labels, but a blank line in it may be a row of the matrix with nothing filled in."""
    for asked, found, name in ((asked_rows, rows, "row"), (asked_columns, columns, "column")):
        if blank := [k for k in asked if k > found[0] and k not in found]:
            where = blank[0] + 1 if name == "row" else _address(0, blank[0])[:-1]
            raise InputError(f"{name} {where} of the range holds no numbers; fill it in, or change the range")


def _label(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:g}"


def _address(i: int, j: int) -> str:
    letters = ""
    while j >= 0:
        j, letters = j // 26 - 1, chr(ord("A") + j % 26) + letters
    return f"{letters}{i + 1}"


def _parse_range(text: str, grid: _Grid) -> tuple[range, range]:
    match = _RANGE.fullmatch(text.upper().replace(" ", ""))
    if not match:
        raise InputError(f"{brief(text)} is not a range; write it like B2:G7")
    left, right = sorted(sum((ord(c) - 64) * 26**k for k, c in enumerate(match[g][::-1])) for g in (1, 3))
    top, bottom = sorted(int(match[g]) for g in (2, 4))
    height, width = map(len, grid.everything())
    if bottom > height or right > width:
        raise InputError(f"the range {text} runs past the table, which ends at {_address(height - 1, width - 1)}")
    return range(top - 1, bottom), range(left - 1, right)
