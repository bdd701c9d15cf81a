"""The text of events and start times."""

import pytest

from sweep import Model, ModelError

BASE = "dx/dt = -x\nx(0) = 1\nh = 0.5\n"


def test_the_words_of_events_are_still_free_as_names():
    model = Model(
        "dat/dt = when; at(0) = 1; when = 2; every = 3; from = 4; to = 5\n"
        "every every from from to to: at += when"
    )
    (event,) = model.equations.system.events
    assert [event.every, event.first, event.last] == [
        model.equations.parameters[name] for name in ("every", "from", "to")
    ]


def test_a_state_needs_no_equation_if_an_event_changes_it():
    model = Model(BASE + "at 1, 2:\n    x *= h\n    catch += x\ncatch(0) = 0  # yield [t]")
    assert model.states == ("x", "catch")
    assert model.describe("catch") == {"long_name": "yield", "units": "t"}
    assert len(model.equations.system.events) == 2
    assert Model("every 2: x *= 2; x[0] = 1").is_map
    assert not Model("every 2: x *= 2; x_0 = 1").is_map


def test_an_extension_may_move_the_start():
    assert Model(BASE).extend("x(1965) = 3").equations.system.start == 1965


def test_data_is_free_as_a_name():
    assert Model("ddata/dt = steps; data(0) = 2; steps = data(0)").parameters == {"data_0": 2, "steps": 2}


def test_printing_keeps_events_and_start_times():
    model = Model("x[n+1] = 2*x; x[1965] = 1; x[1964] = 2\nevery 2 from 1970: x *= 0.5  # cull")
    assert "every 2 from 1970: x *= 0.5  # cull" in repr(model)
    assert Model(repr(model)).equations.system == model.equations.system
    assert r"\text{every } 2\ \text{from } 1970 &:\ x \mathrel{{\times}{=}} 0.5" in model._repr_latex_()
    assert "x[1964] &= 2" in model._repr_latex_()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("at 1: h = 0", r"only a state.*h\(0\) = \.\.\. in place of its definition"),
        ("at 1: y += 1", r"y\(0\) = "),
        ("at 1: x += 1, x *= 2", "twice"),
        ("at 1: x", "changes states by name"),
        ("at 1:", "changes states by name"),
        ("at x > 1: x = 0", "write when"),
        ("every x: x = 0", "may depend on parameters"),
        ("every 1 to 5 from 2: x = 0", "in that order"),
        ("every 1 until 5: x = 0", "every 90 from 30 to 365"),
        ("when t == 5: x = 0", "`at` for a time"),
        ("when x > 1: when x > 2: x = 0", "one colon"),
        ("rain = 2*data()", "Data need a name"),
        ("rain = data(cubic)", r"data\(steps\) or data\(linear\)"),
        ("dy/dt = 1; y(5) = 0", "All states start at one time"),
    ],
)
def test_mistakes_are_explained(line, message):
    with pytest.raises(ModelError, match=message):
        Model(BASE + line)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x[n+1] = x; x[0.5] = 1", "whole step"),
        ("x[n+1] = x; x[0] = 1; at 1: x = x[n+1]", "plain name"),
        ("x[n+1] = x; y[n+1] = y; x[1965] = 1", r"y\[1965\] = 1"),
    ],
)
def test_mistakes_in_maps_are_explained(text, message):
    with pytest.raises(ModelError, match=message):
        Model(text)
