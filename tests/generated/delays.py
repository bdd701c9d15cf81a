"""The check of ODEs with delays, which meet every other feature of the generated models."""

from dataclasses import replace

from tests.generated import features
from tests.generated.cases import judge
from tests.generated.draft import Style
from tests.generated.generator import generate

_LONG_RUN = ("spectrum", "settled", "period", "regime")  # The reference cannot restart a history.
_METHODS = ({}, {}, {"dt": 0.01}, {"method": "stiff"})


def add_delay(draft):
    """Let the past act on N. The delays are round, so that their echoes fall on events and rows."""

    def earlier(name):
        return f"{name}(t - {draft.number('tau', [draft.span(x) for x in (0, 0.3, 0.5, 1, 1.5, 2)])})"

    then = earlier("N@")
    match draft.pick(["crowding", "two delays", "maturation", "assessment", "cull"]):
        case "crowding":
            features.remove(draft, f"N@*{then}/200")
        case "two delays":
            features.remove(draft, f"N@*({then} + {earlier('N@')})/400")
        case "maturation":
            draft.lines.append("eggs@ = N@*exp(-N@/50)")
            if "N@" in draft.rates:
                draft.rates["N@"] += f" + {earlier('eggs@')}"
            else:
                draft.lines.append(f"-> N@: {draft.per_time(earlier('eggs@'))}")
        case "assessment":
            features.remove(draft, f"where({then} > {draft.level()} + 1, 0.5, 0)*N@")
        case _:
            draft.lines.append(f"when {then} > {draft.level()} + 1: N@ *= 0.75")
    elapsed = f"{draft.elapsed}/{draft.span(1)}"
    histories = [None, "0", "30", f"30*exp(0.5*{elapsed})", f"where({elapsed} < -0.6, 10, 70)"]
    if history := draft.pick(histories):
        draft.lines.append(f"N@(t < {draft.time(0)}) = {history}")
    draft.quantities.append(then)


def delays(seed, count):
    """Each method agrees with the reference simulator."""
    style = Style(shift=1980 * (seed % 5 == 3))
    case, points = generate(seed, count, style, extra=add_delay, may_be_map=False)
    record = {name: text for name, text in case.settings["record"].items() if not name.startswith(_LONG_RUN)}
    case = case.changed(record=record, **_METHODS[seed % len(_METHODS)])
    answers = zip(points, case.run_grid(points), strict=True)
    return [judge(replace(case, fixed=point), answer) for point, answer in answers]
