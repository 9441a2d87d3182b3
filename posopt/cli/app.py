"""The commands and their arguments. Everything else is imported inside them, so that help is instant."""

import io
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import posopt

app = typer.Typer(
    help="Realization, control and stability of positive linear systems, with proofs.",
    epilog="Exit status: 0 answered, 1 an expectation or a verification failed, 2 bad input, 3 unknown.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

_OUT_OF_MEMORY = "out of memory; pose a smaller problem"

AsJson = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else.")]
AsLatex = Annotated[bool, Option("--latex", help="Print the result as LaTeX.")]
Save = Annotated[Path | None, Option("--out", metavar="FILE", help="Also write the result to a JSON file.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Also draw the result, as .png, .svg or .pdf.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Stop searching after this long (10).")]


def _version(asked: bool) -> None:
    if asked:
        print(f"posopt {posopt.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    pass


def _answer(problem: Any, as_json: bool, as_latex: bool, save: Path | None, plot: Path | None) -> None:
    from posopt.cli.answers import Display, present

    raise typer.Exit(present(problem, Display(as_json, as_latex, save, plot)))


# A function may start with a minus sign, which would otherwise be read as an option.
@app.command(context_settings={"ignore_unknown_options": True})
def realize(
    transfer: Annotated[str, Argument(help='Such as "1/((s+1)(s+2))", or "[1/(z-1), 2/z; 0, 1/z]".')],
    delays: Annotated[int | None, Option(metavar="Q", help="At most this many state delays.")] = None,
    order: Annotated[int | None, Option(metavar="N", help="At most this many states.")] = None,
    structure: Annotated[str | None, Option(metavar="S", help="any, canonical or symmetric.")] = None,
    form: Annotated[str | None, Option(metavar="NAME", help="One of Kaczorek's forms, such as 5.12e.")] = None,
    alpha: Annotated[str | None, Option(metavar="NUMBER", help="The fractional order in s^alpha.")] = None,
    nearest: Annotated[bool, Option("--nearest", help="Without a realization, give the nearest system.")] = False,
    time_limit: TimeLimit = None,
    seed: Annotated[int | None, Option(metavar="N", help="The seed of the searches (0).")] = None,
    as_json: AsJson = False,
    as_latex: AsLatex = False,
    save: Save = None,
    plot: Plot = None,
) -> None:
    """Find a positive realization of a transfer function."""
    keys = {
        "transfer": transfer,
        "delays": delays,
        "order": order,
        "structure": structure,
        "form": form,
        "alpha": alpha,
    }
    more = {"nearest": nearest or None, "time_limit": time_limit, "seed": seed}
    _answer({"task": "realize", **keys, **more}, as_json, as_latex, save, plot)


@app.command()
def stability(
    file: Annotated[Path, Argument(help="The state matrix: CSV or other text, xlsx, .mat, .npy, .npz or .mtx.")],
    time: Annotated[str | None, Option(metavar="KIND", help="discrete or continuous.")] = None,
    delayed: Annotated[list[Path] | None, Option(metavar="FILE", help="A delayed matrix; repeat for each.")] = None,
    h: Annotated[str | None, Option("--h", metavar="NUMBER", help="The length of a continuous delay.")] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet, by name or number.")] = None,
    cells: Annotated[str | None, Option("--range", metavar="CELLS", help="The cells, such as B2:G7.")] = None,
    variable: Annotated[str | None, Option(metavar="NAME", help="The variable in a .mat or .npz file.")] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="The decimal mark, where it is in doubt.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="The text's encoding, such as cp1250.")] = None,
    time_limit: TimeLimit = None,
    as_json: AsJson = False,
    as_latex: AsLatex = False,
    save: Save = None,
    plot: Plot = None,
) -> None:
    """Decide whether the positive system in a matrix file is stable."""
    if file.suffix.lower() in (".toml", ".json"):
        raise posopt.InputError(f"{file} is a problem, not a matrix; use posopt solve")
    where = {"sheet": sheet, "range": cells, "variable": variable, "decimal": decimal, "encoding": encoding}
    A, *A_delayed = ({"file": str(path), **where} for path in (file, *(delayed or [])))
    system = {"time": time, "A": A, "A_delayed": A_delayed, "h": h}
    _answer({"task": "stability", "system": system, "time_limit": time_limit}, as_json, as_latex, save, plot)


@app.command()
def solve(
    problem: Annotated[Path, Argument(help="A TOML or JSON file.")],
    as_json: AsJson = False,
    as_latex: AsLatex = False,
    save: Save = None,
    plot: Plot = None,
) -> None:
    """Solve a problem of any task."""
    _answer(problem, as_json, as_latex, save, plot)


@app.command()
def run(
    problems: Annotated[list[Path], Argument(help="Folders of problems, or files.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Write results, summary.csv and report.html here.")] = None,
    jobs: Annotated[int, Option("--jobs", "-j", metavar="N", help="Solve in this many processes.")] = 1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Solve on a running Dask cluster.")] = None,
    resume: Annotated[bool, Option(help="Keep the answers that DIR holds for unchanged problems.")] = True,
    as_json: AsJson = False,
) -> None:
    """Solve many problems and sweeps, and write a report."""
    from posopt.cli.batches import run_and_present

    raise typer.Exit(run_and_present(problems, out, jobs, scheduler, resume, as_json))


@app.command()
def verify(
    results: Annotated[list[Path], Argument(help="Result files, or folders of them.")], as_json: AsJson = False
) -> None:
    """Check stored answers, without any solver."""
    from posopt.cli.answers import verify_and_present

    raise typer.Exit(verify_and_present(results, as_json))


@app.command()
def examples(folder: Annotated[Path, Argument(metavar="DIR", help="Where to put them.")]) -> None:
    """Write out the example problems."""
    from posopt.experiments.sources import copy_examples

    print(f"Wrote {copy_examples(folder)} problems. Solve them with: posopt run {folder} --out results")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="posopt")
    except (posopt.PosoptError, MemoryError) as error:
        print(f"error: {error if isinstance(error, posopt.PosoptError) else _OUT_OF_MEMORY}", file=sys.stderr)
        sys.exit(2)
