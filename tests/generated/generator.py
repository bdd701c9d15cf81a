"""Seeded models that combine three or more features. Each compiles once, and is run at several points."""

import math

from tests.generated import features
from tests.generated.draft import Draft, Style

_PLAIN = Style()


def _chosen(draft, needs):
    pool = [
        "patches",
        draft.pick(["forcing", "data"]),
        "policy",
        "running_total",
        *["timed_event", "triggered_event"] * 2,
    ]
    chosen = set()
    while len({pool[k] for k in chosen}) < 3:
        chosen = draft.random.sample(range(len(pool)), draft.pick([3, 3, 4, 5]))
    names = [pool[k] for k in chosen if not ("data" in needs and pool[k] == "forcing")]
    names += [name for name in needs if name not in names]
    return sorted(names, key=lambda name: (name.endswith("event"), name == "running_total"))


def model(seed, style=_PLAIN, needs=(), may_be_map=True, extra=None):
    """Return a draft with no records yet. `needs` names features that it must have, and `extra` adds one."""
    draft = Draft(seed, style, is_map=may_be_map and seed % 5 == 4)
    names = _chosen(draft, needs)
    draft.patches = draft.pick([2, 2, 3]) * ("patches" in names)
    features.community(draft)
    if not {"forcing", "data"} & {*names}:
        draft.lines.append("f = 1")
    if extra:
        extra(draft)
    for name in names:
        getattr(features, name)(draft)
    return draft


def _observed(draft, quantity):
    times = draft.rows()
    name = f"seen{len(draft.tables)}"
    values = [draft.pick([20, 30, 40, 50, math.nan]) for _ in times[1:]]
    draft.tables.append({"time": [draft.time(t) for t in times], name: [30, *values]})
    return f"misfit(({quantity} - {name})^2)"


def record(draft, kind):
    """Return a record, in the units and on the clock of the plain style."""
    scale, shift = draft.style.scale, draft.style.shift
    quantity, condition = draft.one(draft.pick(draft.quantities)), draft.one(draft.pick(draft.conditions))
    every = draft.span(draft.pick([1, 2, 3] if draft.is_map else [0.1, 0.3, 0.5, 1, 1.5]))

    def span(text):
        return text if scale == 1 else f"{text}/{scale}"

    def date(text):
        return span(f"({text} - {shift})" if shift else text)

    match kind:
        case "final" | "min" | "max" | "mean":
            return f"{kind}({quantity})"
        case "time_of_min" | "time_of_max":
            return date(f"{kind}({quantity})")
        case "integral":
            return span(f"integral({quantity})")
        case "share" if "catch" in condition:  # While a point slides, the manual gives this two readings.
            return f"mean({quantity})"
        case "share":
            return f"mean({condition})"
        case "excess":
            return span(f"integral(max({draft.one('N@')} - {draft.level()}, 0))")
        case "first":
            return date(f"first({condition})")
        case "series":
            return f"series({quantity}, {every})"
        case "strobe":
            return f"strobe({quantity}, {every}, 4)"
        case "section":
            return f"section({draft.pick([quantity, date(draft.clock)])}, {condition}, 4)"
        case "orbit":
            return f"orbit({quantity}, 4)"
        case "misfit":
            return _observed(draft, quantity)
        case "period":
            return span("period()")
        case "spectrum":
            return "spectrum()" if scale == 1 else f"{scale}*spectrum()"
    return f"{kind}()"


_KINDS = """
final min max mean time_of_min time_of_max integral share excess first first series series strobe section
orbit misfit
""".split()


