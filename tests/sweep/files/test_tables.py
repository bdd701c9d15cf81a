import numpy as np
import pandas as pd
import pytest

from sweep import SweepError
from sweep.files.tables import read_table

EXPECTED = pd.DataFrame({"r": [0.5, -0.25], "K": [1200.0, np.nan]}, index=["usual", "année sèche"])


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "table.csv", ["r", "K", "μ1"])

    return read


@pytest.mark.parametrize(
    "text",
    [
        "label,r,K\nusual,0.5,1200\nannée sèche,-0.25,\n",
        "label;r;K\r\nusual;0,5;1200\r\nannée sèche;-0,25;\r\n",
        "label\tr\tK\nusual\t0,5\t1.200,0\nannée sèche\t−0,25\n",
        'label,r,K\nusual,"0,5",1\u00a0200\nannée sèche,"-0,25",NA',
        "Scenarios, second try\n\nyear, r , K,,\nusual, .5, 1.2E+03,,\n,,,,\nannée sèche,-0.25,,,\n\n",
        "sep=;\nr;K;name;notes\n0.5;1200;usual;as in 2019\n-0.25;;année sèche;\n",
        '"","case","r","K"\n"1","usual",0.5,1200\n"2","année sèche",-0.25,NA\n',
        "```csv\nlabel,r,K\nusual,0.5,1200\nanne\u0301e se\u0300che,-0.25,\n```\n",
        "Made in,2024\nlabel,r,K\nusual,0.5,1200\n# a remark\nannée sèche,-0.25,\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_spellings_of_one_table(read, text, encoding):
    pd.testing.assert_frame_equal(read(text, encoding), EXPECTED)


def test_rows_without_labels_are_numbered(read):
    assert read("r\n0,5\n1,25\n").r.to_dict() == {0: 0.5, 1: 1.25}


def test_a_number_with_both_marks_settles_the_others(read):
    assert list(read("r;K\n1;1.200,5\n2;25.000\n").K) == [1200.5, 25000]


def test_a_scenario_may_be_called_total(read):
    assert list(read("label,r\nnone,1\npartial,0.5\ntotal,0\n").r) == [1, 0.5, 0]


def test_labels_stay_text(read):
    labels = ["=1+1", "007", "NA", "# 2"]
    assert list(read("label,r\n" + "".join(f"{label},1\n" for label in labels)).index) == labels


@pytest.mark.parametrize(
    "text",
    [
        "R,k\n0.5,inf\nn/a,-Inf\n",
        "r,K\n1/year,t\n0.5,∞\n,-inf\n",
        "r;K;notes\n[-];(kg m-2);\n0,5;INF;a guess\nN/A;−inf;\n",
    ],
)
def test_case_infinity_and_a_row_of_units(read, text):
    pd.testing.assert_frame_equal(read(text), pd.DataFrame({"r": [0.5, np.nan], "K": [np.inf, -np.inf]}))


def test_a_heading_that_may_be_a_state_is_not_taken_for_a_parameter(tmp_path):
    (tmp_path / "table.csv").write_text("R,K\n1,2\n")
    with pytest.raises(SweepError, match="'R' is not a parameter"):
        read_table(tmp_path / "table.csv", ["r", "K"], others=["R"])


def test_the_micro_sign_is_mu(read):
    assert list(read("µ1\n2\n", "cp1252")) == ["μ1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("label,r\ndry,high\nwet,2\n", "'high' on line 2"),
        ("r\n5%\n2\n", "'5%' on line 2"),
        ("rr;k\n1;2\n", "'rr' is not a parameter. Did you mean 'r'"),
        ("r,k\n1,5%\n", "'k' is not a parameter"),
        ("r,k\n1,2\n2,?\n", "'k' is not a parameter"),
        ("r;K\n1;1,250\n", "'1,250' on line 2 is ambiguous"),
        ("r;K\n0,5;1.250\n", "'1.250' on line 2 is ambiguous"),
        ("r;K\n0,5;2.5\n", "different decimal marks"),
        ("r,K\n0,5,100\n", "line 2 has 3 cells"),
        ("r,K\n5%,100\n", "'5%' on line 2, column 'r'"),
        ("r,K\n1,10³\n", "'10³' on line 2"),
        ("r,K\n1,1e999\n", "'1e999' on line 2"),
        ("r,r\n1,2\n", "two columns named 'r'"),
        ("label,r\na,1\na,2\n", "lines 2 and 3 share the label 'a'"),
        ("label,r\na,1\n,2\n", "line 3 has no label"),
        ('r,label\n1,"a\n2,b\n', "quote"),
        ("label,r\na,1\nb,2\nTotal,3\n", "line 4, 'Total', adds up"),
        ("label,r\na,1\nFrom the 2019 survey\n", "line 3 holds only the text"),
        ("r,K\n", "no rows"),
        ("1,2\n3,4\n", "no header"),
        ("", "no header"),
    ],
)
def test_doubtful_tables_are_refused(read, text, message):
    with pytest.raises(SweepError, match=message):
        read(text)
