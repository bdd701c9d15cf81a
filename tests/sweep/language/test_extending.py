"""Models that build on others."""

import pytest

from sweep import Model, ModelError

FLOW = "dx/dt = r*x   # stock [t]\nx(0) = 2; r = 3   # growth [1/year]\n"


@pytest.mark.parametrize(
    ("more", "whole"),
    [
        ("r = 5", "dx/dt = r*x; x(0) = 2; r = 5"),
        ("x_0 = 7", "dx/dt = r*x; x(0) = 7; r = 3"),
        ("\n    x' = r*x - h\n    h = 1\n", "dx/dt = r*x - h; x(0) = 2; r = 3; h = 1"),
        ("dr/dt = -r; r(0) = 1", "dx/dt = r*x; x(0) = 2; dr/dt = -r; r(0) = 1"),
        ("every 90: x += size\nsize = 0.1", "dx/dt = r*x; x(0) = 2; r = 3; every 90: x += size; size = 0.1"),
    ],
)
def test_an_extension_replaces_what_it_defines_again(more, whole):
    extended, expected = Model(FLOW).extend(more), Model(whole)
    assert extended.equations.system == expected.equations.system
    assert extended.parameters == expected.parameters
    assert extended.describe("x")["units"] == "t"


def test_an_extension_keeps_labels_order_and_particular_lines():
    base = Model("""
        # Two patches.
        i, j = 1..2
        dx[i]/dt = f(K[i])
        dy/dt = (1 +
                 2)
        x[i](0) = 0; y(0) = 0
        K[i] = 1   # capacity [t]
        K[1] = 9
        f(u) = u
    """)
    model = base.extend("K = [4, 5, 6]; i = 1..3; dx[i]/dt = -f(K[i]); dy/dt = sum(j, j); f(v) = 2*v")
    assert (model.description, model.describe("K")["units"]) == ("Two patches.", "t")
    assert model.states == ("x[1]", "x[2]", "x[3]", "y")
    assert [model.equations.evaluate(f"rate({name})", {}) for name in model.states] == [-18, -10, -12, 3]
    assert len(base.states) == 3


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("x = 1", "is a state"),
        ("r = 1; r = 2", "already defined"),
        ("- 1", "cannot continue"),
        (3, "with text"),
    ],
)
def test_extensions_that_cannot_be_meant(more, message):
    with pytest.raises(ModelError, match=message):
        Model(FLOW).extend(more)
