"""`help(sweep.run)` names every record, and its example runs."""

import doctest

import sweep
from sweep.simulation.ensemble.summaries import SUMMARIES
from sweep.simulation.records.kinds import RECORDS


def test_every_record_is_listed():
    notes = sweep.run.__doc__.partition("Notes")[2]
    assert [name for name in [*RECORDS, *SUMMARIES] if f" {name}(" not in notes] == []


def test_the_example_runs():
    example = doctest.DocTestParser().get_doctest(sweep.run.__doc__, {"run": sweep.run}, "run", None, 0)
    assert doctest.DocTestRunner().run(example) == (0, 3)
