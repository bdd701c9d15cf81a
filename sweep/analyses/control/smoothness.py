"""Makes a problem fit for Newton's method: kinks are rounded, and jumps in the states are refused."""

from collections.abc import Collection, Sequence

from sweep.errors import SweepError
from sweep.kernels.analysis.variability import Source, varies_with
from sweep.kernels.ir.expr import ZERO, Expr, dependents, fold, named_input, rebuild, walk
from sweep.kernels.ir.functions import sqrt
from sweep.kernels.ir.operations import INEQUALITIES, LOGIC, has_kink, jumps
from sweep.kernels.solve.optimal_control.problem import reads_controls


def kink_width(position: int) -> Expr:
    """Return the input that says over what width a kink is rounded."""
    return named_input(f"kink {position} width")


def _chosen(roots: Sequence[Expr]) -> set[Expr]:
    """Return the nodes that the controls can move: those that read a state or a control."""
    return dependents(roots, lambda node: node.op == "symbol" and node.tag[0] in ("state", "control"))


def with_rounded_kinks(roots: Sequence[Expr], gaps: list[Expr]) -> list[Expr]:
    """Write abs, min and max with sqrt(gap^2 + width^2) for the size of their gap, which joins `gaps`."""
    chosen = _chosen(roots)

    def rule(old: Expr, args: list[Expr]) -> Expr:
        if not (has_kink(old) and old in chosen):
            return rebuild(old, args)
        gap = args[0] if old.op == "abs" else args[0] - args[1]
        if gap not in gaps:
            gaps.append(gap)
        width = kink_width(gaps.index(gap))
        size = sqrt(gap * gap + width * width)
        return size if old.op == "abs" else 0.5 * (args[0] + args[1] + (size if old.op == "max" else -size))

    return fold(roots, rule)


def check_no_jumps(roots: Sequence[Expr], populations: Collection[Expr], subject: str) -> None:
    """Refuse a switch that the controls can move. Its derivative would be silently wrong."""
    chosen = _chosen(roots)
    for node in walk(roots):
        if node in chosen and jumps(node) and node.op not in LOGIC and not _is_guard(node, populations):
            what = "a control" if reads_controls(node) else "a state"
            raise SweepError(
                f"{subject} a switch that depends on {what}: a comparison, or floor, round, sign or mod. "
                "`control` follows derivatives, which cannot see a jump. Write min or max if there is only "
                "a corner, or else a steep but smooth curve such as 1/(1 + exp(-50*(x - 1))). A guard such "
                "as where(N > 0, ...) is allowed once the model declares N >= 0."
            )


def _is_guard(test: Expr, populations: Collection[Expr]) -> bool:
    """Test for a comparison of populations with 0, as in where(P > 0, M/P, 0). No path crosses that."""
    if test.op not in (*INEQUALITIES, "eq", "ne") or ZERO not in test.args:
        return False
    parts = walk(test.args, stop=lambda node: not varies_with(node, Source.DYNAMIC | Source.PLACEHOLDERS))
    return all(
        node in populations
        or node.op == "mul"
        or (node.op == "add" and all(varies_with(arg, Source.STATES) for arg in node.args))
        for node in parts
    )
