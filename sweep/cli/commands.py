"""The commands. Each imports what it needs when it runs, so that `sweep --help` answers at once."""

import gc
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import sweep
from sweep.cli.gc_freeze import loading
from sweep.errors import SweepError
from sweep.files import bundled

# Without Rich markup, brackets in a user's text stay as typed.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

_CONNECT_SECONDS = 10

ResultFile = Annotated[Path, Argument(metavar="FILE", help="A stored result, such as results/spawning.nc.")]
Format = Annotated[str, Option("--format", metavar="png|pdf|svg", help="The format of the figures.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"popsweep {sweep.__version__}")
        raise typer.Exit


@app.callback()
def _sweep(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Fast parameter sweeps of population models. Start with `sweep list` or `sweep new NAME`."""


@app.command()
def run(
    study: Annotated[str, Argument(metavar="STUDY", help="A bundled study's name, or a .toml or .py file.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for results and figures.")] = Path("results"),
    values: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Set a parameter, or a setting such as until or dt."),
    ] = None,
    axes: Annotated[
        list[str] | None,
        Option(
            "--over",
            metavar="NAME=FROM:TO:COUNT",
            help="Replace or add an axis. Append :log, or give a list (1,2,5) or a CSV file instead.",
        ),
    ] = None,
    threads: Annotated[int | None, Option(metavar="N", min=1, help="By default, one per core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check the study; estimate time and size.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a file that is not a result.")] = False,
    format: Format = "png",
) -> None:
    """Run a study, draw its figures and print its findings."""
    from sweep.cli.values import read_axes, read_values
    from sweep.study.lookup import locate

    path = locate(study)
    changes: dict[str, Any] = {"fixed": read_values(values or ()), "over": read_axes(axes or ())}

    with loading():
        from sweep.execution import estimate
        from sweep.study.program import is_program
        from sweep.study.runner import DryRun, Study

    with _cluster(scheduler):
        if dry_run:
            for part in DryRun(path, format=format, **changes).parts():
                job = part.plan()
                print(f"{part.name}: {estimate(job, threads=threads) if job else 'no grid to estimate'}")
            if is_program(path):
                print("Any later sweeps of a Python study depend on this one, and are not estimated.")
            return
        try:
            Study(path, out=out, threads=threads, overwrite=overwrite, format=format, **changes).execute()
        except KeyboardInterrupt:
            print("Interrupted. The same command resumes from the finished work.", file=sys.stderr)
            raise typer.Exit(130) from None
    if is_program(path):
        gc.collect()  # This closes any file that it left open, since the exit collects nothing.


@app.command("list")
def list_bundled(
    models: Annotated[bool, Option("--models", help="List the bundled models instead.")] = False,
) -> None:
    """List the bundled studies or models."""
    from sweep.study.lookup import title

    library = bundled.models() if models else bundled.studies()
    width = max(map(len, library), default=0)
    for publication, entries in groupby(library.items(), lambda entry: entry[1].parent.name):
        print(publication)
        for name, path in entries:
            print(f"  {name:<{width}}  {_opening_comment(path) if models else title(path)}".rstrip())


@app.command()
def new(
    name: Annotated[Path, Argument(metavar="NAME", help="The study to write, as NAME.toml.")],
    original: Annotated[
        str | None, Option("--from", metavar="STUDY", help="Copy this bundled study and the files it needs.")
    ] = None,
) -> None:
    """Write a commented study to edit, or copy a bundled one."""
    from sweep.cli.scaffold import create

    written = create(name, original)
    for path in written:
        print(f"Wrote {path}")
    print(f"Run it with: sweep run {_as_argument(written[0])}")


@app.command()
def show(file: ResultFile) -> None:
    """Describe a stored result, or the progress of an unfinished run."""
    from sweep.storage.summary import summarise

    print(summarise(file))


@app.command()
def plot(
    file: ResultFile,
    out: Annotated[Path | None, Option(metavar="DIR", help="By default, the result's folder.")] = None,
    format: Format = "png",
) -> None:
    """Draw the figures of a stored result."""
    from sweep.study.drawing import redraw

    drawn = False
    for path in redraw(file, out or file.parent, format):
        print(f"Wrote {path}")
        drawn = True
    if not drawn:
        print(f"There is nothing to draw in {file}. `sweep export` writes its values.")


@app.command()
def explore(
    file: ResultFile,
    sliders: Annotated[
        list[str] | None,
        Option("--slider", metavar="NAME[=LOW:HIGH]", help="Give this parameter a slider; may be repeated."),
    ] = None,
    plot: Annotated[str | None, Option(metavar="NAME", help="Open the figure of this name.")] = None,
) -> None:
    """Open a result's figure in a window, where zooming, clicking and sliders compute it anew."""
    from sweep.cli.values import read_sliders

    sweep.explore(file, read_sliders(sliders) if sliders else None, plot=plot)


@app.command()
def export(
    file: ResultFile,
    out: Annotated[Path | None, Option(metavar="CSV", help="By default, FILE with the suffix .csv.")] = None,
    variables: Annotated[
        list[str] | None, Option("--variable", metavar="NAME", help="Write only this one; may be repeated.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the CSV file if it exists.")] = False,
) -> None:
    """Write a stored result as a CSV table, with a row per point."""
    from sweep.storage.export import export_csv

    destination = out or file.parent / f"{file.stem}.csv"
    export_csv(file, destination, variables=variables or None, overwrite=overwrite)
    print(f"Wrote {destination}")


def _as_argument(path: Path) -> str:
    """Return a path as it must be typed in this system's shells."""
    text = path.as_posix()
    if re.fullmatch(r"[\w./:-]+", text):
        return text
    return f'"{text}"' if sys.platform == "win32" else shlex.quote(text)


def _opening_comment(model: Path) -> str:
    from sweep.files.text import read_text

    line = read_text(model).lstrip().partition("\n")[0]
    return line.lstrip("# ") if line.startswith("#") else ""


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    """Connect to a Dask scheduler, which sweeps then use as they would any active client."""
    if address is None:
        yield
        return
    import dask

    try:
        from distributed import Client
    except ImportError:
        raise SweepError('--scheduler needs the extra "cluster": pip install "popsweep[cluster]".') from None
    try:
        # A default client would stay the default if the address were malformed, and hang later work.
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SweepError(
            f"Cannot reach a scheduler at '{address}' ({error}). Give the address that `dask scheduler` "
            "printed, such as tcp://HOST:8786."
        ) from None
    # Findings and figures read files that the workers may not see, so Dask does that work here.
    with client, client.as_current(), dask.config.set(scheduler="threads"):
        yield
