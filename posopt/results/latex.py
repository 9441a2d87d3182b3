"""Results as LaTeX, for papers and for notebooks."""

import re
import textwrap
from collections.abc import Sequence

from posopt.algebra.display import Grid, Item

_Sections = Sequence[tuple[str, Sequence[Item]]]

# Signs are set as mathematics, since text mode differs between LaTeX and the renderers of notebooks.
_SIGNS = {
    "\\": r"\backslash", "{": r"\{", "}": r"\}", "_": r"\_", "&": r"\&", "%": r"\%", "$": r"\$", "#": r"\#",
    "^": r"{}^\wedge", "~": r"\sim", "<": "<", ">": ">", "|": r"\vert", "−": "-", "–": r"\text{-}", "≤": r"\le",
    "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "±": r"\pm", "×": r"\times", "·": r"\cdot", "…": r"\ldots",
    "→": r"\to", "∞": r"\infty", "α": r"\alpha", "λ": r"\lambda", "μ": r"\mu", "π": r"\pi", "Σ": r"\Sigma",
    "Φ": r"\Phi", "ᵀ": r"{}^{\top}", "⁻¹": "{}^{-1}",
    "ł": r"\text{l}",
}  # fmt: skip
_SIGN = re.compile("(" + "|".join(map(re.escape, _SIGNS)) + ")")
_NUMBER = re.compile(r"(≈?)(-?)([0-9.]+)(?:/([0-9]+)|e([-+][0-9]+))?")


def document(headline: str, reason: str, sections: _Sections) -> str:
    return "\\[\n" + _lines(headline, reason, sections) + "\n\\]\n"


def display(headline: str, reason: str, sections: _Sections) -> str:
    return "$$" + _lines(headline, reason, sections) + "$$"


def _lines(headline: str, reason: str, sections: _Sections) -> str:
    lines = [rf"\textbf{{Verdict: {headline}}}", *_paragraph(reason)]
    for title, items in sections:
        lines += [rf"\textbf{{{title}}}"] if title else []
        for label, value in items:
            if isinstance(value, Grid):
                lines.append(f"{_label(label)} = {_matrix(value)}")
            elif _NUMBER.fullmatch(value):
                lines.append(f"{_label(label)} = {_cell(value)}")
            else:
                lines += _paragraph(f"{label}: {value}" if label else value)
    return "\\begin{aligned}\n" + " \\\\\n".join(f"& {line}" for line in lines) + "\n\\end{aligned}"


def _paragraph(words: str) -> list[str]:
    return [_text(line) for line in textwrap.wrap(words, 80)]


def _text(words: str) -> str:
    return "".join(
        f"{{{_SIGNS[part]}}}" if part in _SIGNS else rf"\text{{{part}}}" for part in _SIGN.split(words) if part
    )


def _label(label: str) -> str:
    if delayed := re.fullmatch(r"A_delayed\[(\d+)\]", label):
        return f"A_{{{int(delayed[1]) + 1}}}"
    return re.sub(r"(\d)$", r"_\1", label) if re.fullmatch(r"[A-Za-z]\d?", label) else _text(label)


def _matrix(grid: Grid) -> str:
    # An array, as bmatrix takes only ten columns.
    body = r" \\ ".join(" & ".join(map(_cell, line)) for line in grid.cells)
    note = r"\quad" + _text(f"({grid.note})") if grid.note else ""
    return rf"\left[\begin{{array}}{{{'r' * len(grid.cells[0])}}} {body} \end{{array}}\right]{note}"


def _cell(cell: str) -> str:
    number = _NUMBER.fullmatch(cell)
    if not number:
        return _text(cell)
    near, sign, top, bottom, exponent = number.groups()
    value = rf"\frac{{{top}}}{{{bottom}}}" if bottom else top + (rf"\cdot 10^{{{int(exponent)}}}" if exponent else "")
    return (r"{\approx}" if near else "") + sign + value