def generate(seed, count, style=_PLAIN, **choices):
    """Return a case and its points. Some cases have few records, since records can shorten the steps."""
    draft = model(seed, style, **choices)
    kinds = ["final", *draft.random.sample(_KINDS, draft.pick([3, 8, 12]))]
    discard = draft.pick([None, None, 3 if draft.is_map else 0.6, draft.until // 3])
    stop = None
    if draft.chance(0.2):
        stop = draft.spelled(
            draft.one(draft.pick([*draft.conditions, "N@ > 70", f"{draft.clock} >= {draft.date((2, 3, 6))}"]))
        )
    elif draft.chance(0.15):
        kinds += ["spectrum"] * (len(draft.starts) * max(1, draft.patches) <= 4)  # More take long to compile.
    elif draft.chance(0.25) and not draft.has_series:
        draft.until *= 20 if draft.is_map else 5
        kinds, discard = [*kinds[:4], "settled", "period", "regime"], draft.until * 2 // 3
    records = {f"{kind}_{k}": draft.spelled(record(draft, kind)) for k, kind in enumerate(kinds)}
    if draft.patches and style.has_indices:
        records["each"] = "max(N[i])"
    return draft.case(record=records, discard=discard and draft.time(discard), stop=stop), draft.points(count)


def generate_lasting(seed, count, has_cycles):
    """Return a model with no dates or data, its points, and the names of its states.

    One that `has_cycles` is driven by seasons, by repeated events, or by both.
    """
    draft = Draft(seed, _PLAIN, is_map=seed % 5 == 4)
    draft.patches = draft.pick([0, 0, 0, 2] if has_cycles else [0, 2])
    features.community(draft)
    drivers = draft.pick(["seasons", "every", "seasons every", "when"]).split() if has_cycles else []
    if draft.patches:
        features.patches(draft)
    if "seasons" in drivers:
        features.seasons(draft)
    else:
        draft.lines.append("f = 1")
    if not has_cycles or draft.chance(0.4):
        features.policy(draft, features.STEADY_POLICIES)
    if "every" in drivers:
        gap = draft.number("gap", (1, 2, 3))
        draft.lines.append(f"every {gap}: {draft.pick(['N@ *= 0.75', 'N@ += 10', 'N@ = min(N@, 40)'])}")
    if "when" in drivers:
        draft.lines.append(f"when N@ > {draft.number('cull', (25, 35, 45))}: N@ *= 0.5")
    subscripts = [f"[{k + 1}]" for k in range(draft.patches)] or [""]
    states = [state.replace("@", subscript) for state in draft.starts for subscript in subscripts]
    return draft.case(), draft.points(count), states


def generate_noisy(seed, count):
    """Return a linear model with noise, whose exact mean is the model with each draw at its mean."""
    kind = ["exact", "map", "leap", "exact", "euler", "events"][seed % 6]
    draft = Draft(seed, Style(shift=[0, 0, 0, 0, 1980][seed % 5]), is_map=kind == "map")
    draft.until, draft.patches = 12 if draft.is_map else 3, draft.pick([0, 0, 2])
    r, death = draft.parameter("r", [0.2, 0.4, 0.5]), draft.parameter("m", [0.25, 0.5])
    draft.starts = {"N@": draft.parameter("start", [1, 5, 20]), "P@": "0"}
    draft.pick([features.forcing, features.data])(draft)
    if draft.chance(0.5):
        on, last = draft.counter("on", 1), draft.counter("last", draft.time(0))
        head = draft.pick(
            [f"{draft.clock} > {last} + {draft.period((0.7, 1.3))}", features.time_condition(draft)]
        )
        draft.lines.append(f"when {head}: {on} = 1 - {on}, {last} = {draft.clock}")
        death += f"*{on}"
    match kind:
        case "map":
            draft.rates = {
                "N@": f"binomial(N@, 1 - {death}) + binomial(P@, 0.5)",
                "P@": f"poisson({r}*f*N@ + 1)",
            }
        case "euler":
            draft.lines.append(f"dN@ = (P@ - {death}*N@)*dt + 0.3*N@*dW@")
            draft.rates["P@"] = f"{r}*f*N@ - P@"
        case "events":
            draft.rates = {"N@": f"P@ - {death}*N@", "P@": f"{r}*f*N@ - P@"}
        case _:
            draft.lines += [f"-> P@: {r}*f*N@", "P@ -> N@: P@", f"N@ ->: {death}*N@", "-> 2 N@: f"]
            draft.lines += ["N[1] -> N[2]: 0.5*N[1]"] * bool(draft.patches)
    changes = ["N@ += poisson(3*f)", f"N@ += where({features.time_condition(draft)}, 4, 0)"]
    changes += ["N@ *= uniform(0.4, 1)" if kind in ("euler", "events") else "N@ = binomial(N@, 0.5)"] * 2
    for change in [changes[-1], draft.pick(changes)][: draft.pick([1, 2])]:
        draft.lines.append(f"{features.timetable(draft)}: {change}")
    draft.quantities, draft.conditions = ["N@", "N@", "P@", "f*N@"], ["N@ > 0"]
    records = {
        name: draft.spelled(record(draft, name)) for name in ("final", "mean", "integral", "series", "strobe")
    }
    settings = {"method": kind} if kind in ("exact", "leap", "euler") else {}
    settings |= {"dt": 0.004} if kind in ("leap", "euler") else {}
    discard = draft.pick([None, draft.time(1)])
    return draft.case(record=records, discard=discard, **settings), draft.points(count)
