"""The right answers, from SciPy's LSODA or BDF in logarithms. Nothing here uses popsweep."""

import hashlib
import json
import math
import tempfile
import warnings
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.integrate import ode, odeint

CACHE = Path(tempfile.gettempdir()) / "popsweep-oracle"
_TOLERANCE = 1e-9
_LEAST_STEPS = 6  # from one mark to the next


def _share(own, other):
    """Return x/(x + y), given the logarithms of both."""
    return 1 / (1 + math.exp(min(other - own, 700)))


def _above(logarithm, level):
    return 0.5 + 0.5 * math.tanh((logarithm - math.log(level)) * 1e6)


def _source(case):
    """Return a function of the logarithms, then the states' integrals, then the catch's."""
    states, (named, rates) = case.structure.states, case.structure.lines(in_python=True)
    lines = [f"{', '.join(f'ln{state}' for state in states)}, *_ = u.tolist()"]
    lines += [f"{state} = exp(ln{state})" for state in states]
    lines += [f"{name} = {value}" for name, value in named.items()]
    lines += [f"return {', '.join([*rates.values(), *states, 'catch'])}"]
    return "\n    ".join(["def rates(u, t, mid):", *lines])


def _marks(case, start, end):
    forcing, values = case.structure.forcing, case.values
    offsets = values["date"] + values["w"] * np.array(forcing.marks)
    years = values["Y"] * np.arange(start // values["Y"] - 1, end / values["Y"] + 2)
    if forcing.is_yearly:
        marks = np.add.outer(years, [0, *offsets]).ravel()
    else:
        marks = np.append(values["late"] + offsets, years if "Y" in case.structure.policy.harvest[1] else [])
    return np.unique([start, end, *marks[(marks > start) & (marks < end)]])


def _lsoda(rates, u, start, end, atol, most_steps):
    limits = {"hmax": (end - start) / _LEAST_STEPS, "mxstep": most_steps, "tcrit": [end]}
    return odeint(rates, u, [start, end], ((start + end) / 2,), rtol=_TOLERANCE, atol=atol, **limits)[-1]


def _bdf(rates, u, start, end, atol, most_steps):
    limits = {"max_step": (end - start) / _LEAST_STEPS, "nsteps": 20 * most_steps, "with_jacobian": True}
    solver = ode(lambda t, u: rates(u, t, (start + end) / 2))
    solver.set_integrator("vode", method="bdf", rtol=_TOLERANCE / 10, atol=atol / 10, **limits)
    return solver.set_initial_value(u, start).integrate(end)


def integrate(case, logarithms, times):
    """Return the logarithms and the integrals at each time, from the first; None if SciPy gives up."""
    names = vars(math) | {"share": _share, "above": _above} | case.values
    exec(_source(case), names)
    count, year = len(logarithms), case.values["Y"]
    sizes = np.exp(np.maximum(logarithms, -30)) * year
    atol = _TOLERANCE * np.array([*[1] * count, *sizes, sizes[-1] * case.values["E"]])
    # Started afresh on a threshold, LSODA can fail to notice that the equations are stiff.
    for solve in (_lsoda, _bdf):
        path = [u := np.array([*logarithms, *[0] * (count + 1)])]
        with warnings.catch_warnings(), suppress(Warning, ArithmeticError):
            warnings.simplefilter("error")
            for span in pairwise(times):
                for start, end in pairwise(_marks(case, *span)):
                    u = solve(names["rates"], u, start, end, atol, int(3000 * (1 + (end - start) / year)))
                path.append(u)
            return np.array(path)
    return None


def answer(case):
    """Return the logarithm of each record, or None. Answers are kept between runs."""
    states = case.structure.states
    question = repr((_source(case), case.structure.forcing, case.values, case.until, _TOLERANCE))
    file = CACHE / f"{hashlib.sha256(question.encode()).hexdigest()}.json"
    if file.exists():
        return json.loads(file.read_text())
    path = integrate(case, [math.log(case.values[f"{state}_0"]) for state in states], [0, case.until])
    found = None
    if path is not None:
        means = np.log(np.maximum(path[-1, len(states) :] / case.until, 1e-300))
        names = [*states, *(f"mean_{name}" for name in [*states, "catch"])]
        found = dict(zip(names, [*path[-1, : len(states)], *means], strict=True))
    CACHE.mkdir(exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=CACHE, delete=False) as draft:
        json.dump(found, draft)
    Path(draft.name).replace(file)
    return found
