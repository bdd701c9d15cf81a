"""One call of the engine, its reference answer, and the verdict on comparing them."""

import math
import warnings
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

import sweep
from tests.reference.path import STOPPED, Variation
from tests.reference.simulator import simulate
from tests.reference.statements import Undecided

RIGHT, WRONG, FALSELY_FLAGGED, REFUSED = "right", "silently wrong", "falsely flagged", "refused"
FLAGGED, ILL_CONDITIONED, UNJUDGED = "rightly flagged", "ill-conditioned", "unjudged"
BAD = (WRONG, FALSELY_FLAGGED, REFUSED)
VERDICTS = (RIGHT, *BAD, FLAGGED, ILL_CONDITIONED, UNJUDGED)

# The manual promises a warning above a relative error of 1e-3. The models' values are of size 1 to 100.
RELATIVE, ABSOLUTE = 1e-3, 1e-4
NUDGES = [(sign * 1e-6, seed) for seed in (0, 1) for sign in (1, -1)]  # the default rtol
_MAGNIFIED = 10  # A solver's errors may add up to so many nudges.


@dataclass
class Answer:
    """`values` has `status` and the records. `complaint` is the text of the warnings or of the error."""

    values: dict[str, np.ndarray] = field(default_factory=dict)
    complaint: str = ""


def attempt(function, *arguments, **settings):
    """Call the engine, and return an answer with the whole Dataset as its values."""
    if function is not sweep.cycles:  # It has no grid.
        settings |= {"threads": 1, "progress": False}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", sweep.SweepWarning)
        try:
            result = function(*arguments, **settings)
        except Exception as error:
            return Answer({}, f"{type(error).__name__}: {error}")
    return Answer(result, " ".join(str(warning.message) for warning in caught))


def _comparable(values):
    """Over a short run each exponent depends on the first tangent vectors, but their sum does not."""
    return {
        name: np.sum(value) if "spectrum" in name else np.asarray(value) for name, value in values.items()
    }


@dataclass
class Case:
    """A model, the settings of `sweep.run`, and the parameter values of one point."""

    text: str
    settings: dict
    fixed: dict[str, float] = field(default_factory=dict)

    def changed(self, **settings):
        return replace(self, settings=self.settings | settings)

    def run(self):
        answer = attempt(sweep.run, self.text, fixed=self.fixed, **self.settings)
        return replace(answer, values=_comparable(answer.values))

    def run_grid(self, points):
        """Return an answer for each point. A warning names no point, so then each is run alone."""
        table = {name: [point[name] for point in points] for name in points[0]}
        answer = attempt(sweep.run, self.text, {"point": table}, **self.settings)
        if not answer.values:
            return [answer] * len(points)
        if answer.complaint:
            return [replace(self, fixed=point).run() for point in points]
        return [Answer(_comparable(answer.values.isel(point=k))) for k in range(len(points))]

    @cached_property
    def reference(self):
        """A function of a variation's fields, that returns the reference's values, or none."""
        settings = {name: self.settings.get(name) for name in ("until", "record", "discard", "stop")}

        def answer(nudge=0, seed=0, is_late=False):
            inputs = {"fixed": self.fixed, "data": self.settings.get("data", ())}
            try:
                values = simulate(self.text, **settings, **inputs, variation=Variation(nudge, seed, is_late))
            except (Undecided, np.linalg.LinAlgError):
                return {}
            return _comparable(values)

        return cache(answer)

    def call(self, function="run", *arguments):
        """Return source to paste."""
        settings = {"fixed": self.fixed} | self.settings
        words = [
            *map(repr, arguments),
            *(f"{name}={value!r}" for name, value in settings.items() if value not in ({}, [])),
        ]
        return f'sweep.{function}("""\n{self.text}\n""", {", ".join(words)})'


@dataclass
class Finding:
    """A verdict. `call` reproduces it, and `case` is given if a plain run against the reference does."""

    verdict: str
    why: str = ""
    call: str = ""
    case: Case | None = None
    records: tuple[str, ...] = ()


