"""The outcomes of a run, kept on disk so that memory stays flat and a later run can resume."""

import hashlib
import json
import pickle
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import posopt
from posopt.errors import InputError
from posopt.experiments.work import Outcome
from posopt.formats.text import read_bytes

FILE_NAME = ".resume"


def fingerprint(problem: Mapping[str, Any]) -> str:
    """Changes when the problem does, or a file that it names, or the release."""
    text = json.dumps(problem, skipkeys=True, default=lambda value: hashlib.sha256(pickle.dumps(value)).hexdigest())
    digest = hashlib.sha256((posopt.__version__ + text).encode())
    for path in _named_files(problem):
        with suppress(InputError):
            digest.update(read_bytes(path))
    return digest.hexdigest()[:32]


def _named_files(value: Any, is_path: bool = False) -> Iterator[Path]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _named_files(item, str(key).lower().endswith("file"))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _named_files(item, is_path) if is_path or isinstance(item, Mapping | Path) else ()
    elif isinstance(value, Path) or (is_path and isinstance(value, str)):
        yield Path(value)


class Store:
    def __init__(self, folder: Path | None, resume: bool) -> None:
        """Without a folder, the store is a temporary file."""
        path = folder / FILE_NAME if folder else None
        try:
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
            try:
                self._open(path, resume)
            except sqlite3.DatabaseError as error:
                if isinstance(error, sqlite3.OperationalError) or path is None:
                    raise
                path.unlink()
                self._open(path, resume)
        except (OSError, sqlite3.Error) as error:
            raise InputError(
                f"cannot write in {folder} ({getattr(error, 'strerror', error)}); choose another folder"
            ) from None

    def _open(self, path: Path | None, resume: bool) -> None:
        self.database = sqlite3.connect(path or "", timeout=60)
        with self.database:
            self.database.execute("PRAGMA synchronous = OFF")
            self.database.execute("CREATE TABLE IF NOT EXISTS outcomes (key TEXT PRIMARY KEY, is_error, outcome)")
            # An error may have been the machine's, so it is always tried again.
            self.database.execute("DELETE FROM outcomes WHERE is_error OR NOT ?", (resume,))

    def __contains__(self, key: str) -> bool:
        return self.database.execute("SELECT 1 FROM outcomes WHERE key = ?", (key,)).fetchone() is not None

    def __getitem__(self, key: str) -> Outcome:
        (text,) = self.database.execute("SELECT outcome FROM outcomes WHERE key = ?", (key,)).fetchone()
        return Outcome(**json.loads(text))

    def add(self, outcomes: Iterable[tuple[str, Outcome]]) -> None:
        rows = ((key, outcome.row["verdict"] == "error", json.dumps(vars(outcome))) for key, outcome in outcomes)
        with self.database:
            self.database.executemany("INSERT OR REPLACE INTO outcomes VALUES (?, ?, ?)", rows)

    def close(self) -> None:
        self.database.close()
