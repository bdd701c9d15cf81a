"""The `sweep` command."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from sweep.cli.commands import app
from sweep.cli.gc_freeze import collect_less
from sweep.errors import SweepError


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: with 2 for bad input, 1 if the system fails us, and 130 after Ctrl-C."""
    if "explore" not in (sys.argv[1:] if arguments is None else arguments)[:1]:
        os.environ.setdefault("MPLBACKEND", "Agg")  # Figures go to files, so no display is needed.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A Greek name must not crash a legacy console.
    if arguments is None:
        collect_less()
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="sweep")
        except (SweepError, OSError) as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, SweepError) else 1)


def _show_warning(message: Warning | str, *_place: Any, **_more: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)
