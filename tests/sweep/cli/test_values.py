import pytest

from sweep import SweepError
from sweep.cli.values import read_axes, read_values


@pytest.mark.parametrize("option", ["r=-0.5", " r = -.5 ", "r=−0,5", "“r=–5E-1”", "r\u00a0=\u00a0-0.5"])
def test_spellings_of_a_value(option):
    assert read_values([option]) == {"r": -0.5}


def test_text_settings_keep_their_equals_signs():
    assert read_values(["stop=x <= 0"]) == {"stop": "x <= 0"}


def test_forms_of_an_axis():
    assert read_axes(["a=0:0,5:11", "b=1e-3:1:4:log", "c=1,2.5", "d=C:/cases.CSV"]) == {
        "a": {"from": 0, "to": 0.5, "count": 11, "log": False},
        "b": {"from": 0.001, "to": 1, "count": 4, "log": True},
        "c": [1, 2.5],
        "d": "C:/cases.CSV",
    }


@pytest.mark.parametrize(
    ("read", "options", "message"),
    [
        (read_values, ["r"], "a name, '=' and a value"),
        (read_values, ["r=fast"], "not a number"),
        (read_values, ["r=nan"], "not a number"),
        (read_values, ["K=1,250"], "Write 1250 or 1.250"),
        (read_values, ["r=1", "r=2"], "twice"),
        (read_axes, ["r=0:1"], "FROM:TO:COUNT"),
        (read_axes, ["K=1,000"], "commas separate values"),
    ],
)
def test_bad_values_are_refused(read, options, message):
    with pytest.raises(SweepError, match=message):
        read(options)
