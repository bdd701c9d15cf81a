"""Leaves only the main loop's usual work at the full width of a block.

All else moves to parts: functions that take one register's points at a time. They compile once however
wide the block is, do not compete with the steps for registers, and skip the registers that need nothing.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from sweep.kernels.ir.builder import ColdFunction, Statement, flattened, values_in
from sweep.kernels.ir.expr import Expr, make_node, walk
from sweep.kernels.passes.instruction_selection import cost
from sweep.kernels.passes.loop_invariants import replaced

_MOST_WIDE_COST = 40  # A branch with less work than this would spend more on handing its values over.


def in_parts(
    body: Sequence[Statement],
) -> tuple[list[Statement], dict[ColdFunction, list[Statement]], set[Expr]]:
    """Return what stays wide, the body of each part, and the variables that must live in the frame."""
    if not any(map(_holds_steps, body)):
        return list(body), {}, set()
    parts: dict[ColdFunction, list[Statement]] = {}
    wide = _around_steps(body, parts)
    regions = Counter(variable for region in (wide, *parts.values()) for variable in _variables(region))
    kept = {variable for variable, count in regions.items() if count > 1}
    return _with_copies(wide, parts, kept), parts, kept


def _holds_steps(statement: Statement) -> bool:
    return any(inner.kind == "steps" for inner in flattened([statement]))


def _assigned(statements: Sequence[Statement]) -> list[Expr]:
    targets = (target for statement in flattened(statements) for target in statement.targets)
    return list(dict.fromkeys(target for target in targets if target.op == "variable"))


def _variables(statements: Sequence[Statement]) -> set[Expr]:
    return {*_assigned(statements), *(part for part in walk(values_in(statements)) if part.op == "variable")}


def _as_part(statements: Sequence[Statement], parts: dict[ColdFunction, list[Statement]]) -> Statement:
    own = {target for statement in flattened(statements) for target in statement.targets}
    counters = [part for part in walk(values_in(statements)) if part.op == "counter" and part not in own]
    part = ColdFunction(f"part_{len(parts)}", tuple(counters))
    parts[part] = list(statements)
    return Statement("part", subject=part)


def _around_steps(body: Sequence[Statement], parts: dict[ColdFunction, list[Statement]]) -> list[Statement]:
    done = []
    for stays, group in groupby(body, _stays_wide):
        if not stays:
            done.append(_as_part(list(group), parts))
            continue
        for statement in group:
            split = _within_steps if statement.kind == "steps" else _around_steps
            done.append(replace(statement, body=split(statement.body, parts)))
    return done


def _stays_wide(statement: Statement) -> bool:
    return statement.kind == "compare" or _holds_steps(statement) or _leaves(statement)


def _within_steps(body: Sequence[Statement], parts: dict[ColdFunction, list[Statement]]) -> list[Statement]:
    done = []
    for statement in body:
        if statement.kind != "if" or _leaves(statement):
            done.append(statement)
        elif _is_light(statement):
            done.append(replace(statement, body=_within_steps(statement.body, parts)))
        else:
            done.append(replace(statement, body=[_as_part([statement], parts)]))
    return done


def _leaves(statement: Statement) -> bool:
    """Test whether a statement can break out of the loop around it."""
    return statement.kind == "break" or (statement.kind == "if" and any(map(_leaves, statement.body)))


def _is_light(branch: Statement) -> bool:
    """Test a branch's own work, leaving out what further branches inside it do."""
    tested = set(walk(branch.values))
    work = walk((value for inner in branch.body for value in inner.values), stop=tested.__contains__)
    is_plain = all(inner.kind in ("assign", "store", "if") for inner in branch.body)
    return is_plain and sum(map(cost, work)) <= _MOST_WIDE_COST


def _with_copies(
    body: Sequence[Statement], parts: dict[ColdFunction, list[Statement]], kept: set[Expr]
) -> list[Statement]:
    """Let the main loop work on copies, in registers, of the frame's variables that every step assigns."""
    done = []
    for statement in body:
        if statement.kind != "steps":
            done.append(replace(statement, body=_with_copies(statement.body, parts, kept)))
            continue
        usual = _assigned([inner for inner in statement.body if not inner.body])
        copies = {
            old: make_node("variable", (), f"{old.tag}_now", old.is_condition) for old in usual if old in kept
        }
        outside = set().union(
            *(_variables(own) for part, own in parts.items() if not _calls(statement, part))
        )
        lasting = [old for old in copies if old in outside]
        steps = replace(statement, body=_renamed(replaced(statement.body, copies), copies, parts))
        done += [*_copied(list(copies), copies, into_frame=False), steps, *_copied(lasting, copies, True)]
    return done


def _calls(statement: Statement, part: ColdFunction) -> bool:
    return any(inner.subject is part for inner in flattened(statement.body))


def _copied(variables: Sequence[Expr], copies: dict[Expr, Expr], into_frame: bool) -> list[Statement]:
    own = [copies[variable] for variable in variables]
    sources, targets = (own, variables) if into_frame else (variables, own)
    return [Statement("assign", sources, targets)] if variables else []


def _renamed(
    body: Sequence[Statement], copies: dict[Expr, Expr], parts: dict[ColdFunction, list[Statement]]
) -> list[Statement]:
    """Assign to the copies, and bring the frame up to date for each part."""
    done = []
    for statement in body:
        if isinstance(statement.subject, ColdFunction):
            own = parts[statement.subject]
            used, changed = _variables(own), set(_assigned(own))
            done += [*_copied([old for old in copies if old in used], copies, into_frame=True), statement]
            done += _copied([old for old in copies if old in changed], copies, into_frame=False)
        else:
            targets = [copies.get(target, target) for target in statement.targets]
            done.append(replace(statement, targets=targets, body=_renamed(statement.body, copies, parts)))
    return done
