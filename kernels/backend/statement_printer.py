"""Spells one function's statements as lines of source."""

from collections.abc import Sequence
from itertools import takewhile

from sweep.kernels.backend.expression_printer import Form, Layout, Terms
from sweep.kernels.ir.builder import ColdFunction, Function, Memory, Statement
from sweep.kernels.ir.expr import walk
from sweep.kernels.passes.rerolling.isomorphic_trees import is_cell

_BRANCHES = ("if", "foresee")


def write_function(statements: Sequence[Statement], layout: Layout) -> list[str]:
    """Return a function's body."""
    return _Function(statements, layout).lines or ["    pass"]


class _Function(Terms):
    def __init__(self, statements: Sequence[Statement], layout: Layout) -> None:
        super().__init__(statements, layout)
        self._after_break = ""  # in a wide main loop: what a break must do besides, to leave it
        self._statements(statements)

    def _statements(self, statements: Sequence[Statement]) -> None:
        for statement in statements:
            if statement.kind in _BRANCHES:
                self._branch(statement)
            elif statement.kind in ("while", "repeat", "steps"):
                self._loop(statement)
            elif statement.kind == "break":
                self._break(statement)
            elif statement.kind == "rolled":
                self._rolled(statement)
            else:
                self._simple(statement)
            self._forget(statement)

    def _simple(self, statement: Statement) -> None:
        values, subject = statement.values, statement.subject
        if isinstance(subject, ColdFunction):
            arguments = ", ".join(["own", "order", *map(self._counter, subject.counters)])
            self._line(f"{subject.name}({arguments})")
            return
        if isinstance(subject, Memory) and statement.kind == "store" and not self._is_output(subject):
            self._line(f"{self._row(subject, values[0])} = {self._lanes(values[1])}")
            return
        if isinstance(subject, Function) and self._form is Form.WIDE:
            self._line("own = afresh(own)")
        texts = ", ".join([self._lanes(value) for value in values])
        targets = ", ".join(map(self._cell, statement.targets))
        if isinstance(subject, Memory) and self._form is Form.ROLLED and self._is_output(subject):
            self._line(f"write_output(own, order, {self._frame.place(subject)}, {texts})")
        elif isinstance(subject, Memory):
            self._line(f"scatter({self._scattered(subject)}, {texts})")
        elif subject is not None:
            self._line(f"({targets},) = " * bool(targets) + f"{subject.name}(own, order, {texts})")
        else:
            self._line(f"return ({texts},)" if statement.kind == "return" else f"{targets} = {texts}")

    def _test(self, branch: Statement) -> str:
        value = self._lanes(branch.values[0])
        if branch.kind == "foresee":
            return f"is_unforeseen({value}, {self._whole(branch.values[1])})"
        return f"any_lane({value})"

    def _branch(self, branch: Statement) -> None:
        is_rare = self._after_break or branch.kind == "foresee"
        with self._under(f"if rarely({self._test(branch)}):" if is_rare else f"if {self._test(branch)}:"):
            self._statements(branch.body)

    def _loop(self, loop: Statement) -> None:
        outer, self._after_break = self._after_break, ""
        if loop.kind == "while":
            with self._under("while not is_cancelled(order):", loop):
                self._line(f"if not {self._test(loop)}: break")
                self._statements(loop.body)
        else:
            self._counted_loop(loop)
        self._after_break = outer

    def _counted_loop(self, loop: Statement) -> None:
        passes, (most,) = self._counter(loop.targets[0]), loop.values
        takes_turns = loop.kind == "steps" and self._form is Form.TURNS
        limit = "own.whole(Header.MOST_PASSES)[0]" if takes_turns else f"{passes}_most"
        self._line(f"{passes}, {limit} = 0, {self._whole(most) or f'least({self._lanes(most)})'}")
        with self._under(f"while {passes} < {limit}:", loop):
            if takes_turns:
                self._line("yield")
            self._line(f"{passes} += 1")
            if loop.kind == "steps" and self._form is Form.WIDE:
                self._unbranched_passes(loop, passes, limit)
            else:
                self._statements(loop.body)

    def _unbranched_passes(self, loop: Statement, passes: str, limit: str) -> None:
        """Write an inner loop that goes on until one of a pass's opening branches is needed.

        Values would be moved out of their registers at a branch, even one that is not taken.
        """
        opening = list(takewhile(lambda statement: statement.kind in _BRANCHES, loop.body))
        self._after_break = f"{limit} = 0"
        self._statements(opening)
        with self._under("while True:", loop):
            self._line("own = afresh(own)")
            self._statements(loop.body[len(opening) :])
            self._line(f"{passes} += 1")
            self._known = {}
            tests = " | ".join([f"({passes} > {limit})", *map(self._test, opening)])
            with self._under(f"if rarely({tests}):"):
                self._line(f"{passes} -= 1")
                self._line("break")

    def _break(self, statement: Statement) -> None:
        with self._under(f"if rarely({self._test(statement)}):"):
            if self._after_break:
                self._line(self._after_break)
            self._line("break")

    def _rolled(self, statement: Statement) -> None:
        """Write a loop over columns. Each pass works out all its values, and then assigns them."""
        passes, *values = statement.values
        for part in walk(values):
            if is_cell(part):
                name = next(self._names)
                self._line(f"{name} = {self._text(part)}")
                self._known[part] = name
        self._line("k = 0")
        self._line(f"while k < {self._whole(passes)}:")
        self._depth += 1
        texts = ", ".join([self._lanes(value) for value in values])
        targets = [self._column(to.tag) if to.op == "column" else to.tag for to in statement.targets]
        self._line(f"{', '.join(targets)} = {texts}")
        self._line("k += 1")
        self._depth -= 1
