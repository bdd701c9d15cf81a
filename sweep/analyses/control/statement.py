"""Reads the controls and the conditions, as `sweep.control` is given them."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from sweep.analyses.arguments import check_pair, counts_steps
from sweep.errors import SweepError
from sweep.grid.axes import parameter_name
from sweep.language.parsed import ParsedModel
from sweep.language.syntax.parser import COMPARISONS
from sweep.language.syntax.tokens import Token, bracketed, logical_lines, split

_EXAMPLE = '"final(x) >= 0.3"'


class Condition(NamedTuple):
    """One comparison of `subject_to`. `excess` is a record that is to be at most 0, or else exactly 0."""

    text: str
    excess: str
    is_equality: bool


def read_controls(model: ParsedModel, within: Any) -> dict[str, tuple[float, float]]:
    """Return each control's bounds, which may be infinite. An array stands for all its elements."""
    if not isinstance(within, Mapping) or not within:
        raise SweepError('`within` maps the controls to their bounds, as in {"u": (0, 1)}.')
    scope, bounds = model.equations.scope, {}
    for key, pair in within.items():
        is_array = key in scope.arrays and key in model.equations.settable
        for element in scope.elements_of(key) if is_array else [key]:
            name = parameter_name(model, element, "`within`")
            if isinstance(pair, range | Mapping) or counts_steps(model, name):
                raise SweepError(
                    f"A control takes any value between two bounds, as in (0, 1), and '{name}' would take "
                    "only some. For whole numbers that stay constant, use `optimum`."
                )
            low, high = sorted(check_pair(pair, f"'{name}' in `within`", may_be_open=True))
            bounds[name] = low, high
    return bounds


def read_conditions(model: ParsedModel, subject_to: Any) -> list[Condition]:
    """Return each comparison of one text or several. A text may hold `and`, or a chain as in a <= b <= c."""
    texts = [] if subject_to is None else [subject_to] if isinstance(subject_to, str) else subject_to
    if not isinstance(texts, Sequence) or not all(isinstance(text, str) for text in texts):
        raise SweepError(f"`subject_to` is a condition such as {_EXAMPLE}, or a list of them.")
    found = []
    for text in texts:
        model.equations.parse(text, "`subject_to`")
        (line,) = logical_lines(" ".join(part.partition("#")[0] for part in text.splitlines()))
        found += _comparisons(line.tokens)
    return found


def _comparisons(tokens: Sequence[Token]) -> list[Condition]:
    if tokens[0].text == "(" and len(bracketed(tokens)) == len(tokens) - 2:
        return _comparisons(tokens[1:-1])
    if len(parts := split(tokens, "and")) > 1:
        return [each for part in parts for each in _comparisons(part)]
    depths = accumulate((token.text in ("(", "[")) - (token.text in (")", "]")) for token in tokens)
    outer = {k: token.text for k, (token, depth) in enumerate(zip(tokens, depths, strict=True)) if not depth}
    places = [k for k, text in outer.items() if text in COMPARISONS]
    if not places or {"or", "not", "!="} & set(outer.values()):
        raise SweepError(
            f"'{_spelt(tokens)}' in `subject_to` must compare two values by <=, >= or ==, as {_EXAMPLE} "
            "does. For one condition or another, solve each problem and take the better."
        )
    sides = [_spelt(tokens[a + 1 : b]) for a, b in pairwise([-1, *places, len(tokens)])]
    return [
        Condition(f"{a} {sign} {b}", f"({b}) - ({a})" if ">" in sign else f"({a}) - ({b})", sign == "==")
        for sign, (a, b) in zip(map(outer.__getitem__, places), pairwise(sides), strict=True)
    ]


def _spelt(tokens: Sequence[Token]) -> str:
    return tokens[0].line[tokens[0].start : tokens[-1].end]
