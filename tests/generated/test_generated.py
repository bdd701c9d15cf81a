"""A few dozen generated models. The survey's own command runs a thousand."""

import math

import pytest

from tests.generated import oracle, survey
from tests.generated.generator import case


@pytest.mark.parametrize("seed", range(6))
def test_generated_models_are_right(seed):
    verdicts = [survey.judge(case(seed, number, most_years=100)) for number in range(6)]
    assert verdicts == [("right", "")] * 6


def test_a_wrong_number_is_noticed(monkeypatch):
    model = case(2, 0, most_years=100)
    true = oracle.answer(model)
    monkeypatch.setattr(oracle, "answer", lambda _: true | {"S": true["S"] + math.log(1.02)})
    assert survey.judge(model)[0] == "wrong"


@pytest.mark.parametrize(("years", "is_false"), [(1, False), (3, True), (0.8, True)])
def test_a_false_cycle_is_noticed(years, is_false):
    model = case(1, 1, most_years=100)
    assert survey.is_false_cycle(model, oracle.answer(model), years * model.values["Y"]) == is_false
