"""Reads summaries over replicates, such as `probability(min(N) < 50)`, out of a run's records."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from sweep.errors import SweepError
from sweep.kernels import Record
from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.ir.expr import ONE, ZERO, Expr
from sweep.language.printing.display import plain
from sweep.language.semantics.lowering import ExprBuilder
from sweep.language.syntax.parser import Node
from sweep.simulation.ensemble.summaries import SUMMARIES, Summary, summary_symbols
from sweep.simulation.records.formulas import Formula, is_of_one_run, symbols_in


class SummaryReader:
    """Collects a run's summaries.

    Parameters
    ----------
    formula
        Reads a tree as a formula in the records of one replicate.
    records
        The kernel's records by their placeholders, as they are collected.
    """

    def __init__(self, formula: Callable[[Node], Formula], records: Mapping[Expr, Record]) -> None:
        self._formula, self._records = formula, records
        self._keys: dict[Expr, str] = {}
        self.kept: list[Summary] = []
        self.labels: dict[Expr, dict[str, str]] = {}

    def read(self, builder: ExprBuilder, call: Node) -> tuple[Expr, Formula]:
        """Return the symbol that stands for a summary, and what it summarises."""
        name, kind = call.text, SUMMARIES[call.text]
        if len(call.children) != len(kind.arguments):
            raise call.token.error(f"Write {name}({', '.join(kind.arguments)}).")
        tree = call.children[0]
        subject = self._formula(tree)
        if symbols_in(subject.expression, "summary"):
            raise tree.token.error(
                "A summary cannot stand inside another. Record each, and combine them outside."
            )
        labels = {"units": subject.attrs["units"]} if "units" in subject.attrs else {}
        described = subject.attrs.get("long_name", plain(tree))
        options: tuple[float | bool, ...] = ()
        if name == "probability":
            if not (builder.read(tree).is_condition or tree.text == "settled"):
                raise tree.token.error("probability takes a condition, as in probability(min(N) < 50).")
            subject, labels = replace(subject, attrs={}), {}
        if name == "quantile":
            options = (_level(builder, call.children[1]), self._is_waiting_time(subject.expression))
            labels |= {"quantile": f"{options[0]:g}", "quantile_of": described}
        key = self._keys.setdefault(subject.expression, f"summarised/{len(self._keys)}")
        self.kept.append(Summary(name, subject, key, options))
        value, _ = summary_symbols(len(self.kept) - 1)
        self.labels[value] = {
            "long_name": kind.long_name.format(*options, e=described),
            "summary": name,
            **labels,
        }
        return value, subject

    def _is_waiting_time(self, expression: Expr) -> bool:
        return expression in self._records and self._records[expression].recorder.is_waiting_time

    def with_errors(self, formulas: Mapping[str, Formula]) -> dict[str, Formula]:
        """Follow each formula in one `probability` or `average` by its standard error, as NAME_se."""
        complete = {}
        for name, formula in formulas.items():
            complete[name], values = formula, symbols_in(formula.expression, "summary")
            if values and is_of_one_run(formula):
                raise SweepError(
                    f"The record '{name}' mixes a summary with a single replicate. "
                    "Put each state, record and drawn parameter inside a summary, or record the two apart."
                )
            if len(values) != 1 or not self.kept[values[0].tag[1]].kind.error:
                continue
            (slope,) = derivative([formula.expression], {values[0]: ONE})
            if slope is ZERO:
                continue
            if f"{name}_se" in formulas:
                raise SweepError(f"'{name}_se' will be the standard error of '{name}'. Rename that record.")
            labels = {key: text for key, text in formula.attrs.items() if key == "units"}
            labels["long_name"] = f"standard error of {formula.attrs.get('long_name', name)}"
            error = abs(slope) * summary_symbols(values[0].tag[1])[1]
            complete[name] = replace(formula, attrs={**formula.attrs, "ancillary_variables": f"{name}_se"})
            complete[f"{name}_se"] = Formula(error, formula.axis, labels)
        return complete


def _level(builder: ExprBuilder, tree: Node) -> float:
    level = builder.read(tree)
    if level.op != "number" or not 0 <= level.tag <= 1:
        raise tree.token.error("A quantile's level is a number from 0 to 1, as in quantile(final(N), 0.05).")
    return level.tag
