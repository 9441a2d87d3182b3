"""Solving many problems and sweeps, in parallel, with the same answers in one order however they are shared out."""

import json
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

from posopt import limits
from posopt.errors import InputError, about
from posopt.experiments import workers
from posopt.experiments.entries import Entry, single_entry, sweep_entry
from posopt.experiments.sources import Source, gather
from posopt.experiments.store import Store, fingerprint
from posopt.experiments.sweeps import Point, Sweep
from posopt.experiments.table import SweepTable, write_csv
from posopt.experiments.work import Chunk
from posopt.results.progress import Report, on_terminal
from posopt.tasks.fields import whole_number

_LARGEST_CHUNK = 25
SUMMARY_COLUMNS = ("name", "title", "task", "verdict", "proof", "status", "reason")


@dataclass(frozen=True)
class Batch:
    """The entries of a run, in the order of the problems. `reused` counts the answers kept from an earlier run."""

    entries: list[Entry]
    solved: int
    reused: int

    @property
    def ok(self) -> bool:
        """Whether every problem was answered as expected."""
        return all(entry.status == "ok" for entry in self.entries)

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def __repr__(self) -> str:
        return "\n".join(f"{entry.status:<8}{entry.name}: {entry.verdict}" for entry in self.entries)


def run(
    problems: Source | Sequence[Source],
    out: str | PathLike[str] | None = None,
    *,
    jobs: int = 1,
    executor: Executor | None = None,
    resume: bool = True,
) -> Batch:
    """Solve a folder of problem files, or a list of files and mappings, and check each `[expect]`.

    With `out`, write a JSON file a problem, summary.csv and report.html there; a second run redoes only what changed,
    unless `resume` is false. `jobs` processes share the work, or any `concurrent.futures` executor.
    """
    folder = None if out is None else Path(out)
    with about("jobs"):
        jobs = whole_number(jobs, 1, limits.JOBS)
    sources = gather(problems, folder)
    with closing(Store(folder, resume)) as store, on_terminal() as report:
        session = _Run([_Job.of(name, keys) for name, keys in sources.items()], store, folder)
        session.solve(jobs, executor, report)
        if folder:
            report("writing the report")
            session.write_overview(folder)
    return Batch([job.entry for job in session.jobs if job.entry], session.solved, session.reused)


def sweep(problem: Source, *, jobs: int = 1, executor: Executor | None = None, **axes: Any) -> SweepTable:
    """Solve a problem at every point of its `sweep`, or of keywords: `sweep(problem, steps=range(3, 9))`."""
    keys, *others = gather([problem], None).values()
    if isinstance(keys, InputError):
        raise keys
    keys = {**keys, "sweep": axes} if axes else keys
    if others or not Sweep.of(keys).axes:
        raise InputError("give one problem, with a sweep table or with the values to sweep as keyword arguments")
    (entry,) = run([keys], jobs=jobs, executor=executor)
    if entry.table is None or set(entry.table["verdict"]) == {"error"}:
        raise InputError(next(iter(entry.failures), entry.reason))
    return entry.table


@dataclass
class _Job:
    """One problem: `waiting` counts its points that are not in the store yet."""

    name: str
    sweep: Sweep | None = None
    stem: str = ""
    waiting: int = 0
    entry: Entry | None = None

    @staticmethod
    def of(name: str, keys: Mapping[str, Any] | InputError) -> "_Job":
        try:
            if isinstance(keys, InputError):
                raise keys
            plan = Sweep.of(keys)
            files = {name: values for name, values in plan.axes.items() if "file" in f"{name} {values[0]}".lower()}
            return _Job(name, plan, fingerprint({**plan.base, "sweep": files}), len(plan))
        except InputError as error:
            return _Job(name, entry=Entry.of_error(name, str(error)))

    def key(self, point: Point) -> str:
        return self.stem + json.dumps(point)


@dataclass
class _Run:
    jobs: list[_Job]
    store: Store
    out: Path | None
    solved: int = field(default=0, init=False)
    reused: int = field(default=0, init=False)

    def solve(self, processes: int, executor: Executor | None, report: Report) -> None:
        total = sum(job.waiting for job in self.jobs)
        with closing(workers.finished(self._chunks(processes), processes, executor)) as finished:
            for chunk, outcomes in finished:
                self.store.add((key, outcome) for (_, key), outcome in zip(chunk.places, outcomes, strict=True))
                self.solved += len(outcomes)
                self._count_off(job := self.jobs[chunk.places[0][0]], len(outcomes))
                report(f"{self.solved + self.reused:,} of {total:,} solved: {job.name}")

    def _chunks(self, processes: int) -> Iterator[Chunk]:
        for number, job in enumerate(self.jobs):
            if job.sweep is not None:
                size = max(1, min(_LARGEST_CHUNK, len(job.sweep) // (16 * processes)))
                bare, is_single, missing = (
                    replace(job.sweep, axes={}),
                    not job.sweep.axes,
                    self._missing(job, job.sweep),
                )
                while points := list(islice(missing, size)):
                    places = [(number, job.key(point)) for point in points]
                    yield Chunk(bare, points, places, is_single or bool(self.out), is_single and bool(self.out))

    def _missing(self, job: _Job, plan: Sweep) -> Iterator[Point]:
        for point in plan.points():
            if job.key(point) in self.store:
                self.reused += 1
                self._count_off(job, 1)
            else:
                yield point

    def _count_off(self, job: _Job, count: int) -> None:
        """A problem's files are written as soon as its last point is in."""
        job.waiting -= count
        if job.waiting == 0 and job.sweep is not None:
            if job.sweep.axes:
                outcomes = ((point, self.store[job.key(point)]) for point in job.sweep.points())
                job.entry = sweep_entry(job.name, job.sweep, outcomes, self.out)
            else:
                job.entry = single_entry(job.name, job.sweep, self.store[job.key({})], self.out)

    def write_overview(self, folder: Path) -> None:
        from posopt.experiments.report import sweep_section, write_report

        entries = [job.entry for job in self.jobs if job.entry]
        rows = ([*(getattr(entry, key) for key in SUMMARY_COLUMNS), "; ".join(entry.failures)] for entry in entries)
        write_csv(folder / "summary.csv", (*SUMMARY_COLUMNS, "failures"), rows)

        def section(job: _Job, entry: Entry) -> dict[str, Any] | None:
            if job.sweep is None:
                return None
            return self.store[job.key({})].section if entry.table is None else sweep_section(job.sweep, entry.table)

        write_report(folder / "report.html", entries, map(section, self.jobs, entries))
