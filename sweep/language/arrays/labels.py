"""The `long_name` and `units` of arrays, their elements and their indices."""

from collections import Counter
from collections.abc import Mapping, Sequence

from sweep.language.arrays.index_scope import IndexScope
from sweep.language.syntax.statements import ModelStatement, describe
from sweep.language.syntax.tokens import state_of

Descriptions = dict[str, dict[str, str]]


def with_arrays(found: Descriptions, written: Sequence[ModelStatement], scope: IndexScope) -> Descriptions:
    """Label each array as most of its elements are, and each element also by its indices' labels."""
    found = found | {line.name: describe(line.source.comment) for line in written if line.kind == "range"}
    for name, array in scope.arrays.items():
        if (state := state_of(name)) in scope.arrays:
            # A start that has no comment was labelled for its element, which is done below.
            for element in array.elements.values():
                if found.get(element, {}).get("long_name") == f"initial {state_of(element)}":
                    found[element] = found[state] | found[element]
                    found[element]["long_name"] = f"initial {found[state].get('long_name', state)}"
        found[name] = whole = _commonest([found.get(element, {}) for element in array.elements.values()])
        words = [found.get(index, {}).get("long_name") for index in array.indices]
        for labels, element in array.elements.items():
            own = whole | found.get(element, {})
            if all(words) and "long_name" in whole and own["long_name"] == whole["long_name"]:
                own["long_name"] += "".join(f", {word} {x}" for word, x in zip(words, labels, strict=True))
            found[element] = own
    return found


def _commonest(descriptions: Sequence[Mapping[str, str]]) -> dict[str, str]:
    counts = Counter(tuple(description.items()) for description in descriptions if description)
    return dict(counts.most_common(1)[0][0]) if counts else {}
