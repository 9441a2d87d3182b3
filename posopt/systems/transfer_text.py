"""Reading transfer functions, and 2D characteristic polynomials, from text and from coefficients."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_poly

from posopt import limits
from posopt.algebra.expression import Evaluator, read_polynomial
from posopt.algebra.matrix import cells, read_matrix
from posopt.algebra.numbers import rational, show, to_fraction
from posopt.algebra.ratio import Ratio, degrees, terms
from posopt.algebra.syntax import Node, parse
from posopt.errors import InputError, about, brief
from posopt.systems.domain import PLANE, Domain, Time
from posopt.systems.pencil import RING, S, W
from posopt.systems.transfer import PLANE_MAP, PLANE_RING, TransferFunction, ratio_of

_NAMES = ("z", "s", "w", "z1", "z2", "alpha", "e")


def from_text(
    value: object,
    time: Time | None = None,
    h: Fraction | None = None,
    dt: Fraction | None = None,
    alpha: Fraction | None = None,
) -> TransferFunction:
    """A function from one expression or rows of them. Its variables say what kind of system it belongs to."""
    rows = _rows_of_text(value) if isinstance(value, str) else cells(value)
    limits.enforce(len(rows) * len(rows[0]), limits.CHANNELS, "the number of entries in a transfer matrix")
    if not rows[0]:
        raise InputError("the function is empty; give an expression such as 1/(s+1)")
    trees = [[parse(_as_text(cell), _NAMES) for cell in line] for line in rows]
    nodes = [node for line in trees for tree in line for node in tree.walk()]
    domain = Domain(_time_of(nodes, time), h, dt, alpha)
    if any(node.kind == "name" and node.text in ("z1", "z2") for node in nodes):
        domain, evaluator = PLANE, Evaluator(PLANE_RING.names())
    elif domain.is_continuous:
        domain, meanings = _continuous_meanings(nodes, domain)
        evaluator = Evaluator(RING.names(), meanings)
    else:
        evaluator = Evaluator(RING.names(), {node: Ratio.of(S) for node in nodes if _is_name(node, "z")})
    entries = [[evaluator.value(tree) for tree in line] for line in trees]
    if domain.is_2d:
        entries = [[_causal(entry).substitute(RING, PLANE_MAP) for entry in line] for line in entries]
    function = TransferFunction(domain, tuple(map(tuple, entries)))
    if domain.is_fractional and not function.is_univariate:
        raise InputError("a fractional order and a delay cannot be combined; remove one of them")
    return function


def _rows_of_text(text: str) -> list[list[str]]:
    """One expression, or a matrix of them written [a, b; c, d]."""
    body = text.strip().rstrip(";").strip()
    if (
        body[:1] + body[-1:] == "[]"
        and "[" not in body[1:]
        and re.search("[;,]", body)
        and not re.search(r"\d,\d", body)
    ):
        return cells([line.split(",") for line in body[1:-1].split(";")])
    return [[text]]


def _as_text(cell: object) -> str:
    return str(cell) if isinstance(cell, str) or hasattr(cell, "free_symbols") else str(rational(cell))


def _is_name(node: Node, name: str) -> bool:
    return node.kind == "name" and node.text == name


def _time_of(nodes: list[Node], given: Time | None) -> Time:
    groups = {"z": "z", "s": "s", "w": "s", "z1": "z1", "z2": "z1"}
    variables = [node for node in nodes if node.kind == "name" and node.text in groups]
    for node in variables:
        if groups[node.text] != groups[variables[0].text]:
            raise node.error(f"{node.text} cannot be mixed with {variables[0].text}; use z, or s and w, or z1 and z2")
    if not variables:
        return given or Time.DISCRETE
    time = Time.CONTINUOUS if groups[variables[0].text] == "s" else Time.DISCRETE
    if given not in (None, time):
        raise InputError(f"{variables[0].text} means {time} time, but time is {given}; change one of them")
    return time


def _continuous_meanings(nodes: list[Node], domain: Domain) -> tuple[Domain, dict[Node, Ratio]]:
    """Make each power of s a power of s^α, and each exp(−τs) a power of w; find α and h if they are not given."""
    delays = {node: _delay(node) for node in nodes if node.kind == "exp" or _is_power_of(node, "e")}
    powers = {node: _exponent(node, domain) for node in nodes if _is_power_of(node, "s")}
    powers |= {node: fmpq(1, 2) for node in nodes if node.kind == "sqrt" and _is_name(node.children[0], "s")}
    covered = {inner for node in (*delays, *powers) for inner in node.walk()}
    powers |= {node: fmpq(1) for node in nodes if _is_name(node, "s") and node not in covered}
    if any(power.q != 1 for power in powers.values()):
        domain = replace(domain, alpha=domain.alpha or _common_order(powers.values()))
    elif domain.is_fractional and powers and not any(_is_name(node, "alpha") for node in nodes):
        raise InputError("alpha is given, but every power of s is whole; write s^alpha where that is meant")
    if any(delays.values()) and domain.h is None:
        if any(_is_name(node, "w") for node in nodes):
            raise InputError("w and exp(-h s) appear together; give h, or use only one of them")
        domain = replace(domain, h=to_fraction(reduce(fmpq.gcd, delays.values())))
    meanings = {node: _monomial(S, value, domain.alpha, "alpha", node) for node, value in powers.items()}
    return domain, meanings | {node: _monomial(W, value, domain.h, "h", node) for node, value in delays.items()}


def _is_power_of(node: Node, name: str) -> bool:
    return node.kind == "power" and _is_name(node.children[0], name)


def _delay(node: Node) -> fmpq:
    evaluator = Evaluator(["s"])
    length = (evaluator.value(node.children[-1]) * Ratio.of(-evaluator.variables["s"]).inverse()).constant()
    if length is None:
        raise node.error("a delay is written exp(-h s), with a number for h")
    return length


def _exponent(node: Node, domain: Domain) -> fmpq:
    mentions = [inner for inner in node.children[1].walk() if _is_name(inner, "alpha")]
    if mentions and domain.alpha is None:
        raise mentions[0].error("alpha has no value; give alpha, or write the power as a number such as s^0.5")
    order = Ratio.of(RING.constant(rational(domain.alpha or 1)))
    exponent = Evaluator(RING.names(), dict.fromkeys(mentions, order)).value(node.children[1]).constant()
    if exponent is None:
        raise node.error("an exponent must be a number or a multiple of alpha")
    return exponent


def _common_order(powers: Iterable[fmpq]) -> Fraction:
    distinct = sorted({abs(power) for power in powers if power})
    order = reduce(fmpq.gcd, distinct)
    listed = ", ".join(map(show, distinct[:6]))
    if order > 1:
        raise InputError(
            f"the powers of s ({listed}) give alpha = {show(order)}, but 0 < alpha ≤ 1 is needed; "
            f"give an alpha that divides them, such as {show(order / order.ceil())}"
        )
    if distinct[-1] / order > limits.DEGREE or (order < fmpq(1, 50) and order < distinct[0]):
        raise InputError(
            f"the powers of s ({listed}) have no common alpha above the limit of 0.02 that keeps the degree "
            f"within {limits.DEGREE}; write them as multiples of one order, or give alpha"
        )
    return to_fraction(order)


def _monomial(variable: fmpq_mpoly, value: fmpq, unit: Fraction | None, name: str, node: Node) -> Ratio:
    multiple = value / rational(unit or 1)
    if multiple.q != 1:
        raise node.error(f"{show(value)} is no whole multiple of {name} = {show(unit or 1.0)}")
    limits.enforce(abs(int(multiple.p)), limits.DEGREE, "the degree")
    power = Ratio.of(variable ** abs(int(multiple.p)))
    return power if multiple >= 0 else power.inverse()


def _causal(entry: Ratio) -> Ratio:
    top = tuple(map(max, degrees(entry.num), degrees(entry.den)))
    if top not in terms(entry.den):
        raise InputError(
            f"the function is not proper: its denominator needs a term z1^{top[0]} z2^{top[1]}, "
            "of the highest degree in both variables, as every Fornasini–Marchesini model has"
        )
    return entry


def from_coefficients(num: object, den: object, domain: Domain) -> TransferFunction:
    """A function from descending coefficients: one list, a list an output, or rows of lists."""
    with about("num"):
        tops = _coefficient_grid(num)
    with about("den"):
        bottoms = _coefficient_grid(den)
    if len(bottoms) == len(bottoms[0]) == 1:
        bottoms = [bottoms[0] * len(line) for line in tops]
    if [len(line) for line in bottoms] != [len(line) for line in tops] or len({len(line) for line in tops}) > 1:
        raise InputError("num and den must have the same rows and columns, or den one list for all")
    limits.enforce(len(tops) * len(tops[0]), limits.CHANNELS, "the number of entries in a transfer matrix")
    entries = tuple(tuple(map(_quotient, top, bottom)) for top, bottom in zip(tops, bottoms, strict=True))
    computed = any(isinstance(c, float) for line in tops + bottoms for coefficients in line for c in coefficients)
    return TransferFunction(domain, entries, {"num": num, "den": den} if computed else None)


def _coefficient_grid(value: Any) -> list[list[list[Any]]]:
    def depth(item: Any) -> int:
        levels = 0
        while levels < 4 and hasattr(item, "__len__") and not isinstance(item, str | dict) and len(item):
            levels, item = levels + 1, next(iter(item))
        return levels

    if depth(value) >= 3:
        grid = [[_one_row(cell) for cell in line] if depth(line) > 1 else [] for line in value]
    else:
        grid = [[_one_row(line)] for line in value] if depth(value) == 2 else [[_one_row(value)]]
    return grid


def _one_row(value: object) -> list[Any]:
    line, *others = cells(value)
    if others:
        raise InputError(f"{brief(value)} is not one list of coefficients")
    limits.enforce(len(line) - 1, limits.DEGREE, "the degree")
    read_matrix([line])
    return line


def _quotient(top: Sequence[object], bottom: Sequence[object]) -> Ratio:
    num, den = (fmpq_poly([rational(value) for value in reversed(side)]) for side in (top, bottom))
    if den.is_zero():
        raise InputError("den is zero; give at least one nonzero coefficient")
    return ratio_of(num, den)


def characteristic_2d(value: object) -> fmpq_mpoly:
    """det(z1 z2 I − A1 z1 − A2 z2) as given, made monic and turned into det(sI − A2 − A1 w)."""
    coefficients = terms(read_polynomial(value, PLANE_RING.names()))
    n = max((max(powers) for powers in coefficients), default=0)
    if n == 0 or (n, n) not in coefficients:
        raise InputError(f"the leading term z1^{n or 1} z2^{n or 1} is missing; a 2D determinant starts with (z1 z2)^n")
    for i, j in coefficients:
        if i + j < n:
            raise InputError(
                f"no model with {n} states has the term z1^{i} z2^{j}, since every term has total degree at least "
                f"{n}; multiply the polynomial by (z1 z2)^{n - i - j} to ask for more states"
            )
    return RING.from_dict({(i + j - n, n - j): c / coefficients[n, n] for (i, j), c in coefficients.items()})
