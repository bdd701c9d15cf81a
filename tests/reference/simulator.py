"""A reference simulator: plain, slow Python on SciPy, written from the manual. Nothing here uses popsweep.

It reads a model's text for itself, so it checks the parser too. Scheduled times are exact fractions.
Flows are their mean field and draws their means, which is the exact mean of a linear model.
"""

from functools import partial

import numpy as np

from tests.reference.delays import DelayRun
from tests.reference.long_run import LongRun
from tests.reference.maps import MapRun
from tests.reference.model import Model
from tests.reference.odes import OdeRun
from tests.reference.path import DIVERGED, STOPPED, Ended, Variation
from tests.reference.records import Records
from tests.reference.statements import Undecided, parse
from tests.reference.terms import number

_UNVARIED = Variation()


def _run(model, *settings):
    has_delays = any(switch.kind == "past" for switch in model.switches)
    return (MapRun if model.is_map else DelayRun if has_delays else OdeRun)(model, *settings)


def simulate(text, *, until, record, fixed=(), data=(), discard=None, stop=None, variation=_UNVARIED):
    """Return `status` and each record of one run, as `sweep.run` should.

    A record that the reference cannot decide is left out, and so are all those of a failed run. If it
    cannot make the run, it raises `Undecided`.
    """
    model = Model(text, until, fixed, [data] if isinstance(data, dict) else data)
    discard = model.start if discard is None else number(discard).value
    start = partial(_run, model, discard, stop and model.term(parse(stop), {}), variation)
    records = Records(model, discard, variation, LongRun(model, discard, start))
    trees = {name: parse(formula) for name, formula in record.items()}
    plans = {
        name: [records.plan(tree, indices) for indices in model.text.each(tree)]
        for name, tree in trees.items()
    }
    run = start()
    records.path = run.path
    try:
        run.begin()
        run.advance(model.until)
    except Ended as ended:
        (run.path.status,) = ended.args
    except ArithmeticError:
        run.path.status = DIVERGED
    except ValueError as error:
        raise Undecided(str(error)) from error
    result = {"status": np.array(run.path.status)}
    for name, elements in plans.items() if run.path.status <= STOPPED else ():
        try:
            with np.errstate(all="ignore"):
                values = np.stack([np.array(element(), float) for element in elements], axis=-1)
        except (Undecided, ArithmeticError):
            continue
        result[name] = values if model.text.open_indices(trees[name]) else values[..., 0]
    return result
