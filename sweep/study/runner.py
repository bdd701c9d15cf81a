"""Running a study: its sweeps, then its figures and findings."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from sweep.errors import SweepError
from sweep.execution.assembly import blank
from sweep.execution.job import Job
from sweep.model import Model
from sweep.plot import figures
from sweep.plot.registry import Table
from sweep.signatures import spelt_out
from sweep.storage.destination import Destination
from sweep.storage.results import open_for_rereading, open_result
from sweep.study import drawing, lookup, program
from sweep.study.findings.defaults import default_findings
from sweep.study.findings.finding import Finding
from sweep.study.folders import make_folder
from sweep.study.outline import Outline, check_name
from sweep.study.overrides import Overrides
from sweep.study.parts import Part, located

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study:
    """One run of a study file, which stores its sweeps and figures and prints its findings.

    The function `main` of a Python study receives one, and calls its methods.

    Parameters
    ----------
    study
        A bundled study's name, or the path of a TOML or Python file.
    out
        The folder for results and figures.
    fixed, over
        Values and axes that replace the study's own, as `--set` and `--over` do.
    threads, progress, overwrite
        As for `sweep.run`.
    format
        That of the figures: "png", "pdf" or "svg".

    Attributes
    ----------
    folder
        The folder of the study file.

    Examples
    --------
    >>> results = sweep.Study("spawning", out="results").execute()  # doctest: +SKIP
    """

    @spelt_out
    def __init__(
        self,
        study: str | os.PathLike[str],
        *,
        out: str | os.PathLike[str] = "results",
        fixed: Mapping[str, Any] | None = None,
        over: Mapping[str, Any] | None = None,
        threads: int | None = None,
        progress: bool | None = None,
        overwrite: bool = False,
        format: str = "png",
    ) -> None:
        self._path = lookup.locate(study)
        self.folder = self._path.parent
        self._stem = Path(out).expanduser() / self._path.stem
        self._format = figures.check_format(format)
        self._overrides = Overrides(fixed or {}, over or {})
        self._options: dict[str, Any] = {"threads": threads, "progress": progress, "overwrite": overwrite}
        self._results: dict[str, xr.Dataset] = {}
        self._files: dict[str, Path] = {}
        self._reused: set[Path] = set()
        self._plots: list[Table] = []
        self._pictures: list[Path] = []
        self._findings: list[str] = []

    def execute(self) -> dict[str, xr.Dataset]:
        """Run the whole study, print what it wrote and found, and return the results by part."""
        self._results, self._files, self._plots, self._pictures, self._findings = {}, {}, [], [], []
        self._reused = set()
        try:
            if program.is_program(self._path):
                self._execute_program()
            else:
                self._execute_outline()
        finally:
            # Print the findings even if a figure fails.
            if self._files or self._pictures or self._findings:
                paths = (*self._files.values(), *self._pictures)
                written = "\n".join(f"{'Reused' if p in self._reused else 'Wrote'} {p}" for p in paths)
                print("\n\n".join(filter(None, [written, *self._headed_findings()])))
        return {part: open_result(path) for part, path in self._files.items()}

    @spelt_out
    def run(
        self,
        part: str,
        model: Model | str | os.PathLike[str],
        over: Mapping[str, Any] | None = None,
        *,
        analysis: str = "run",
        **keys: Any,
    ) -> xr.Dataset:
        """Run one sweep, store it, and return it opened lazily.

        Parameters
        ----------
        part
            A name for the sweep, used in its file's name and by findings and plots.
        model, over, analysis, **keys
            As in a study file. Models, arrays and DataFrames may also be given as objects.
        """
        if check_name(part, "part").casefold() in map(str.casefold, self._files):
            raise SweepError(f"Two parts are named '{part}'. Rename one.")
        with located(f"part '{part}'"):
            table = {"model": model, "over": over, "analysis": analysis, **keys}
            self._store(self._overrides.apply(Part.read(part, table, self.folder, self._results)))
        return open_result(self._files[part])

    @spelt_out
    def finding(self, kind: str, **keys: Any) -> None:
        """Add a finding, given the keys of a `[[finding]]` table."""
        self._find(Finding.read({"kind": kind, **keys}))

    def report(self, text: str) -> None:
        """Add a finding in your own words."""
        self._findings.append(str(text))

    @spelt_out
    def plot(self, kind: str, **keys: Any) -> None:
        """Draw and save a figure, given the keys of a `[[plot]]` table."""
        table = {"kind": kind, **keys}
        figures.check(table)
        figures.choose_part(self._results, keys.get("part"))
        self._plots = drawing.with_names([*self._plots, table])
        self._pictures.append(drawing.draw(self._plots[-1], self._results, self._stem, self._format))

    @spelt_out
    def save(self, figure: "Figure", name: str) -> None:
        """Save a Matplotlib figure beside the results, as STUDY-NAME in the format of the others."""
        make_folder(self._stem.parent)
        self._pictures.append(drawing.write(figure, name, self._stem, self._format))

    def _execute_program(self) -> None:
        program.call_main(self._path, self)
        if self._files:
            drawing.keep(self._plots, self._files)
        self._overrides.check_all_used()

    def _execute_outline(self) -> None:
        parts, findings, plots = self._read_outline()
        for part in parts:
            with located(f"part '{part.name}'" if len(parts) > 1 else ""):
                self._store(part)
        drawing.keep(plots, self._files)
        if findings is None:
            for name, result in self._results.items():
                lines = [line for finding in default_findings(result) for line in finding.lines(result)]
                self.report("\n".join([f"Part '{name}'", *lines] if len(parts) > 1 else lines))
        for number, finding in enumerate(findings or (), 1):
            with located(f"{self._path}: finding {number}"):
                self._find(finding)
        for table in drawing.default_plots(self._results) if plots is None else plots:
            self._pictures.append(drawing.draw(table, self._results, self._stem, self._format))

    def _read_outline(self) -> tuple[list[Part], list[Finding] | None, list[Table] | None]:
        """Read a TOML study, and refuse all that can be refused before anything runs."""
        outline = Outline.read(self._path)
        with located(str(self._path)):
            parts = self._overrides.apply_to_all(outline.parts)
            jobs: dict[str, Job | None] = {}
            for part in parts:
                with located(f"part '{part.name}'" if len(parts) > 1 else ""):
                    jobs[part.name] = part.with_draws(_stand_ins(jobs)).plan()
            findings = []
            for number, table in enumerate(outline.findings or (), 1):
                with located(f"finding {number}"):
                    findings.append(Finding.read(table))
                    if job := figures.choose_part(jobs, table.get("part")):
                        findings[-1].check(blank(job))
            for number, table in enumerate(outline.plots or (), 1):
                with located(f"plot {number}"):
                    figures.check(table)
                    figures.choose_part(jobs, table.get("part"))
            plots = None if outline.plots is None else drawing.with_names(outline.plots)
        return parts, None if outline.findings is None else findings, plots

    def _store(self, part: Part) -> None:
        make_folder(self._stem.parent)
        path = Path(f"{self._stem}-{part.name}.nc" if self._files else f"{self._stem}.nc")
        before = Destination.at(path).version()
        part.with_draws(self._results).store(path, **self._options)
        if Destination.at(path).version() == before:
            self._reused.add(path)
        self._files[part.name], self._results[part.name] = path, open_for_rereading(path)

    def _find(self, finding: Finding) -> None:
        self.report("\n".join(finding.lines(figures.choose_part(self._results, finding.part))))

    def _headed_findings(self) -> list[str]:
        return [lookup.title(self._path), *self._findings] if self._findings else []


def _stand_ins(jobs: Mapping[str, Job | None]) -> dict[str, xr.Dataset]:
    """Return results for the fits that have not run yet, with every draw at the top of its range."""
    results = {name: blank(job) for name, job in jobs.items() if job and job.attrs["analysis"] == "fit"}
    for result in results.values():
        for name, side in json.loads(result.attrs["settings"])["within"].items():
            if (draws := f"{name}_draws") in result:
                result[draws] = xr.full_like(result[draws], side["to"])
    return results


class DryRun(Study):
    """A study that is checked but not run."""

    class _FirstSweep(BaseException):
        """Ends a Python study at its first sweep, on whose result all that follows may depend."""

    def parts(self) -> Iterator[Part]:
        """Yield every part of a TOML study, or the first of a Python study."""
        if not program.is_program(self._path):
            jobs: dict[str, Job | None] = {}
            for part in self._read_outline()[0]:
                yield (part := part.with_draws(_stand_ins(jobs)))
                jobs[part.name] = part.plan() if part.analysis == "fit" else None
            return
        try:
            program.call_main(self._path, self)
        except self._FirstSweep as reached:
            yield reached.args[0]

    def save(self, figure: "Figure", name: str) -> None:
        """Write nothing."""

    def _store(self, part: Part) -> None:
        raise self._FirstSweep(part)
