"""Advice for a name or a call that has no meaning: what its author probably wanted to write."""

from collections.abc import Collection

SUBSCRIPT_VARIES = (
    "A subscript cannot change with time or with a state. For values that follow time, write "
    "interp(t, times, values), or give them as data: name = data(steps)."
)
EXTREMES = {name: op for op in ("min", "max") for name in (op, f"p{op}", f"{op}imum")}
_LONGEST_PRODUCT = 40  # characters of a name that is searched for factors
_ELSEWHERE = {
    "e": "Define it, or write exp(1) for Euler's number.",
    "if": "Write where(condition, then, otherwise).",
    "c": "Write a list in square brackets, as in [1, 2, 3].",
    "var": "Over time, a variance is mean(x^2) - mean(x)^2.",
    **dict.fromkeys(
        ("std", "stdev"), "Over time, write sqrt(mean(x^2) - mean(x)^2); across replicates, sd(final(x))."
    ),
    **dict.fromkeys(
        ("seq", "range", "arange", "linspace"),
        "Write evenly spaced events as every 2 from 1 to 9: ..., and an index as i = 1..10.",
    ),
    **dict.fromkeys(
        ("approx", "approxfun", "interp1", "interp1d", "interpolate"), "Write interp(t, times, values)."
    ),
}


def for_name(name: str, names: Collection[str], clock: str) -> str:
    """Return advice on an undefined name, or an empty string if it is at best a misspelling."""
    if name in ("t", "n"):
        return f"In this model, time is '{clock}'."
    product = _as_product(name, names, names)
    return _ELSEWHERE.get(name) or (product and f"Did you mean {product}?")


def for_call(name: str, names: Collection[str], functions: Collection[str]) -> str:
    """Return advice on an undefined function, which may be factors that have lost their `*`."""
    if name in _ELSEWHERE:
        return _ELSEWHERE[name]
    if product := _as_product(name, names, functions):
        return f"Did you mean {product}(...)?"
    product = _as_product(name, names, names)
    return product and f"Did you mean {product}*(...)?"


def _as_product(name: str, names: Collection[str], last: Collection[str]) -> str:
    """Split a name into as few factors as possible, the last of them from `last`."""
    if len(name) > _LONGEST_PRODUCT:
        return ""
    factors: dict[int, list[str]] = {0: []}  # of each prefix, by its length
    for end in range(1, len(name) + 1):
        choices = names if end < len(name) else last
        splits = [[*head, name[start:end]] for start, head in factors.items() if name[start:end] in choices]
        if splits:
            factors[end] = min(splits, key=len)
    found = factors.get(len(name), [])
    return "*".join(found) if len(found) > 1 else ""
