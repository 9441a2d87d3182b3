"""Printing one answer, or the verification of stored ones, and choosing the exit status."""

import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from posopt.errors import InputError, about
from posopt.experiments.entries import status_of
from posopt.experiments.expectations import unmet
from posopt.formats.documents import read_problem
from posopt.results.result import Result, new_figure
from posopt.results.storage import json_text
from posopt.tasks.table import solve
from posopt.tasks.verification import verify

EXIT_STATUS = {"error": 2, "failed": 1, "unknown": 3, "ok": 0}


@dataclass(frozen=True)
class Display:
    as_json: bool
    as_latex: bool
    save: Path | None
    plot: Path | None


def present(problem: Mapping[str, Any] | Path, display: Display) -> int:
    if isinstance(problem, Path) and display.save and display.save.resolve() == problem.resolve():
        raise InputError("--out would overwrite the problem; choose another file")
    result = _solve_file(problem) if isinstance(problem, Path) else solve(problem)
    stored = result.to_dict() if display.as_json or result.problem.get("expect") else None
    if stored and display.as_json:
        print(json_text(stored), end="")
    elif display.as_latex:
        print(result.to_latex(), end="")
    else:
        print(f"{result.problem['title']}\n\n{result}\n" if result.problem.get("title") else result)
    if display.save:
        result.save(display.save)
    if display.plot:
        _save_plot(result, display.plot)
    failures = unmet(stored) if stored else []
    for failure in failures:
        print(f"expectation failed: {failure}", file=sys.stderr)
    return EXIT_STATUS[status_of({"verdict": result.verdict, "problem": result.problem}, failures)]


def _solve_file(path: Path) -> Result:
    keys = read_problem(path)
    if any(key.lower() == "sweep" for key in keys):
        raise InputError(f"{path} is a sweep, which has many answers; use: posopt run {path} --out DIR")
    with about(str(path)):
        return solve(keys)


def _save_plot(result: Result, path: Path) -> None:
    if not result._can_draw():
        raise InputError(f"this {result.task} result has nothing to plot; leave out --plot")
    figure = new_figure(managed=False)
    try:
        result._draw(figure)
        figure.savefig(path, dpi=130)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot draw {path}: {error}") from None


def verify_and_present(paths: list[Path], as_json: bool) -> int:
    files = [file for path in paths for file in (sorted(path.rglob("*.json")) if path.is_dir() else [path])]
    if not files:
        raise InputError("no .json file was found there; give results written by posopt run or --out")
    statuses = set()
    for file in files:
        try:
            check = verify(file)
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            statuses.add("error")
            continue
        statuses.add("ok" if check else "unknown" if check.undecided else "failed")
        as_text = f"{file}: {check}" if len(files) > 1 else str(check)
        print(json.dumps({"file": str(file), "ok": check.ok, "reason": check.reason}) if as_json else as_text)
    return worst_status(statuses)


def worst_status(statuses: set[str]) -> int:
    return next((code for status, code in EXIT_STATUS.items() if status in statuses), 0)
