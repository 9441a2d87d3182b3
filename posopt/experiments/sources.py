"""Finding the problems of a run, and a name for each."""

import shutil
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from posopt.errors import InputError, brief
from posopt.formats.documents import PROBLEM_SUFFIXES, read_problem

Source = Mapping[str, Any] | str | PathLike[str]


def gather(problems: Source | Sequence[Source], out: Path | None) -> dict[str, Mapping[str, Any] | InputError]:
    """Each problem's keys, or why they cannot be read, by the name that its files will get."""
    found: dict[str, Mapping[str, Any] | InputError] = {}

    def add(stem: str, keys: Mapping[str, Any] | InputError) -> None:
        # Names must differ on file systems that ignore letter case too.
        name = next(
            n for k in range(1, len(found) + 2) if (n := stem if k == 1 else f"{stem}-{k}").lower() not in taken
        )
        found[name] = keys
        taken.add(name.lower())

    taken: set[str] = set()
    files: set[Path] = set()
    for number, source in enumerate(problems if isinstance(problems, list | tuple) else [problems], 1):
        if isinstance(source, Mapping):
            add(f"problem-{number}", source)
        elif isinstance(source, str | PathLike):
            for stem, path in _files(Path(source), out):
                files.add(path.resolve())
                try:
                    add(stem, read_problem(path))
                except InputError as error:
                    add(stem, InputError(str(error).removeprefix(f"{path}: ")))
        else:
            raise InputError(f"a problem is a mapping, a file or a folder, not {brief(source)}")
    if out and (clash := next((name for name in found if (out / f"{name}.json").resolve() in files), None)):
        raise InputError(f"the result {clash}.json would overwrite a problem; choose another folder for the output")
    return found


def _files(path: Path, out: Path | None) -> list[tuple[str, Path]]:
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder; check the path")
    if not path.is_dir():
        return [(path.stem, path)]
    if out and out.resolve() == path.resolve():
        raise InputError("the results would be mixed in with the problems; choose another folder for the output")
    skipped = out.resolve() if out and out.resolve().is_relative_to(path.resolve()) else None
    files = [
        file
        for file in sorted(path.rglob("*"))
        if file.suffix.lower() in PROBLEM_SUFFIXES
        and not any(part.startswith(".") for part in file.relative_to(path).parts)
        and not (skipped and file.resolve().is_relative_to(skipped))
    ]
    if not files:
        raise InputError(f"{path}: the folder holds no .toml or .json file; `posopt examples DIR` writes some")
    return [(file.relative_to(path).with_suffix("").as_posix(), file) for file in files]


def copy_examples(folder: Path) -> int:
    """Write the example problems out, and count them. A file that is there already, and differs, stops it all."""
    package = Path(__file__).parents[1]
    origin = package / "examples" if (package / "examples").is_dir() else package.parent / "problems"
    pairs = [(file, folder / file.relative_to(origin)) for file in sorted(origin.rglob("*")) if file.is_file()]
    try:
        for source, target in pairs:
            if target.exists() and target.read_bytes() != source.read_bytes():
                raise InputError(f"{target} exists and differs from the example; choose another folder")
        for source, target in pairs:
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}; choose another folder") from None
    return sum(source.suffix in PROBLEM_SUFFIXES for source, _ in pairs)
