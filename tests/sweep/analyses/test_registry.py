import inspect

import pytest

import sweep
from sweep.analyses.registry import ANALYSES, Analysis
from sweep.cli.values import read_values
from sweep.simulation.settings import RunSettings


@pytest.mark.parametrize("name", ANALYSES)
def test_each_analysis_is_public(name):
    assert name in sweep.__all__
    assert getattr(sweep, name) is Analysis.named(name).function


@pytest.mark.parametrize("name", ["run", "critical", "elasticity"])
def test_every_setting_reaches_each_analysis_that_makes_runs(name):
    assert RunSettings.__annotations__.keys() <= Analysis.named(name).keys.keys()
    assert inspect.signature(getattr(sweep, name)).parameters["step_check"].default is True


def test_a_plot_shows_the_shared_options():
    assert "panels" in inspect.signature(sweep.plot.heatmap).parameters


def test_the_command_line_reads_a_setting_by_its_type():
    options = ["step_check=false", "stop=x < 1", "until=5", "carry=r"]
    assert read_values(options) == {"step_check": False, "stop": "x < 1", "until": 5, "carry": "r"}
