"""Splitting CSV, TSV and whitespace text into cells."""

import csv
import re
import shlex
from collections.abc import Iterator

from posopt.errors import InputError
from posopt.formats.numerals import is_numeral

_DELIMITERS = ("\t", ";", ",", "|", " ")
_LINES_SAMPLED = 60


def split(text: str) -> tuple[list[list[str]], str]:
    """The cells, in the rows that a spreadsheet would show, and the delimiter."""
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?[ ,;]*', lines[0], re.IGNORECASE):
        return list(_rows(lines[1:], declared[1])), declared[1]
    sample = [line for line in lines if line.strip()][:_LINES_SAMPLED]
    delimiter = max(_DELIMITERS, key=lambda candidate: _digits_explained(sample, candidate))
    return list(_rows(lines, delimiter)), delimiter


def _digits_explained(lines: list[str], delimiter: str) -> tuple[int, bool]:
    """The right delimiter leaves the most digits in cells that are numbers, and does split their rows."""
    try:
        rows = [(row, [cell for cell in row if is_numeral(cell)]) for row in _rows(lines, delimiter)]
    except InputError:
        return -1, False
    digits = sum(len(re.findall(r"\d", "".join(numerals))) for _, numerals in rows)
    return digits, any(numerals and sum(map(bool, row)) > 1 for row, numerals in rows)


def _rows(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    try:
        if delimiter == " ":
            yield from (shlex.split(line.replace("'", "’")) if '"' in line else line.split() for line in lines)
        else:
            reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
            yield from ([cell.strip().strip("\u200b") for cell in row] for row in reader)
    except (csv.Error, ValueError) as error:
        raise InputError(f"the text cannot be split into cells ({error}); check its quotation marks") from None
