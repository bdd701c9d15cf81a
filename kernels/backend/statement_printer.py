"""Spells functions as lines of source, one statement after another."""

from collections.abc import Iterable, Sequence

from sweep.kernels.backend.expression_printer import ExpressionPrinter
from sweep.kernels.backend.frame import Frame
from sweep.kernels.ir import statements as ir
from sweep.kernels.ir.expr import Expr
from sweep.kernels.ir.program import Function, Program


class StatementPrinter(ExpressionPrinter):
    """Collects `lines`, and apart from them the `comments` that go before some, by their index."""

    def __init__(self, frame: Frame, program: Program) -> None:
        super().__init__(frame, program)
        self.lines: list[str] = []
        self.comments: dict[int, str] = {}
        self._functions, self._depth, self._comment = program.functions, 0, ""

    def define(self, function: Function) -> None:
        """Add a function."""
        names = ", ".join(["frame", "launch", *(argument.tag.name for argument in function.arguments)])
        self.lines += ["", "", f"@{function.inlining.value}"]
        self._comment = ""
        self._block(f"def {function.name}({names}):", function.body, last=[] if function.body else ["pass"])

    def _line(self, text: str) -> None:
        self.lines.append("    " * self._depth + text)

    def _block(
        self, heading: str, body: Sequence[ir.Statement], first: Iterable[str] = (), last: Iterable[str] = ()
    ) -> None:
        self._line(heading)
        self._depth += 1
        for line in first:
            self._line(line)
        for statement in body:
            if statement.comment not in ("", self._comment):
                self._comment = self.comments[len(self.lines)] = statement.comment
            self._statement(statement)
        for line in last:
            self._line(line)
        self._depth -= 1

    def _values(self, values: Sequence[Expr]) -> str:
        return ", ".join(map(self.value, values))

    def _places(self, targets: Sequence[Expr]) -> str:
        return ", ".join(map(self.place, targets))

    def _statement(self, statement: ir.Statement) -> None:
        match statement:
            case ir.Assign(targets, values):
                right = self._values(values)
                self._line(f"{self._places(targets)} = {right}")
            case ir.Store(memory, row, value):
                self._line(f"{self.row(memory, row)} = {self.value(value)}")
            case ir.CalledScatter(memory):
                place = self._frame.place(memory)
                self._line(f"write_output(frame, launch, {place}, {self._values(statement.operands)})")
            case ir.Scatter(memory):
                self._line(f"scatter({self.scattered(memory)}, {self._values(statement.operands)})")
            case ir.Call(name, targets, arguments):
                call = f"{name}({', '.join(['frame', 'launch', *map(self.value, arguments)])})"
                self._line(f"({self._places(targets)},) = {call}" if targets else call)
            case ir.ColdCall(name):
                counters = map(self.integer, self._functions[name].arguments)
                self._line(f"{name}({', '.join(['frame', 'launch', *counters])})")
            case ir.Return(values):
                self._line(f"return ({self._values(values)},)")
            case ir.Barrier():
                self._line("frame = optimisation_barrier(frame)")
            case ir.Compact(active, age, allowed):
                rows = f"{self._frame.label(active)}, {self._frame.label(age)}"
                self._line(f"yield compact(frame, launch, {rows})")
                self._line(f"{self.place(allowed)} = iterations_to_checkpoint(frame, launch, {rows})")
            case _:
                self._control(statement)

    def _control(self, statement: ir.Statement) -> None:
        match statement:
            case ir.If(test, is_unlikely, body=body):
                self._block(
                    f"if unlikely({self.test(test)}):" if is_unlikely else f"if {self.test(test)}:", body
                )
            case ir.Loop(body=body):
                self._block("while not is_cancelled(launch):", body)
            case ir.BreakUnless(test):
                self._line(f"if not {self.test(test)}: break")
            case ir.Break(test, outer):
                lines = ["break"] if outer is None else [f"{self.limit(outer)} = 0", "break"]
                self._block(f"if unlikely({self.test(test)}):", (), lines)
            case ir.Repeat(counter, count, body=body):
                now, limit = self.integer(counter), self.limit(counter)
                self._line(f"{now}, {limit} = 0, {self.integer(count, 'least')}")
                first = ["yield"] if isinstance(statement, ir.MainLoop) and statement.yields else []
                self._block(f"while {now} < {limit}:", body, [*first, f"{now} += 1"])
            case ir.InnerLoop(body=body):
                self._block("while True:", body)
            case ir.Advance(counter):
                self._line(f"{self.integer(counter)} += 1")
            case ir.Retreat(counter, tests):
                now = self.integer(counter)
                either = " | ".join([f"({now} > {self.limit(counter)})", *map(self.test, tests)])
                self._block(f"if unlikely({either}):", (), [f"{now} -= 1", "break"])
            case ir.ColumnLoop(iterations, body=body):
                self._line("k = 0")
                self._block(f"while k < {iterations}:", body, last=["k += 1"])
            case ir.SumLoop(test, body=body):
                self._block(f"while {self.test(test)}:", body)
            case _:
                raise TypeError(f"A pass should have replaced every {type(statement).__name__}.")
