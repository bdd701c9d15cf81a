"""The features that generated models combine. Each adds its lines to a draft, whose main state is N.

Numbers are round and come from short lists, so that events, rows, samples, thresholds and `until` coincide.
"""


def community(draft):
    """Write the equations, with growth multiplied by the forcing `f`."""
    r = draft.parameter("r", [0.5, 1, 1.5, 2])
    draft.starts["N@"] = draft.parameter("start", [10, 20, 40, 50, 80])
    kinds = (
        ["ricker", "beverton", "delayed", "stages"]
        if draft.is_map
        else ["logistic", "logistic", "inflow", "steady", "predation", "competition", "epidemic", "stages"]
    )
    match draft.pick(kinds):
        case "logistic":
            draft.rates["N@"] = f"{r}*f*N@*(1 - N@/100)"
        case "inflow":
            draft.rates["N@"] = f"40*{r}*f - 0.5*N@"
        case "steady":
            draft.rates["N@"] = f"10*{r}*f"
        case "predation":
            draft.rates["N@"] = f"{r}*f*N@*(1 - N@/100) - N@*P@/(50 + N@)"
            draft.rates["P@"] = "N@*P@/(50 + N@) - 0.4*P@"
        case "competition":
            draft.rates["N@"] = f"{r}*f*N@*(1 - (N@ + 0.5*P@)/100)"
            draft.rates["P@"] = "P@*(1 - (P@ + 0.5*N@)/80)"
        case "epidemic":
            flows = {"P@ -> N@": f"{r}*f*P@*N@/40", "N@ -> P@": "0.5*N@", "-> P@": "10", "P@ ->": "0.1*P@"}
            draft.lines += [f"{flow}: {draft.per_time(rate)}" for flow, rate in flows.items()]
        case "stages" if not draft.is_map:
            flows = {"-> P@": f"{r}*f*N@", "P@ -> N@": "P@", "N@ ->": "N@^2/100"}
            draft.lines += [f"{flow}: {draft.per_time(rate)}" for flow, rate in flows.items()]
        case "stages":
            draft.rates["N@"] = "0.5*N@ + 0.5*P@"
            draft.rates["P@"] = f"2*{r}*f*N@/(1 + N@/50)"
        case "ricker":
            draft.rates["N@"] = f"N@*exp({r}*f*(1 - N@/100))"
        case "beverton":
            draft.rates["N@"] = f"(1 + {r}*f)*N@/(1 + N@/100)"
        case "delayed":
            draft.rates["N@"] = f"0.6*N@ + {r}*f*N@[n-2]/(1 + N@[n-2]/40)"
    draft.quantities += ["N@"] * 4 + ([] if draft.is_map else [_scaled(draft, "rate(N@)")])
    draft.conditions += [f"N@ {draft.pick(['>', '>=', '<', '<='])} {draft.level()}"]
    if "P@" in " ".join([*draft.rates, *draft.lines]):
        draft.starts["P@"] = str(draft.pick([10, 20, 50]))
        draft.quantities += ["P@", "N@/(N@ + P@)"]
    elif draft.chance(0.3):
        draft.lines.append("N >= 0" if draft.style.has_indices or not draft.patches else "N@ >= 0")


def _scaled(draft, rate):
    return rate if draft.style.scale == 1 else f"{draft.style.scale}*{rate}"


def remove(draft, amount):
    """Take from N, by a term or by a flow."""
    if "N@" in draft.rates:
        draft.rates["N@"] += f" - {amount}"
    else:
        draft.lines.append(f"N@ ->: {draft.per_time(amount)}")


def patches(draft):
    """Patches are most often identical, so that their thresholds are met in one instant."""
    if draft.chance(0.3):
        draft.starts["N@"] += " + 10*(i - 1)"
    if draft.chance(0.5):
        rate = draft.number("D", [0.1, 0.2])
        if "N@" in draft.rates:
            draft.rates["N@"] += f" + {rate}*(sum(N)/{draft.patches} - N@)"
        else:
            draft.lines += [
                f"N[{a}] -> N[{b}]: {draft.per_time(f'{rate}*N[{a}]')}" for a, b in [(1, 2), (2, 1)]
            ]
    draft.quantities.append("sum(N)")


