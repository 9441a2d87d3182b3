"""What a run says of each problem, and the files that it writes for one."""

import json
from collections import Counter
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from posopt.experiments.sweeps import Point, Sweep
from posopt.experiments.table import SweepTable, as_number
from posopt.experiments.work import Outcome
from posopt.results.result import FORMAT
from posopt.results.storage import json_text, replacing, write_atomically

_FAILURES_KEPT = 10


@dataclass(frozen=True)
class Entry:
    """`status` is "ok", "failed", "error" or "unknown". `result` is a dictionary; a sweep has a `table` instead."""

    name: str
    title: str
    task: str
    status: str
    verdict: str
    proof: str | None
    reason: str
    failures: list[str] = field(default_factory=list)
    result: dict[str, Any] | None = field(default=None, repr=False)
    table: SweepTable | None = field(default=None, repr=False)

    @staticmethod
    def of_error(name: str, message: str, title: str = "", task: str = "") -> "Entry":
        return Entry(name, title, task, "error", "error", None, message)


def single_entry(name: str, sweep: Sweep, outcome: Outcome, out: Path | None) -> Entry:
    title, task, verdict = str(sweep.base.get("title", "")), sweep.base["task"], outcome.row["verdict"]
    if outcome.stored is None:
        return Entry.of_error(name, outcome.reason, title, task)
    result = json.loads(outcome.stored)
    if out:
        write_atomically(out / f"{name}.json", json_text(result))
    return Entry(
        name,
        title,
        task,
        status_of(result, outcome.failures),
        verdict,
        result["proof"],
        outcome.reason,
        outcome.failures,
        result,
    )


def status_of(result: dict[str, Any], failures: list[str]) -> str:
    """An unknown that was expected is no fault."""
    expected = {key.lower() for key in result["problem"].get("expect") or {}}
    return "failed" if failures else "unknown" if result["verdict"] == "unknown" and "verdict" not in expected else "ok"


def sweep_entry(name: str, sweep: Sweep, outcomes: Iterable[tuple[Point, Outcome]], out: Path | None) -> Entry:
    """Results go to the file as they come, and only the table is kept."""
    table, failures = SweepTable(tuple(sweep.axes), sweep.plotted), list[str]()
    title = str(sweep.base.get("title", ""))
    head = json.dumps({"format": FORMAT, "task": "sweep", "title": title, "sweep": sweep.axes})
    with replacing(out / f"{name}.json") if out else nullcontext() as file:
        for k, (point, outcome) in enumerate(outcomes):
            table._append(_row(point, outcome))
            for complaint in [outcome.reason] if outcome.row["verdict"] == "error" else outcome.failures:
                if len(failures) < _FAILURES_KEPT:
                    failures.append(f"at {', '.join(f'{key} = {value}' for key, value in point.items())}: {complaint}")
            if file:
                file.write(",\n" if k else head[:-1] + ', "results": [\n')
                file.write(outcome.stored or json.dumps({"error": outcome.reason}))
        if file:
            file.write("\n]}\n")
    if out:
        table.to_csv(out / f"{name}.table.csv")
    counts = Counter(table["verdict"])
    reason = f"{len(table):,} points: " + ", ".join(
        f"{count:,} {verdict}" for verdict, count in sorted(counts.items())[::-1]
    )
    status = "error" if counts["error"] else "failed" if failures else "ok"
    return Entry(name, title, sweep.base["task"], status, "sweep", None, reason + ".", failures, table=table)


def _row(point: Point, outcome: Outcome) -> dict[str, Any]:
    swept = {key: json.dumps(v) if isinstance(v, list | dict) else as_number(v) for key, v in point.items()}
    answer = {f"result.{key}" if key in swept else key: value for key, value in outcome.row.items()}
    return swept | answer | ({"error": outcome.reason} if outcome.row["verdict"] == "error" else {})
