"""Checks that a model's lines fit together, and indexes them by what they define."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from sweep.errors import ModelError, suggest
from sweep.language.syntax.statements import ModelStatement, describe
from sweep.language.syntax.tokens import start_name, state_of
from sweep.limits import LONGEST_DELAY, MOST_STATES

_BUILT_IN_KINDS = ("rate", "next", "indexed", "start", "history", "definition", "shared", "bound")


@dataclass
class SymbolTable:
    """A model's statements by name. `definitions` includes each start value, as X_0.

    `others` holds, in the order of the text, the statements of kinds that other passes build.
    """

    is_map: bool
    clocks: list[str]
    start: float = 0.0
    equations: dict[str, ModelStatement] = field(default_factory=dict)
    definitions: dict[str, ModelStatement] = field(default_factory=dict)
    history: dict[tuple[str, int], ModelStatement] = field(default_factory=dict)
    bounds: dict[str, ModelStatement] = field(default_factory=dict)
    others: list[ModelStatement] = field(default_factory=list)

    @cached_property
    def time_functions(self) -> set[str]:
        """The names that are defined as in `m(t) = ...` or `m[n] = ...`."""
        return {name for name, line in self.definitions.items() if line.kind == "indexed"}

    def start_form(self, name: str) -> str:
        return f"{name}[{self.start:.15g}]" if self.is_map else f"{name}({self.start:.15g})"

    def descriptions(self) -> dict[str, dict[str, str]]:
        """Return the `long_name` and `units` that comments give to each name."""
        lines = {**self.bounds, **self.definitions, **self.equations}
        found = {name: describe(line.source.comment) for name, line in lines.items()}
        for name in self.equations:
            bound, start = self.bounds.get(name), found[start_name(name)]
            found[name] = start | (describe(bound.source.comment) if bound else {}) | found[name]
            if start.get("long_name") in (None, found[name].get("long_name")):
                start = start | {"long_name": f"initial {found[name].get('long_name', name)}"}
            found[start_name(name)] = found[name] | start
        return found


def build_symbol_table(statements: Sequence[ModelStatement]) -> SymbolTable:
    """Index a model's statements, and refuse those that are repeated, missing or in conflict."""
    _refuse_misspelt_rates(statements)
    equations = _equations(statements)
    is_map = equations[0].kind != "rate"
    clocks = [line.clock for line in equations if line.clock] or ["t"]
    start = next((line.time for line in statements if line.kind == "start"), 0.0)
    symbols = SymbolTable(is_map, list(dict.fromkeys(clocks + ["n"] * is_map)), start)
    for line in equations:
        if (line.kind != "rate") != is_map:
            raise line.place.error(
                f"This does not match {equations[0].place.origin}. "
                "Write every equation as dx/dt, or every one as x[n+1]."
            )
        _add(symbols.equations, line.name, line)
    for line in statements:
        if line.kind not in _BUILT_IN_KINDS:
            symbols.others.append(line)
        elif line.name in clocks and line.kind != "bound":
            raise line.place.error(f"'{line.name}' is time in this model. Choose another name.")
        elif symbols.equations.get(line.name) is not line:
            _enter(line, symbols)
    for name, line in symbols.equations.items():
        if start_name(name) in symbols.equations:
            raise line.place.error(
                f"'{start_name(name)}' is the start value of '{name}'. Rename one of these states."
            )
        if start_name(name) not in symbols.definitions:
            value = f"{name}0" if f"{name}0" in symbols.definitions else "1"
            raise line.place.error(
                f"'{name}' has no start value. Add a line such as {symbols.start_form(name)} = {value}."
            )
    return symbols


def _refuse_misspelt_rates(statements: Sequence[ModelStatement]) -> None:
    """Show the equation that a line such as `dNdt = ...` was meant to be."""
    moved = {line.name for line in statements if line.kind in ("rate", "next", "indexed")}
    started = {line.name if line.kind == "start" else state_of(line.name) for line in statements}
    # Beside a parameter N_0, a line that others read, such as a death rate dN, is no equation.
    used = {node.text for line in statements if line.right and moved for node in line.right.walk()}
    for line in (line for line in statements if line.kind == "definition"):
        array, bracket, labels = line.name.partition("[")
        if match := re.fullmatch(r"d(.+?)(_?dt)?|(.+?)_?dot|(.+?)_?next", array):
            state = (match[1] or match[3] or match[4]) + bracket + labels
            is_used = not moved and any(node.text == state for node in line.formula.walk())
            if state not in moved and (state in started or is_used) and line.name not in used:
                left = f"{state}[n+1]" if match[4] else f"d{state}/dt"
                raise line.place.error(f"'{state}' has no equation. If this is it, write {left} = ...")


def _equations(statements: Sequence[ModelStatement]) -> list[ModelStatement]:
    started = {line.name for line in statements if line.kind == "start"}
    started |= {state_of(line.name) for line in statements}
    is_ode = any(line.kind == "rate" for line in statements)
    # x[n] = ... is an equation if x has a start, and otherwise names an expression, as m(t) = ... does.
    found = [
        line
        for line in statements
        if line.kind in ("rate", "next") or (line.kind == "indexed" and line.name in started and not is_ode)
    ]
    if not found:
        message = "The model has no equation. Write one such as dx/dt = r*x or x[n+1] = r*x."
        raise statements[0].place.error(message) if statements else ModelError(message)
    if len(found) > MOST_STATES:
        raise found[MOST_STATES].place.error(f"A model may have at most {MOST_STATES:,} states.")
    return found


def _enter(line: ModelStatement, symbols: SymbolTable) -> None:
    name, states = line.name, symbols.equations
    if line.kind in ("definition", "indexed", "shared"):
        if name in states:
            if symbols.others and _follows_event(line, symbols.others[-1]):
                raise line.place.error(
                    f"'{name}' is a state. An event's changes are joined by commas, not by ';'."
                )
            raise line.place.error(
                f"'{name}' is a state. For its start value, write {symbols.start_form(name)} = ..."
            )
        if line.kind == "indexed" and line.clock not in symbols.clocks:
            raise line.place.error(
                f"'{line.clock}' is neither time nor an index. Add a line such as {line.clock} = 1..10."
            )
        _add(symbols.definitions, name, line)
    elif name not in states and not (line.kind == "bound" and name in symbols.clocks):
        raise line.place.error(f"'{name}' has no equation, so it is not a state. {suggest(name, states)}")
    elif line.kind == "bound":
        symbols.bounds[name] = line
    elif line.kind == "start":
        # Some books write a map's next value as x'. Solving that as an ODE would be silently wrong.
        if line.has_sign("[") and states[name].has_sign("'") and not states[name].has_sign("["):
            raise line.place.error(
                f"{name}' is a derivative, but {name}[0] starts a map. "
                f"Write {name}(0) for an ODE, or {name}[n+1] for a map."
            )
        _add(symbols.definitions, start_name(name), line)
    elif not symbols.is_map or line.lag > LONGEST_DELAY:
        raise line.place.error(
            f"Only a map has values before its start, and at most {LONGEST_DELAY:,} of them."
        )
    else:
        _add(symbols.history, (name, line.lag), line)


def _follows_event(line: ModelStatement, before: ModelStatement) -> bool:
    return before.kind == "event" and before.source.tokens[-1].origin == line.place.origin


def _add(table: dict, key: object, line: ModelStatement) -> None:
    if key in table:
        raise line.repeats(table[key])
    table[key] = line