def time_condition(draft):
    sign, clock = draft.pick(["<", "<=", ">", ">="]), draft.clock
    return draft.pick(
        [
            lambda: f"{clock} {sign} {draft.date()}",
            lambda: f"{draft.date((0.3, 1, 1.5))} <= {clock} < {draft.date((2, 3, 6))}",
            lambda: f"mod({clock}, {draft.period((1, 1.5, 3))}) {sign} {draft.period((0.3, 0.5, 0.6))}",
            lambda: (
                f"season({draft.date()}, {draft.period((0.3, 0.5, 0.6))}, {draft.period((1, 1.5, 3))}) > 0"
            ),
        ]
    )()


def _wave(draft):
    period = draft.number("year", [draft.span(p) for p in ((5, 10) if draft.is_map else (1, 2, 3))])
    return f"{draft.pick(['sin', 'cos'])}(2*pi*{draft.elapsed}/{period})"


def forcing(draft):
    formula = draft.pick(
        [
            lambda: f"1 + 0.5*{_wave(draft)}",
            lambda: f"2*max({_wave(draft)}, 0)",
            lambda: f"where({_wave(draft)} > 0.6, 2, 0.5)",
            lambda: f"2*season({draft.date()}, {draft.period((0.3, 0.5, 0.6))}, {draft.period((1, 1.5, 2))})",
            lambda: f"where({time_condition(draft)}, 1.5, 0.5)",
            lambda: f"0.5 + ({time_condition(draft)})",
            lambda: f"0.5 + mod(floor({draft.elapsed}/{draft.period()}), 2)",
            lambda: f"0.5 + min(abs({draft.clock} - {draft.date()})/{draft.span(2)}, 1)",
        ]
    )()
    draft.lines.append(f"f = {formula}")
    draft.quantities += ["f", "f*N@"]


def seasons(draft):
    """Forcing with no trend, whose period divides 6."""
    year = draft.number("year", (2, 3, 6) if draft.is_map else (1, 2, 3))
    wave = f"cos(2*pi*{draft.clock}/{year})"
    formulas = [f"1 + 0.5*{wave}", f"2*max({wave}, 0)", f"0.5 + season(0, {year}/2, {year})"]
    draft.lines.append(f"f = {draft.pick(formulas)}")


def data(draft):
    temp = draft.series("temp", [10, 15, 20, 25, 30])
    curves = ["temp/20", "exp(0.05*(temp - 20))", "max(temp - 15, 0)/5", "where(temp >= 20, 1.5, 0.5)"]
    curves += ["where(temp < 25, temp*sqrt(25 - temp)/40, 0)"] * draft.chance(0.5)
    draft.lines.append(f"f = {draft.pick(curves)}")
    draft.quantities += [temp, "f*N@"]
    draft.conditions.append(
        f"temp {draft.pick(['>', '>=', '<', '<='])} {draft.number('warm', [15, 20, 25, 30])}"
    )


STEADY_POLICIES = ("plain", "plain", "tiers", "shared", "kink", "quota")  # They read the states alone.
_POLICIES = ("plain", "plain", "tiers", "moving", "closed season", "shared", "kink", "relay", "quota")


def policy(draft, kinds=_POLICIES):
    """A harvest that depends on the state. In an ODE most of these can slide."""
    effort = draft.parameter("E", [0.2, 0.3, 0.4] if draft.is_map else [0.25, 0.5, 1, 2])
    level, sign = draft.level(), draft.pick([">", ">", ">="])
    is_open = f"N@ {sign} {level}"
    match draft.pick(kinds):
        case "tiers":
            catch = f"{effort}*N@*(({is_open}) + (N@ > {level}/2))/2"
        case "moving":
            limit = (
                draft.series("limit", [30, 40, 50]) if draft.chance(0.6) else f"{level} + 5*{_wave(draft)}"
            )
            catch = f"where({(is_open := f'N@ {sign} {limit}')}, {effort}*N@, 0)"
        case "closed season":
            catch = f"where({is_open} and {time_condition(draft)}, {effort}, 0)*N@"
        case "shared" if draft.patches:
            catch = f"where({(is_open := f'sum(N) {sign} {draft.patches}*{level}')}, {effort}, 0)*N@"
        case "kink":
            catch = draft.pick([f"{effort}*max(N@ - {level}, 0)", f"{effort}*min(N@, {level})"])
        case "relay":
            on = draft.counter("on#@")
            draft.lines += [f"when {is_open}: {on} = 1", f"when N@ < {level} - 10: {on} = 0"]
            catch = f"{effort}*{on}*N@"
        case "quota" if not draft.is_map:
            catch = f"where({is_open}, 30*{effort}, 0)"
        case _:
            catch = f"where({is_open}, {effort}, 0)*N@"
    draft.lines.append(f"catch@ = {catch}")
    remove(draft, "catch@")
    draft.quantities += ["catch@"] * 2
    draft.conditions += [is_open, f"catch@ > {draft.pick([7, 17])}"][: 1 + draft.chance(0.3)]


