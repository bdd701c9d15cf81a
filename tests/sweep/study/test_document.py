import tomllib

import pytest

from sweep import SweepError
from sweep.study.document import read_document


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "study.toml").write_text(text, encoding="utf-16", newline="\r\n")
        return read_document(tmp_path / "study.toml")

    return read


def test_pasted_typography_is_put_right(read):
    text = "title\u00a0= “Quota”\nstop = ‘x < 0’\nfixed = { α = −1, μ1 = .5 }\n"
    assert read(text) == {"title": "Quota", "stop": "x < 0", "fixed": {"α": -1, "μ1": 0.5}}


def test_a_repair_leaves_strings_and_comments_alone(read):
    text = """title = "“α” – \\" .5"  # it's − "so
model = '''
x' = −α*.5 ''x'' '''
text = \"\"\"é "é" \\\"\"\" é\"\"\"\"
names.0 = 'é'
"a".1 = [1.5, -2e-3]
"""
    assert read(text + "z = −1") == tomllib.loads(text) | {"z": -1}


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("dt = 0,5", "decimals with a point"),
        ("model = logistic_map", "in quotes"),
        ('model = "C:\\models\\a.model"', "forward slashes"),
        ("until = 9*365", "no arithmetic"),
        ("log = True", "lower case"),
        ("a = 2", "twice"),
    ],
)
def test_a_slip_gets_its_line_a_caret_and_the_fix(read, line, hint):
    with pytest.raises(SweepError, match=rf"(?s)line 2.*\^.*{hint}"):
        read(f"a = 1\n{line}\n")


@pytest.mark.parametrize("value", ["[" * 10_000 + "]" * 10_000, "9" * 10_000, '"""open'], ids=len)
def test_absurd_values_get_our_own_error(read, value):
    with pytest.raises(SweepError):
        read(f"a = {value}")
