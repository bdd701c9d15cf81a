"""A few dozen generated communities. The survey's own command runs more, and for longer."""

import math

import pytest

from tests.generated.cases import RIGHT, WRONG, Finding
from tests.generated.communities import judge, oracle
from tests.generated.communities.generator import case


@pytest.mark.parametrize("seed", range(6))
def test_generated_models_are_right(seed):
    verdicts = [judge.judge(case(seed, number, most_years=100)) for number in range(6)]
    assert verdicts == [Finding(RIGHT)] * 6


def test_a_wrong_number_is_noticed(monkeypatch):
    model = case(2, 0, most_years=100)
    true = oracle.answer(model)
    monkeypatch.setattr(oracle, "answer", lambda _: true | {"S": true["S"] + math.log(1.02)})
    assert judge.judge(model).verdict == WRONG


@pytest.mark.parametrize(("years", "is_false"), [(1, False), (3, True), (0.8, True)])
def test_a_false_cycle_is_noticed(years, is_false):
    model = case(1, 1, most_years=100)
    assert judge.is_false_cycle(model, oracle.answer(model), years * model.values["Y"]) == is_false
