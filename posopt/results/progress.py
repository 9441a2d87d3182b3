"""A line of progress on a terminal, for work that turns out to take a while."""

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Report = Callable[[str], None]

_QUIET_FOR, _EVERY = 0.5, 0.1


def silent(_: str) -> None:
    """The report that shows nothing."""


@contextmanager
def on_terminal() -> Iterator[Report]:
    """A report that rewrites one line of standard error, and erases it at the end. Silent off a terminal."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield silent
        return
    start = time.monotonic()
    due = start + _QUIET_FOR

    def report(message: str) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + _EVERY
            line = f"{now - start:.0f} s  {message}"[: shutil.get_terminal_size().columns - 1]
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)

    try:
        yield report
    finally:
        if due > start + _QUIET_FOR:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
