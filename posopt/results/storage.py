"""Writing files so that a reader never sees half of one."""

import filecmp
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from posopt.errors import InputError


def json_text(mapping: Mapping[str, Any]) -> str:
    """JSON with one line a key, which keeps matrices compact and differences readable."""
    lines = (f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in mapping.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A file that takes the place of `path` once the block has ended well. An equal file is left alone."""
    scratch = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                yield file
            if not (path.is_file() and filecmp.cmp(scratch, path, shallow=False)):
                os.replace(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None


def write_atomically(path: Path, content: str) -> None:
    with replacing(path) as file:
        file.write(content)
