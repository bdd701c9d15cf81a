"""The text of events and start times."""

import numpy as np
import pytest

import sweep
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
    model = Model(BASE + "at 1, 2:\n    catch += x\n    x *= h\ncatch(0) = 0  # yield [t]")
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
        ("at 1: x = 0; x = 2", "joined by commas"),
        ("at 1: y = 2", r"y\(0\) = "),
        ("at 1: y = y + 1, x += y", r"y\(0\) = "),
        ("at 1: h = x/2, x -= h", "takes a new name"),
        ("at 1: y = 1, y = 2, x += y", "twice"),
        ("at 1: y = 1, x += y\nat 2: x += y", "'y' is not defined"),
        ("at 1:5: x += 1", "every 1 from 2 to 5"),
        ("at seq(1, 9): x += 1", "every 2 from 1 to 9"),
        ("i = 1..3; N[i](0) = 1; at 1: N[i] = N[i-1]", "a change of its own"),
        ("i = 1..3; j = 1..2; k = 2..3; N[i](0) = 1; at 1: N[j] = 0, N[k] = 1", r"'N\[2\]' twice"),
        ("i = 1..3; K[i] = i; at 1: x += K[i]", "twice"),
        ("i = 1..3; N[i](0) = 1; at 1: out = N/2, N[i] += out[i-1]", r"no out\[0\]"),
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


def finals(text, until):
    return {name: values.values.tolist() for name, values in sweep.run(text, until=until).data_vars.items()}


AGES = "a = 1..3; dN[a]/dt = 0; N[a](0) = a\n"


def test_birthdays():
    assert finals(AGES + "every 1: N[a] = N[a-1], N[1] = 10, N[3] = N[2] + N[3]", 1)["N"] == [10, 1, 5]


def test_a_birth_pulse_with_deaths_between_is_a_leslie_matrix():
    text = """
    a = 0..3; dN[a]/dt = -m*N[a]; N[a](0) = 10; m = 0.3; f = [0, 0.5, 1, 2]
    every 1:
        N[0] <- sum(f[a]*N[a], a)
        N[a] <- N[a-1]
        N[3] <- N[2] + N[3]
    """
    leslie = np.exp(-0.3) * np.array([[0, 0.5, 1, 2], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1]])
    assert finals(text, 4)["N"] == pytest.approx(np.linalg.matrix_power(leslie, 4) @ np.full(4, 10), rel=1e-5)


def test_an_event_has_names_of_its_own():
    text = (
        "S(0) = 10; V(0) = 0\nat 1:\n  moved = S/5\n  S -= moved\n  V += moved\nat 2: moved = V/2, S += moved"
    )
    assert Model(text).states == ("S", "V")
    assert finals(text, 2).items() >= {"S": 9, "V": 2}.items()


def test_a_local_draw_is_made_once_for_each_firing():
    text = "S(0) = 100; V(0) = 0\nevery 1: jabs <- rbinom(1, S, 0.2), S <- S - jabs, V <- V + jabs"
    result = sweep.run(text, until=3, replicates=4000)
    left = 0.8**3
    assert (result.S + result.V == 100).all()
    assert float(result.S.mean()) == pytest.approx(100 * left, abs=0.3)
    assert float(result.S.var()) == pytest.approx(100 * left * (1 - left), rel=0.1)


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("at 1: N[a] *= 2, N[2] *= 3", "at 1: N[1] *= 2, N[3] *= 2, N[2] *= 3"),
        ("at 1: N = 0, N[b] = 1, N[3] = 2", "at 1: N[1] = 0, N[2] = 1, N[3] = 2"),
        ("at 1: A[p, q] = 0, A[p, p] = 1", "at 1: A[1, 2] = 0, A[2, 1] = 0, A[1, 1] = 1, A[2, 2] = 1"),
        ("at 1: M[one] = 1, M[1] = 2", "at 1: M[1] = 2"),
        ("at 1: out = N/2, N -= out, x += sum(out)", "at 1: N -= N/2, x += N[1]/2 + N[2]/2 + N[3]/2"),
        ("at 1: out[a] = N[a]/2, N[a] = sum(out)", "at 1: N[a] = sum(N/2)"),
        ("at 1: out[b] = N[b], out[1] = 7, N[a] = out[a]", "at 1: N[1] = 7, N[b] = N[b]"),
        ("when N[a] > 5: out = N[a]/2, N[a] -= out, x += out", "when N[a] > 5: N[a] -= N[a]/2, x += N[a]/2"),
        ("at 1: low = x < 1, share = where(low, 1, 2), x *= share", "at 1: x *= where(x < 1, 1, 2)"),
        ("at 1: x <- x/2, N[1] <- x<-1", "at 1: x = x/2, N[1] = x < -1"),
        ("at 1:\n  x <- x > 1 or\n    x<-1", "at 1: x = x > 1 or x < -1"),
        *((f"at {times}: x += 1", "at 1, 2: x += 1") for times in ("[1, 2]", "c(1, 2)", "(1, 2)", "[1 2]")),
        ("at np.array([1, 2]): x += 1", "at 1, 2: x += 1"),
        ("at c(5): x += 1", "at 5: x += 1"),
        ("at (1 + 1)*(2), 3: x += 1", "at 4, 3: x += 1"),
    ],
)
def test_events_mean_what_they_would_if_written_out(short, long):
    start = AGES + "b = 2..3; p, q = 1..2; one = 1..1; dA[p, q]/dt = 0; A[p, q](0) = 0; dx/dt = 0; x(0) = 1\n"
    start += "dM[one]/dt = 0; M[one](0) = 0\n"
    model = Model(start + short)
    assert model.equations.system == Model(start + long).equations.system
    assert Model(str(model)).equations.system == model.equations.system
