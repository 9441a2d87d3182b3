"""Running chunks here, in a pool of processes, or on any executor, without losing the rest when a worker dies."""

import multiprocessing
import signal
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

from posopt.errors import InputError
from posopt.experiments.work import Chunk, Outcome, solve_chunk

Finished = Generator[tuple[Chunk, list[Outcome]], None, None]

_IN_FLIGHT_ELSEWHERE = 256


def finished(chunks: Iterator[Chunk], jobs: int, executor: Executor | None) -> Finished:
    """Each chunk with its outcomes, as it ends. Only a bounded number is under way at once."""
    if executor is None and jobs == 1:
        yield from ((chunk, solve_chunk(chunk)) for chunk in chunks)
        return
    with _Pool(jobs, executor) as pool:
        running: dict[Future[list[Outcome]], Chunk] = {}
        suspects: list[Chunk] = []
        while True:
            room = (_IN_FLIGHT_ELSEWHERE if executor else 2 * jobs) - len(running)
            running |= {pool.submit(chunk): chunk for chunk in islice(chunks, room)}
            if not running:
                break
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                chunk = running.pop(future)
                if future.cancelled() or future.exception():
                    suspects.append(chunk)
                else:
                    yield chunk, future.result()
        # A dying worker takes its neighbours' work with it. Alone, a point can fail only by its own fault.
        for chunk in suspects:
            for point, place in zip(chunk.points, chunk.places, strict=True):
                yield (single := replace(chunk, points=[point], places=[place])), _alone(pool, single)


def _alone(pool: "_Pool", chunk: Chunk) -> list[Outcome]:
    future = pool.submit(chunk)
    if error := future.exception():
        return [
            Outcome.of_error(f"the worker failed on this problem ({type(error).__name__}); it may need more memory")
        ]
    return future.result()


class _Pool:
    """The caller's executor for as long as it works, and otherwise processes of our own."""

    def __init__(self, jobs: int, executor: Executor | None) -> None:
        self.jobs, self.executor = jobs, executor
        self.own: ProcessPoolExecutor | None = None
        self.submitted: set[Future[list[Outcome]]] = set()
        self.strangers = set(multiprocessing.active_children())

    def submit(self, chunk: Chunk) -> Future[list[Outcome]]:
        try:
            future = (self.executor or self._restart()).submit(solve_chunk, chunk)
        except BrokenExecutor:
            future = self._restart().submit(solve_chunk, chunk)
        self.submitted = {future, *(other for other in self.submitted if not other.done())}
        return future

    def _restart(self) -> Executor:
        if self.own:
            self.own.shutdown()
        self.executor = self.own = ProcessPoolExecutor(self.jobs, initializer=_leave_interrupts_to_the_parent)
        return self.own

    def __enter__(self) -> "_Pool":
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if self.own is None:
            for future in self.submitted:
                future.cancel()
            return
        for child in set(multiprocessing.active_children()) - self.strangers if error else ():
            child.terminate()
        self.own.shutdown(cancel_futures=True)


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """An executor on a running Dask cluster, whose workers have posopt installed."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask; install posopt with its extra, as in pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}); check the address") from None
    with client:
        yield client.get_executor(pure=False)
