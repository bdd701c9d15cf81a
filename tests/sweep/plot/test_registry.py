import inspect

import pytest

import sweep
from sweep import SweepError
from sweep.plot.core.analyses import made_by
from sweep.plot.registry import KINDS


def test_the_registered_kinds_are_the_public_functions():
    assert {name: kind.function for name, kind in KINDS.items()} == {
        name: getattr(sweep.plot, name) for name in sweep.plot.__all__
    }


@pytest.mark.parametrize("name", KINDS)
def test_a_kind_takes_the_arguments_that_its_traits_name(name):
    kind = KINDS[name]
    arguments = inspect.signature(kind.function).parameters
    assert {*kind.grid_axes, *kind.overlays, *(["along"] if kind.along else [])} <= arguments.keys()
    assert set(kind.overlays) == arguments.keys() & {"branches", "cycles"}


def test_a_selection_without_its_bifurcations_is_no_result_of_branches(draw, fold):
    assert made_by(fold) == "branches"
    with pytest.raises(SweepError, match=r"from a result of `sweep\.branches`"):
        draw("branches", fold[["h", "x"]])