def timetable(draft):
    return draft.pick(
        [
            lambda: f"every {draft.period()}",
            lambda: f"every {draft.period()}",
            lambda: f"every {draft.period()} from {draft.date()}",
            lambda: f"every {draft.period()} from {draft.date((0, 0.3, 1))} to {draft.date((1.5, 3, 6))}",
            lambda: f"at {draft.date()}",
            lambda: (
                f"at {draft.date((0, 0.3, 1))}, {draft.time(draft.pick([3, draft.until]) + draft.is_map * 2)}"
            ),
        ]
    )()


def _note(draft):
    """Return a change that keeps a count or a reading."""
    name = draft.counter("tally#@")
    draft.quantities.append(name)
    reading = draft.pick(draft.quantities[:-1])
    return f"{name} {draft.pick(['+= 1', f'= {reading}', f'+= {reading}'])}"


def timed_event(draft):
    changes = [
        lambda: f"N@ *= {draft.number('kept', [0.5, 0.75, 0.8])}",
        lambda: f"N@ += {draft.number('added', [5, 10, 20])}",
        lambda: f"N@ = {draft.level()}",
        lambda: f"N@ = min(N@, {draft.level()})",
        lambda: f"N@ *= where({time_condition(draft)}, 0.5, 1)",
        lambda: f"N@ += where({draft.pick(draft.conditions)}, 10, 0)",
        lambda: f"N@ *= 0.5, {_note(draft)}",
        lambda: _note(draft),
    ]
    changes += [lambda: "N@ += P@/2, P@ = P@/2 + N@/10"] * ("P@" in draft.starts)
    draft.lines.append(f"{timetable(draft)}: {draft.pick(changes)()}")


def triggered_event(draft):
    match draft.pick(["cull", "cull", "restock", "in season", "date", "timer", "watch"]):
        case "cull":
            head, change = (
                f"N@ {draft.pick(['>', '>='])} {draft.level()}",
                draft.pick(["N@ *= 0.5", "N@ = 10", "N@ -= 15"]),
            )
        case "restock":
            head, change = f"N@ {draft.pick(['<', '<='])} {draft.level()}", "N@ += 25"
        case "in season":
            head, change = f"N@ > {draft.level()} and {time_condition(draft)}", "N@ *= 0.6"
        case "date":
            head, change = time_condition(draft), draft.pick(["N@ *= 0.5", "N@ += 10"])
        case "timer":
            last = draft.counter("last#", draft.time(0))
            head, change = f"{draft.clock} >= {last} + {draft.period((1, 1.5, 2))}", f"{last} = {draft.clock}"
            draft.lines.append(f"when {head}: {change}, {draft.one('N@')} *= 0.75")
            return
        case _:
            head, change = draft.pick(draft.conditions), _note(draft)
    draft.conditions.append(head)
    draft.lines.append(f"when {head}: {change}{f', {_note(draft)}' if draft.chance(0.4) else ''}")


def running_total(draft):
    taken = "catch@" if "catch@" in draft.quantities else "0.1*f*N@"
    draft.rates["C@"], draft.starts["C@"] = f"C@ + {taken}" if draft.is_map else taken, "0"
    draft.quantities.append("C@")
    if draft.chance(0.3):
        draft.lines.append(f"when C@ > {draft.pick([13, 27])}: C@ = 0, N@ *= 0.8")
