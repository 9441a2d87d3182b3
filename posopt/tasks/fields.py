"""Readers for the values of a problem's keys. Input is validated here, once."""

from collections.abc import Callable, Collection, Mapping
from enum import StrEnum
from fractions import Fraction
from os import PathLike
from typing import Annotated, Any, TypeVar

from pydantic import PlainValidator

from posopt import limits
from posopt.algebra.matrix import Matrix, read_matrix
from posopt.algebra.numbers import rational, show, to_float, to_fraction
from posopt.errors import InputError, about, brief, unknown_word
from posopt.formats.grid import Table
from posopt.formats.matrices import Source, read_table
from posopt.systems.domain import Time

Word = TypeVar("Word", bound=StrEnum)


def known_keys(given: object, known: Collection[str]) -> dict[str, Any]:
    """A mapping with its keys spelt as in `known`, whatever their letter case, and without those set to None."""
    if not isinstance(given, Mapping):
        raise InputError(f"a table of keys is needed here, not {brief(given)}")
    spellings = {name.lower(): name for name in known}
    keys: dict[str, Any] = {}
    for key, value in given.items():
        plain = str(key).strip().lower().replace("-", "_").replace(" ", "_")
        if plain not in spellings:
            raise unknown_word("key", key, known)
        if spellings[plain] in keys:
            raise InputError(f"the key {spellings[plain]} is given twice; remove one")
        if value is not None:
            keys[spellings[plain]] = value
    return keys


def word_of(kind: type[Word]) -> Callable[[object], Word]:
    def read(value: object) -> Word:
        try:
            return kind(str(value).strip().lower())
        except ValueError:
            raise unknown_word("word", value, (word.value for word in kind)) from None

    return read


def fraction(value: object) -> Fraction:
    number = rational(value)
    if number and not 10.0**-limits.ENTRY_EXPONENT <= abs(to_float(number)) <= 10.0**limits.ENTRY_EXPONENT:
        raise InputError(f"the number is past the limit on size, 1e±{limits.ENTRY_EXPONENT}")
    return to_fraction(number)


def above_zero(value: object) -> Fraction:
    if (number := fraction(value)) <= 0:
        raise InputError(f"{show(number)} must be above zero")
    return number


def whole_number(value: object, least: int, limit: int) -> int:
    number = rational(value)
    if number.q != 1 or number < least:
        raise InputError(f"{show(number)} must be a whole number, at least {least}")
    limits.enforce(int(number.p), limit, "the value")
    return int(number.p)


def count(least: int, limit: int) -> PlainValidator:
    return PlainValidator(lambda value: whole_number(value, least, limit))


def names_a_file(value: object) -> bool:
    return isinstance(value, Mapping) and any(str(key).lower() == "file" for key in value)


def table(value: Any) -> Table:
    """A matrix as it was written, or as its file holds it."""
    if isinstance(value, PathLike):
        value = {"file": value}
    if names_a_file(value):
        return read_table(Source.of(value))
    if hasattr(value, "index") and hasattr(value, "to_numpy") and all(isinstance(name, str) for name in value.index):
        return Table(value, tuple(value.index))
    return Table(value)


def matrix(value: object) -> Matrix:
    return read_matrix(table(value).values)


def nonnegative(value: object) -> Matrix:
    amounts = matrix(value)
    if (amounts.dense < 0).any():
        raise InputError(f"{show(float(amounts.dense.min()))} is negative, but amounts in a positive system cannot be")
    return amounts if not amounts.is_sparse else Matrix(amounts.dense)


def vector(value: object) -> Matrix:
    """Nonnegative numbers, as one row."""
    amounts = nonnegative(value)
    if min(amounts.shape) > 1:
        raise InputError(f"a list of numbers is needed, not a {amounts.shape[0]}×{amounts.shape[1]} matrix")
    return amounts if amounts.shape[0] == 1 else amounts.transpose()


def read_key(keys: Mapping[str, Any], key: str, reader: Callable[[Any], Any]) -> Any:
    """The value of an optional key, with the key named in any error."""
    with about(key):
        return reader(keys[key]) if key in keys else None


TimeWord = Annotated[Time, PlainValidator(word_of(Time))]
Exact = Annotated[Fraction, PlainValidator(fraction)]
AboveZero = Annotated[Fraction, PlainValidator(above_zero)]
Delays = Annotated[int, count(0, limits.DELAYS)]
Order = Annotated[int, count(1, limits.REALIZATION_ORDER)]
Steps = Annotated[int, count(1, limits.HORIZON)]
AnyMatrix = Annotated[Matrix, PlainValidator(matrix)]
Amounts = Annotated[Matrix, PlainValidator(nonnegative)]
Vector = Annotated[Matrix, PlainValidator(vector)]
