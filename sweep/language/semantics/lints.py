"""Lines that can be read, but probably do not mean what their author thinks."""

import re
from collections.abc import Iterator

from sweep.kernels.analysis.autodiff import derivative
from sweep.kernels.analysis.variability import Source, varying_in
from sweep.kernels.ir.expr import ONE, ZERO, Expr, walk
from sweep.kernels.model.system import TIME
from sweep.language.printing.unparse import write
from sweep.language.semantics.equations import Equations
from sweep.language.semantics.lowering import FUNCTIONS, ExprBuilder
from sweep.language.syntax.tokens import start_name, state_of


def build(equations: Equations, builder: ExprBuilder) -> None:
    """Note what a model's author is to be warned of."""
    equations.lints += [
        *_instants(equations, builder),
        *_accidental_starts(equations),
        *_thousands(equations),
        *_hidden_names(equations),
    ]


def _instants(equations: Equations, builder: ExprBuilder) -> Iterator[str]:
    """Find a pulse such as where(t == 5, 100, 0) in an ODE, and show the event that was meant."""
    tokens = [token for line in equations.written if line.right for token in line.source.tokens]
    signs = [token for token in tokens if token.text in ("==", "!=")]
    if equations.system.is_map or not signs:
        return
    rates = equations.system.rates
    timed = varying_in(rates, Source.TIME)
    of_states = varying_in(rates, Source.DYNAMIC & ~Source.TIME)
    for choice in (node for node in walk(rates) if node.op == "where" and node.args[0] in timed):
        tests = [node for node in walk(choice.args[:1]) if node.op in ("eq", "ne") and node not in of_states]
        tests = [
            test for test in tests if derivative([test.args[0] - test.args[1]], {TIME: ONE})[0] is not ZERO
        ]
        # A test that only keeps a quotient from 0/0 does its job.
        if not tests or any(node.op == "div" and node.args[1] in timed for node in walk(choice.args[1:])):
            continue
        place = next((sign for sign in signs if re.search(rf"\b{builder.clock}\b", sign.line)), signs[0])
        yield place.marked(
            "This tests for a single instant, so it does nothing, or what the solver's steps make of it. "
            f"Write a sudden change as an event: {_event(equations, builder, tests[0], choice)}"
        )
        return


def _event(equations: Equations, builder: ExprBuilder, test: Expr, choice: Expr) -> str:
    """Return the text of the event that does what a pulse was meant to."""
    names = {value: name for name, value in reversed(list(builder.names.items())) if value.op != "number"}

    def spelt(value: Expr) -> str:
        parts = walk([value], stop=names.__contains__)
        if any(not node.args and node.op != "number" for node in parts):
            return "..."
        (text,), more = write([value], names)
        return "..." if more else text

    clock, time = (
        test.args if test.args[1].op == "number" or builder.varies(test.args[0]) else test.args[::-1]
    )
    trigger = f"at {spelt(time) if clock is builder.time else '...'}"
    if clock.op == "mod" and clock.args[0] is builder.time:
        trigger = f"every {spelt(clock.args[1])}" + (f" from {spelt(time)}" if time is not ZERO else "")
    then, otherwise = choice.args[1:] if test.op == "eq" else choice.args[:0:-1]
    slopes = zip(equations.states, derivative(equations.system.rates, {choice: ONE}), strict=True)
    changes = []
    for state, slope in [(state, slope) for state, slope in slopes if slope is not ZERO][:3]:
        is_loss = slope.op == "neg" or (slope.op == "number" and slope.tag < 0)
        amount = (then - otherwise) * (-slope if is_loss else slope)
        changes.append(f"{state} {'-=' if is_loss else '+='} {spelt(amount)}")
    return f"{trigger}: {', '.join(changes) or 'x += ...'}"


def _accidental_starts(equations: Equations) -> Iterator[str]:
    """Find a name such as R_0 that is a start value only because there is a state R."""
    starts = {name: equations.symbols.definitions[start_name(name)] for name in equations.states}
    is_mixed = any(line.kind == "start" for line in starts.values())
    named = {start_name(state): line for state, line in starts.items() if line.kind != "start"}
    if not named or not (is_mixed or "R" in starts):
        return
    # An author who writes a total such as S_0 + I_0 + R_0 knows that these are starts.
    used_alone = set()
    for line in [*equations.symbols.equations.values(), *equations.symbols.definitions.values()]:
        used = {node.text for node in line.formula.walk() if state_of(node.text) in starts}
        used_alone |= used if len(used) == 1 and line.kind != "start" and line.name not in named else set()
    in_rates = set(walk(equations.system.rates))
    for name, line in named.items():
        is_used = name in used_alone and equations.parameters[name] in in_rates
        is_ratio = name == "R_0" and line.formula.text != "0" and (is_mixed or line.formula.text == "/")
        if (is_used and (is_mixed or name == "R_0")) or is_ratio:
            state, form = state_of(name), equations.symbols.start_form(state_of(name))
            yield line.place.marked(
                f"'{name}' is the start value of the state {state}, so {state} starts at this value. If "
                f"that is meant, write {form} = ... here. If not, rename it "
                f"to {name.replace('_0', '0')}, "
                f"and add a line {form} = ..."
            )
            return


def _thousands(equations: Equations) -> Iterator[str]:
    """Find min(x, 10,000), which is the least of x, 10 and 0."""
    for source in dict.fromkeys(line.source for line in equations.written):
        for token in source.tokens:
            if token.text == "," and (match := re.match(r"[0-9],0[0-9]{2}\b", token.line[token.start - 1 :])):
                yield token.marked(
                    f"This comma makes {match[0][2:]} a number of its own. Write thousands without it."
                )
                return


def _hidden_names(equations: Equations) -> Iterator[str]:
    """Find a definition such as exp(t) = ..., whose calls go to the built-in function."""
    for name in sorted(equations.symbols.time_functions & FUNCTIONS.keys()):
        yield equations.symbols.definitions[name].place.marked(
            f"{name}(...) always means the built-in function. Rename this, or write just {name}."
        )
