"""Each public function has a readable signature and an example that runs, and `run` names every record."""

import doctest
import inspect

import pytest
from matplotlib import pyplot

import sweep
from sweep.simulation.ensemble.summaries import SUMMARIES
from sweep.simulation.records.kinds import RECORDS

PUBLIC = {name: getattr(sweep, name) for name in sweep.__all__}
PUBLIC = {name: x for name, x in PUBLIC.items() if callable(x) and not name.endswith(("Error", "Warning"))}
PUBLIC |= {f"Model.{name}": getattr(sweep.Model, name) for name in ("load", "from_function", "extend")}
PUBLIC |= {f"plot.{name}": getattr(sweep.plot, name) for name in sweep.plot.__all__}


def test_every_record_is_listed():
    notes = sweep.run.__doc__.partition("Notes")[2]
    assert [name for name in [*RECORDS, *SUMMARIES] if f" {name}(" not in notes] == []


@pytest.mark.parametrize("function", PUBLIC.values(), ids=lambda x: x.__name__)
def test_a_signature_shows_no_internal_types(function):
    assert "[" not in str(inspect.signature(function))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"sweep": sweep, name: PUBLIC[name]}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    assert example.examples
    assert not doctest.DocTestRunner().run(example).failed
    pyplot.close("all")


@pytest.mark.parametrize("name", sweep.plot.__all__)
def test_a_plot_describes_each_argument(name):
    function = getattr(sweep.plot, name)
    lines = [*inspect.getdoc(function).splitlines(), *sweep.plot.__doc__.splitlines()]
    described = {word for line in lines if not line.startswith(" ") for word in line.split(", ")}
    assert inspect.signature(function).parameters.keys() <= described