def gaps(found, expected):
    """Return the distances between values. NaN equals NaN, and is infinitely far from all else."""
    if np.shape(found) != np.shape(expected):
        return np.full(np.shape(expected), math.inf)
    with np.errstate(invalid="ignore"):
        is_same = (found == expected) | (np.isnan(found) & np.isnan(expected))
        return np.where(is_same, 0, np.nan_to_num(abs(found - expected), nan=math.inf, posinf=math.inf))


def tolerance(expected):
    return RELATIVE * np.nan_to_num(abs(expected), posinf=0) + ABSOLUTE


def differing(found, expected):
    names = [name for name in expected if name in found]
    return [name for name in names if (gaps(found[name], expected[name]) > tolerance(expected[name])).any()]


def is_ill_conditioned(case, name, gap):
    """Test whether errors of a solver's size, put into the reference, can explain a gap."""
    for is_late in (False, True):
        true = case.reference(is_late=is_late).get(name)
        moved = 0
        for nudge in NUDGES if true is not None else ():
            nudged = case.reference(*nudge, is_late=is_late).get(name, np.zeros(0))
            moved = np.maximum(moved, gaps(nudged, true))
            if (gap <= tolerance(true) + _MAGNIFIED * moved).all():
                return True
    return False


def describe(case, name, found, expected):
    found, expected, place = np.asarray(found[name]), np.asarray(expected[name]), ""
    if found.size > 6 and found.shape == expected.shape:
        index = np.argwhere(gaps(found, expected) > tolerance(expected))[0]
        found, expected, place = found[tuple(index)], expected[tuple(index)], str(index.tolist())
    shown = [np.array2string(value, precision=6, max_line_width=999) for value in (found, expected)]
    return f"{case.settings['record'].get(name, name)}{place} is {shown[0]}, not {shown[1]}"


def verdict_on(answer, why, call):
    """Return the finding for an answer that is wrong for a reason, or right if there is none."""
    if why:
        return Finding(FLAGGED if answer.complaint else WRONG, why, call)
    return Finding(FALSELY_FLAGGED, answer.complaint, call) if answer.complaint else Finding(RIGHT)


def judge(case, answer, expected=None):
    """Compare an answer with the reference's, or with another that it must equal."""
    found, call = answer.values, case.call()
    if not found:
        return Finding(REFUSED, answer.complaint, call, case)
    if expected is not None and not answer.complaint and not differing(found, expected):
        return Finding(RIGHT)
    true = case.reference()
    if not true:
        return Finding(UNJUDGED, "the reference has no answer", call)
    if found["status"] > STOPPED:
        if true["status"] > STOPPED:
            return Finding(FLAGGED, answer.complaint, call)
        is_near_failure = is_ill_conditioned(case, "status", 2 * _MAGNIFIED - 1)
        return Finding(ILL_CONDITIONED if is_near_failure else FALSELY_FLAGGED, answer.complaint, call, case)
    if expected is None:
        off = [
            name for name in differing(found, true) if name in differing(found, case.reference(is_late=True))
        ]
    else:
        off = differing(found, expected)
    expected = true if expected is None else expected
    whys = {name: describe(case, name, found, expected) for name in off}
    judged = [name for name in off if name in true]
    wrong = [name for name in judged if not is_ill_conditioned(case, name, gaps(found[name], expected[name]))]
    if wrong:
        why = "; ".join(whys[name] for name in wrong)
        return Finding(FLAGGED if answer.complaint else WRONG, why, call, case, tuple(wrong))
    if off:
        return Finding(ILL_CONDITIONED if judged else UNJUDGED, "; ".join(whys.values()), call)
    if not answer.complaint:
        return Finding(RIGHT)
    # A warning is fair if a tighter run could have come out otherwise.
    is_fair = any(differing(case.reference(*nudge, is_late=False), true) for nudge in NUDGES)
    return Finding(ILL_CONDITIONED if is_fair else FALSELY_FLAGGED, answer.complaint, call, case)
