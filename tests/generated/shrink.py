"""Makes a bad case smaller, by taking away whatever it can lose and still be bad in the same way."""

import re
from dataclasses import replace

from tests.generated.cases import REFUSED, Case, judge
from tests.reference.statements import split


def _words(text):
    return {*re.findall(r"[A-Za-z_]\w*", text)}


def _tidied(case):
    """Write the point's values into the text, and drop the definitions and tables that nothing reads."""
    lines = [part for line in case.text.splitlines() for part in line.split("; ")]
    lines = [
        f"{name} = {case.fixed[name]}" if (name := line.split(" = ")[0]) in case.fixed else line
        for line in lines
    ]
    outside = [*case.settings["record"].values(), case.settings.get("stop", "")]
    for _ in range(3):
        for line in list(lines):
            name = re.match(r"(\w+)(\[i\])?(\(-?\d+\)|\[-?\d+\])? = ", line)
            rest = " ".join([*outside, *(other for other in lines if other != line)])
            if name and not {name[1], f"d{name[1]}"} & _words(rest):
                lines.remove(line)
    read = _words(" ".join([*lines, *outside]))
    tables = [table for table in case.settings.get("data", []) if list(table)[1] in read]
    short = [line for line in lines if re.fullmatch(r"[\w()\[\]-]+ = [-\w.]+", line)]
    text = "\n".join([*(line for line in lines if line not in short), "; ".join(short)])
    return Case(text, case.settings | {"data": tables} if tables else _without(case.settings, "data"))


def _without(settings, name):
    return {key: value for key, value in settings.items() if key != name}


def _simpler_lines(line):
    yield ""
    head, separator, body = line.rpartition(": " if ": " in line else " = ")
    if separator == ": " and len(changes := split(body)) > 1:
        yield from (f"{head}: {change}" for change in changes)
    if separator == " = " and not re.fullmatch(r"[-\w.]+", body):
        yield f"{head} = 1"
        terms = split(body, r" (?=[-+] )")
        for k in range(1, len(terms)):
            yield f"{head} = {' '.join(terms[:k] + terms[k + 1 :])}"


def _simpler(case):
    """Yield cases with one thing less, each with a name for what was taken."""
    records = case.settings["record"]
    for name in records if len(records) > 1 else ():
        yield name, case.changed(record={name: records[name]})
    for name in ("stop", "discard", "method"):
        if name in case.settings:
            yield name, replace(case, settings=_without(case.settings, name))
    if re.search(r"^i = 1\.\.", case.text):
        text = re.sub(r"(?<=[A-Za-z\d])\[[i1-3]\](?! = )|\[i\]", "", case.text.partition("\n")[2])
        record = {name: re.sub(r"\[[i1-3]\]", "", formula) for name, formula in records.items()}
        stop = {"stop": re.sub(r"\[[1-3]\]", "", case.settings["stop"])} if "stop" in case.settings else {}
        yield "patches", replace(case, text=re.sub(r"\bi\b", "1", text)).changed(record=record, **stop)
    lines = case.text.splitlines()
    for k in reversed(range(len(lines) - 1)):
        for line in _simpler_lines(lines[k]):
            yield (
                (lines[k], line),
                replace(case, text="\n".join(filter(None, [*lines[:k], line, *lines[k + 1 :]]))),
            )


def shrink(finding, trials):
    """Return the same kind of finding for a smaller case. Each trial costs a compilation."""
    records, tried = finding.case.settings["record"], set()
    named = [name for name in finding.records if name in records]
    queue = [
        ("start", finding.case.changed(record={name: records[name] for name in named[:1]} or records)),
        ("all", finding.case),
    ]
    while queue and trials > 0:
        change, case = queue.pop(0)
        if change in tried:
            continue
        tried.add(change)
        try:
            case = _tidied(case)
            if not case.reference():
                continue
        except (LookupError, ValueError, TypeError, AssertionError):  # What is left is no model.
            continue
        trials -= 1
        found = judge(case, case.run())
        if found.verdict == finding.verdict and (
            found.verdict != REFUSED or found.why[:30] == finding.why[:30]
        ):
            finding, queue = found, list(_simpler(case))
    return finding
