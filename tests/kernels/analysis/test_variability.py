"""What expressions vary with, and which are linear."""

import pytest

from sweep.kernels.analysis.variability import Source, is_affine, sources_of, varies_with, varying_in
from sweep.kernels.ir.expr import apply, named_input, number, symbol, where
from sweep.kernels.model.system import TIME, past, state
from sweep.kernels.random.draws import draw

X, Y, R = state(0), state(1), named_input("r")


@pytest.mark.parametrize(
    ("expression", "sources"),
    [
        (number(2), Source(0)),
        (R * X, Source.PARAMETERS | Source.STATES),
        (apply("sin", TIME) * symbol("j"), Source.TIME | Source.PLACEHOLDERS),
        (past(0, R), Source.PAST | Source.PARAMETERS),
        (draw("poisson", 0, [X]), Source.DRAWS | Source.TIME | Source.STATES),
    ],
)
def test_sources_are_found(expression, sources):
    assert sources_of(expression) == sources


def test_only_the_nodes_above_a_source_vary():
    season = apply("cos", R * TIME)
    rate = (R + 1) * X + season
    assert varying_in([rate], Source.TIME) == {TIME, R * TIME, season, rate}
    assert varying_in([rate], Source.STATES) == {X, (R + 1) * X, rate}
    assert varies_with(season)
    assert not varies_with(R + 1)


def test_linearity_depends_on_what_moves():
    assert is_affine(apply("exp", R) * X - Y / R + where(R > 0, TIME, 1))
    assert not any(map(is_affine, [X * Y, R / X, abs(X), X * TIME, where(X > 0, X, Y)]))
    assert is_affine(X * apply("sin", TIME), Source.STATES)
