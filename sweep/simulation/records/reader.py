"""Reads `record` and `stop`: what the kernel must keep, and the arithmetic to do on it afterwards."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from sweep.errors import SweepError
from sweep.grid.axes import check_name
from sweep.kernels import Record
from sweep.kernels.integrate.recorders.misfit import RowValues
from sweep.kernels.ir.expr import (
    ZERO,
    Expr,
    condition,
    dependents,
    named_input,
    number,
    substitute,
    walk,
    where,
)
from sweep.kernels.ir.storage import Table
from sweep.kernels.model.system import TIME
from sweep.kernels.random.draws import draws_in, fresh_draws_in
from sweep.language.parsed import ParsedModel
from sweep.language.semantics.lowering import FUNCTIONS, ExprBuilder
from sweep.language.syntax.parser import Node
from sweep.language.syntax.statements import describe
from sweep.language.syntax.tokens import element_name
from sweep.limits import MOST_SAMPLES
from sweep.simulation.array_outputs import ArrayOutput
from sweep.simulation.data.run_data import RunData
from sweep.simulation.ensemble.summaries import SUMMARIES, Summary
from sweep.simulation.growth.reader import GROWTH_RECORDS, GrowthReader, GrowthRecord, growth_type
from sweep.simulation.records.formulas import Formula, SampleAxis, is_of_one_run, placeholder
from sweep.simulation.records.kinds import RECORDS, RecordType
from sweep.simulation.records.likelihood import Observation, Observed, read_loglik, read_observation
from sweep.simulation.records.missing import with_never_as_late, with_unknowns
from sweep.simulation.records.rows import RowReader, check_changes, has_changes
from sweep.simulation.records.summary_reader import SummaryReader
from sweep.simulation.settings import Settings
from sweep.storage.flags import flags

Values = Callable[[Expr], np.ndarray]  # Gives a formula's values over the grid.

_FIRST_FEW = 16


@dataclass(frozen=True)
class Records:
    """What a run keeps, and what is worked out from that.

    Attributes
    ----------
    texts
        What was asked for.
    formulas
        Each result variable's formula, or its elements'.
    arrays
        The variables with indices.
    kept
        The kernel's records, each once.
    inputs
        Their counts and spacings, which are kernel inputs so that new ones compile nothing.
    sample_times
        What is sampled at set times, with the first few of those, counted from the start.
    growth
        The records of rare states, which have runs of their own.
    observations
        A fit's statements, whose arguments are among the formulas.
    """

    texts: Mapping[str, str]
    formulas: Mapping[str, Formula]
    arrays: Sequence[ArrayOutput]
    summaries: Sequence[Summary]
    kept: tuple[Record, ...]
    inputs: Mapping[str, float]
    stop: Expr | None
    sample_times: Sequence[tuple[Expr, Sequence[Expr]]]
    growth: tuple[GrowthRecord, ...]
    observations: Sequence[Observation] = ()

    @cached_property
    def of_each_run(self) -> dict[str, Formula]:
        """The formulas that each replicate works out: those that are kept, and those that are summarised."""
        own = {name: x for name, x in self.formulas.items() if not self.summaries or is_of_one_run(x)}
        return own | {summary.key: summary.subject for summary in self.summaries}


def read_records(
    model: ParsedModel,
    settings: Settings,
    data: RunData,
    values: Values,
    record: Any,
    stop: str | None,
    drawn: frozenset[Expr],
    observed: Observed | None = None,
) -> Records:
    """Read the arguments `record` and `stop`. By default, each state's final value is recorded.

    `drawn` holds the inputs that differ between replicates, and `observed` the statements of a fit.
    """
    if record is None:
        record = {name: f"final({name})" for name in model.equations.state_names}
    if not isinstance(record, Mapping):
        raise SweepError('`record` maps names to text, as in record={"lowest": "min(x)"}.')
    texts = {check_name(name, "A record"): text for name, text in record.items()}
    return _RecordReader(model, settings, data, values, drawn).read_all(texts, stop, observed)


class _RecordReader:
    def __init__(
        self, model: ParsedModel, settings: Settings, data: RunData, values: Values, drawn: frozenset[Expr]
    ) -> None:
        self._drawn = drawn
        self._model, self._settings, self._data, self._values = model, settings, data, values
        self._builder = model.equations.builder(
            [self._call, self._summary], [*RECORDS, *GROWTH_RECORDS, *SUMMARIES]
        )
        self._growth = GrowthReader(model)
        self._rows = RowReader(
            self._builder, partial(self._argument, "e"), data, model.equations.system, settings
        )
        self._placeholders: dict[tuple[Any, ...], Expr] = {}
        self._axes: dict[Expr, SampleAxis | None] = {}
        self._may_be_absent: set[Expr] = set()
        self._sample_times: list[tuple[Expr, list[Expr]]] = []
        self._first_series: dict[float, str] = {}
        self._kept: dict[Expr, Record] = {}  # by placeholder
        self._inputs: dict[str, float] = {}
        self._summaries = SummaryReader(self._formula, self._kept)
        self._arrays: list[ArrayOutput] = []
        self._is_whole_array = False

    def read_all(self, texts: Mapping[str, str], stop: str | None, observed: Observed | None) -> Records:
        # These come first, so that a fit's runs without its records are the same kernel as those with none.
        observations, formulas = self._read_observed(observed) if observed else ([], {})
        for name, text in texts.items():
            formulas |= self._read(name, text)
        formulas = self._summaries.with_errors(formulas)
        arrays = [each for array in self._arrays for each in _with_error(array, formulas)]
        parse = partial(self._model.equations.parse, prepare=self._growth.prepared)
        test = None
        if stop is not None:
            check_changes(tree := parse(stop, "`stop`").only, self._builder)
            test = self._argument("condition", tree)
        kept = tuple(self._kept.values())
        return Records(
            texts,
            formulas,
            arrays,
            self._summaries.kept,
            kept,
            self._inputs,
            test,
            self._sample_times,
            self._growth.records,
            observations,
        )

    def _read_observed(self, observed: Observed) -> tuple[list[Observation], dict[str, Formula]]:
        settings, observations, formulas = self._settings, list[Observation](), dict[str, Formula]()
        curve = np.linspace(settings.discard, settings.until, observed.curve)
        curve = np.unique(np.round(curve)) if self._model.is_map else curve
        for text in observed.as_records.values():
            phrase = self._model.equations.parse(text, "`observed`")
            for tree in phrase.trees.values():
                check_changes(tree, self._builder)
                labels = self._labels(tree.children[-1].children[0]) if tree.children[-1].children else {}
                key, labels = f"observed/{len(observations)}", labels | describe(phrase.comment)
                observation, own = read_observation(tree, self._rows, self._keep_rows, curve, key, labels)
                observations.append(observation)
                formulas |= own
        return observations, formulas

    def _read(self, name: str, text: str) -> dict[str, Formula]:
        phrase = self._model.equations.parse(text, f"record '{name}'", self._growth.prepared)
        self._is_whole_array, own = bool(phrase.indices), describe(phrase.comment) | {"record": text}
        formulas = {}
        for labels, tree in phrase.trees.items():
            check_changes(tree, self._builder)
            formula = self._formula(tree)
            formulas[element_name(f"{name} ", labels) if labels else name] = replace(
                formula, attrs={**formula.attrs, **own}
            )
        if phrase.indices:
            if len({formula.axis for formula in formulas.values()}) > 1:
                raise phrase.written.token.error("These elements have different samples. Give them the same.")
            shape = self._model.equations.scope.shape(phrase.indices)
            self._arrays.append(ArrayOutput(name, phrase.indices, shape, list(formulas), formula.attrs))
        return formulas

    def _formula(self, tree: Node) -> Formula:
        expression = number(self._builder.read(tree))
        # A state or time that stands outside any record means its final value.
        mixed = dependents([expression], self._axes.__contains__)
        outside = [expression, *(arg for part in walk([expression]) if part in mixed for arg in part.args)]
        loose = [part for part in outside if part not in mixed and self._builder.varies(part)]
        finals = {part: self._keep("final", [self._in_a_run(number(part), tree)]) for part in loose}
        (expression,) = substitute(
            [expression], {old: new > 0 if old.is_condition else new for old, new in finals.items()}
        )
        axes = {self._axes.get(part) for part in walk([expression])} - {None}
        if len(axes) > 1:
            raise tree.token.error(
                "These records have different samples. Give them the same, or record each alone."
            )
        labels = self._summaries.labels.get(expression) or self._labels(tree)
        waiting = {made for made, record in self._kept.items() if record.recorder.is_waiting_time}
        if waiting:
            earliest = self._settings.discard + 1e-9 * self._settings.span
            expression = with_never_as_late(expression, waiting, earliest)
        expression = with_unknowns(
            expression, lambda node: node in self._axes and node not in self._may_be_absent
        )
        is_drawn = bool(self._drawn) and not self._drawn.isdisjoint(walk([expression]))
        return Formula(expression, axes.pop() if axes else None, labels, is_drawn)

    def _summary(self, builder: ExprBuilder, call: Node) -> Expr | None:
        is_own = call.text in builder.names and [child.text for child in call.children] == [builder.clock]
        if call.text not in SUMMARIES or is_own:
            return None
        made, subject = self._summaries.read(builder, call)
        self._axes[made] = subject.axis
        return made

    def _in_a_run(self, meaning: Expr, tree: Node) -> Expr:
        """Return an expression as a kernel is to follow it."""
        if not self._model.is_map and fresh_draws_in([meaning]):
            raise tree.token.error(
                "This holds noise, which has no value at an instant of continuous time. "
                "Record a state, or keep the draw in one with an event."
            )
        return self._model.equations.resolved(meaning)

    def _call(self, builder: ExprBuilder, call: Node) -> Expr | None:
        if growth_type(call):
            made, self._axes[made] = self._growth.read(call)
            return made
        if call.text in ("change", "loglik") and call.text in builder.names and len(call.children) == 1:
            return None  # The model has its own.
        if call.text == "change":
            return self._rows.change(call)
        if call.text == "loglik":
            term, rows = read_loglik(call, self._rows)
            return self._keep("loglik", [term, rows.times, *rows.totals])
        kind = _kind(call)
        if kind is None:
            return None
        if len(call.children) != len(kind.arguments) and (call.children or not kind.may_be_bare):
            raise call.token.error(f"Write {call.text}({', '.join(kind.arguments)}).")
        if call.text == "misfit":
            rows = self._rows.rows(call.children)
            return self._keep("misfit", [where(rows.is_empty, 0, rows.terms[0]), rows.times, *rows.totals])
        arguments = [
            self._argument(role, tree) for role, tree in zip(kind.arguments, call.children, strict=False)
        ]
        if kind.dimension != "time":
            return self._keep(call.text, arguments)
        every = self._shared(arguments[1], call.children[1], "The spacing of a series")
        count = (self._settings.until - self._settings.discard) / every + 1 + 1e-9
        if count > MOST_SAMPLES + 1:
            raise call.token.error(
                f"This has {count:.3g} values; the limit is {MOST_SAMPLES:,}. Space them wider."
            )
        if has_changes(arguments[0]):
            axis = SampleAxis(kind.dimension, math.floor(count), every)
            term, times, totals = self._rows.series(arguments[0], every, axis.length)
            return self._keep_rows(term, times, axis, totals)
        return self._keep(call.text, [arguments[0], number(every), math.floor(count)])

    def _argument(self, role: str, tree: Node) -> Any:
        meaning = self._in_a_run(self._builder.read(tree), tree)
        if any(part in self._axes for part in walk([meaning])):
            raise tree.token.error("A record cannot stand here. Use states, parameters and time.")
        if role == "e":
            return number(meaning)
        if role == "condition":
            if not self._settings.traits.counts_individuals and self._model.equations.is_fleeting(meaning):
                raise tree.token.error(
                    "An ODE passes an exact value too briefly to catch. Use <= or >=, not ==."
                )
            return condition(meaning)
        value = self._builder.read_invariant(tree, f"`{role}`")
        values, is_whole = self._values(value), role == "count" or self._model.is_map
        if not np.all((values > 0) & (values < math.inf) & ((values == np.floor(values)) | (not is_whole))):
            raise tree.token.error(f"`{role}` must be a positive{' whole' * is_whole} number.")
        if role == "count" and values.max() > MOST_SAMPLES:
            raise tree.token.error(f"The limit is {MOST_SAMPLES:,} samples for each point.")
        return int(self._shared(value, tree, "The count")) if role == "count" else value

    def _shared(self, value: Expr, tree: Node, what: str) -> float:
        values = self._values(value)
        if values.min() != values.max():
            raise tree.token.error(f"{what} must be the same at every point. Use a number.")
        return float(values.min())

    def _keep(self, name: str, arguments: Sequence[Any]) -> Expr:
        key, system = (name, *arguments), self._model.equations.with_draws
        if (
            name == "final"
            and not (self._settings.span or system.events)
            and all(part.op not in ("past", "row") for part in walk(arguments))
            and not draws_in([*arguments, *system.starts])
        ):
            # Nothing moves, so this is a formula in the parameters, and needs no kernel.
            return substitute(
                arguments, {TIME: ZERO, **dict(zip(system.states, system.starts, strict=True))}
            )[0]
        if key not in self._placeholders:
            kind, output = RECORDS[name], f"record {len(self._kept)}"
            made = placeholder(output)
            every = arguments[1].tag if kind.dimension == "time" else 0.0
            length = arguments[-1] if arguments else 0
            self._axes[made] = SampleAxis(kind.dimension, length, every) if kind.dimension else None
            recorder = kind.for_maps if self._model.is_map and kind.for_maps else kind.recorder
            # Series with the same times get the same inputs, and so are sampled together.
            owner = self._first_series.setdefault(every, output) if every else output
            inputs = (self._as_input(f"{owner} input {k}", x) for k, x in enumerate(arguments[1:]))
            self._kept[made] = Record(output, recorder, (*arguments[:1], *inputs))
            self._placeholders[key] = made
            if kind.may_be_absent:
                self._may_be_absent.add(made)
            self._note_times(kind, arguments)
        return self._placeholders[key]

    def _keep_rows(self, term: Expr, times: Table, axis: SampleAxis, totals: Sequence[Expr]) -> Expr:
        """Keep a term's value in each row."""
        if (key := ("rows", term, times, axis, *totals)) not in self._placeholders:
            output = f"record {len(self._kept)}"
            made, count = placeholder(output), self._as_input(f"{output} rows", axis.length)
            self._placeholders[key], self._axes[made] = made, axis
            self._kept[made] = Record(output, RowValues, (term, times, count, *totals))
            self._note_times(RECORDS["misfit"], [term, times, *totals])
        return self._placeholders[key]

    def _note_times(self, kind: RecordType, arguments: Sequence[Any]) -> None:
        if times := self._times_of(kind, arguments):
            subjects = [arguments[0], *(x for x in arguments[2:] if isinstance(x, Expr))]  # with any totals
            self._sample_times += [(subject, times) for subject in subjects]

    def _times_of(self, kind: RecordType, arguments: Sequence[Any]) -> list[Expr]:
        """Return the first few times after the start at which a record takes samples, if they are set."""
        settings, times = self._settings, []
        if kind.dimension == "time":
            every, count = arguments[1].tag, min(arguments[2], _FIRST_FEW)
            times = [settings.discard - settings.start + k * every for k in range(count)]
        elif "every" in kind.arguments:
            return [k * arguments[1] for k in range(1, _FIRST_FEW)]
        for table in (argument for argument in arguments if isinstance(argument, Table)):
            times = list(self._data.inputs.shared[table.name][:_FIRST_FEW])
        return [number(time) for time in times if 0 < time < math.inf]

    def _as_input(self, name: str, argument: Any) -> Any:
        if isinstance(argument, int):
            self._inputs[name] = argument
            return name
        if isinstance(argument, Expr) and argument.op == "number":
            self._inputs[name] = argument.tag
            return named_input(name)
        return argument

    def _name_of(self, tree: Node) -> str:
        return tree.text.partition("[")[0] if self._is_whole_array else tree.text

    def _labels(self, tree: Node) -> dict[str, Any]:
        """Return the labels that follow from the model's, for a name or for one record of a name."""
        model, kind = self._model, _kind(tree)
        if growth := growth_type(tree):
            time = time_labels(model).get("units") if growth.is_per_time else None
            return {"long_name": growth.long_name} | ({"units": f"1/{time}"} if time else {})
        if kind is None:
            return model.describe(self._name_of(tree)) if tree.kind == "name" else {}
        subject = "".join(self._name_of(child) for child in tree.children[:1] if child.kind == "name")
        own = {"long_name": subject} | model.describe(subject) if subject else {}
        time = time_labels(model).get("units")
        known = {
            "long_name": {"e": own.get("long_name")},
            "units": {"e": own.get("units"), "time": time},
        }
        labels = {}
        for key, parts in known.items():
            pattern = getattr(kind, key)
            if pattern and all(text or f"{{{part}}}" not in pattern for part, text in parts.items()):
                labels[key] = pattern.format(**parts)
        return labels | (flags(kind.meanings, np.float64) if kind.meanings else {})


def _with_error(array: ArrayOutput, formulas: Mapping[str, Formula]) -> list[ArrayOutput]:
    """Return an array, and that of its standard errors if it has them."""
    errors, name = [f"{member}_se" for member in array.members], f"{array.name}_se"
    for error in filter(formulas.__contains__, errors):
        return [
            replace(array, attrs={**array.attrs, "ancillary_variables": name}),
            replace(array, name=name, members=errors, attrs=formulas[error].attrs),
        ]
    return [array]


def time_labels(model: ParsedModel) -> dict[str, str]:
    """Return the labels of time, which a line such as `t >= 0  # time [day]` gives."""
    labels = {"long_name": "step" if model.is_map else "time"}
    for clock in model.equations.symbols.clocks:
        labels |= model.describe(clock)
    return labels


def _kind(tree: Node) -> RecordType | None:
    is_function = tree.text in FUNCTIONS and len(tree.children) != 1  # min(a, b), as against min(a)
    return RECORDS.get(tree.text) if tree.kind == "call" and not is_function else None
