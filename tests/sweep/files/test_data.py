"""Reading data, from files as people save them and from pandas and xarray."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sweep import SweepError
from sweep.files.data import load_data


def read(source):
    (table,), _ = load_data(source, ["rain", "N"])
    return table.time.values.tolist(), table.rain.values.tolist()


@pytest.fixture
def read_text(tmp_path):
    def read_text(text, encoding="utf-8"):
        (tmp_path / "rain.csv").write_text(text, encoding)
        return read(tmp_path / "rain.csv")

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        "year,rain\n1965,0.5\n1967,2\n",
        "Rainfall at the station\n\nAño;Rain (mm);notes\n1965;0,5;wet\n1967;2;\n",
        "year\train\tn\nyr\tmm/day\t1/m2\n1965\t0.5\t3\n1967\t2\t4\n",
        '"","year","rain"\n"1",1965,0.5\n"2",1967,2\n',
        "site,Year,rain\nA,1965,0.5\nA,1967,2\n",
        "rain,year\n0.5,1965\n2,1967\n",
        "année,T,rain\n1965,3,0.5\n1967,4,2\n",
        ",rain\n1965,0.5\n1967,2\n",
    ],
)
def test_files_as_people_save_them(read_text, text):
    assert read_text(text, "cp1252") == ([1965, 1967], [0.5, 2])


@pytest.mark.parametrize(
    "dates",
    [
        ("2024-02-28", "2024-03-01"),
        ("28/02/2024", "01/03/2024"),
        ("2/28/2024", "3/1/2024"),
        ("28.2.2024", "1.3.2024"),
        ("28 February 2024", "1 March 2024"),
        ('"Feb 28, 2024"', '"Mar 1, 2024"'),
        ("28-Feb-24", "01-Mar-24"),
        ("45350", "45352"),
        ("20240228", "20240301"),
        ("2024-02-28T06:00:00Z", "2024-03-01T08:00:00+02:00"),
        ("2/28/2024 1:00 PM", "3/1/2024 13:00"),
    ],
)
def test_dates_count_days_from_the_first_row(read_text, dates):
    assert read_text("date,rain\n{},1\n{},2\n".format(*dates)) == ([0, 2], [1, 2])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("01/01/2024,1\n01/02/2024,2", "'01/02/2024' on line 3 is ambiguous.*1 February 2024 or 02 January"),
        ("2024-01-31,1\n2024-02-31,2", "'2024-02-31' on line 3 is not a time like those above"),
        ("1,1\n3,2\n2,3", "time 2 on line 4 comes after 3"),
        ("1,1\n2,2\n2,3", "time 2 on line 4 is there twice"),
        ("2024-01-02,1\n2024-01-01,2", "time 2024-01-01 on line 3 comes after 2024-01-02"),
        ("1,1\n,2", "line 3 has no time"),
        ("1,1\n2,2\nTotal,3", "'Total' on line 4"),
        ("1,1\n2,trace", "'trace' on line 3, column 'rain'"),
    ],
)
def test_doubtful_files_are_refused(read_text, rows, message):
    with pytest.raises(SweepError, match=f"rain.csv: .*{message}"):
        read_text(f"time,rain\n{rows}\n")


def test_time_is_the_index_or_else_the_first_column():
    frame = pd.DataFrame({"year": [1965, 1966, 1967], "rain": [1, 2, 3]})
    column = frame.set_index("year").rain
    for source in (frame, frame.to_dict("list"), column, {"rain": column.rename("x")}, column.to_xarray()):
        assert read(source) == ([1965, 1966, 1967], [1, 2, 3])
    assert read(frame[frame.year > 1965]) == ([1966, 1967], [2, 3])
    assert read(frame[["rain", "year"]]) == ([1965, 1966, 1967], [1, 2, 3])
    assert read(frame[["rain"]]) == ([0, 1, 2], [1, 2, 3])
    with pytest.raises(SweepError, match="index or the column 'effort'"):
        read(pd.DataFrame({"effort": [1, 2], "rain": [1, 2]}, [1965, 1966]))


@pytest.mark.parametrize(
    ("index", "days"),
    [
        (pd.date_range("2024-03-30", periods=3, tz="Europe/Paris"), [0, 1, 2]),
        (pd.period_range("2024-01", periods=3, freq="M"), [0, 31, 60]),
        (pd.to_timedelta([0, 12, 48], "h"), [0, 0.5, 2]),
        (["2024-01-01", "2024-01-02", "2024-02-01"], [0, 1, 31]),
        (pd.date_range("2024-01-01", periods=3).date, [0, 1, 2]),
    ],
)
def test_every_kind_of_date_in_pandas(index, days):
    assert read(pd.DataFrame({"rain": [1, 2, 3]}, index))[0] == days


def test_a_climate_models_calendar():
    months = xr.date_range("2050-01-01", periods=3, freq="MS", calendar="360_day", use_cftime=True)
    assert read(xr.Dataset({"rain": ("time", [1, 2, 3])}, {"time": months}))[0] == [0, 30, 60]


def test_dated_sources_share_one_origin():
    rain, counts = (pd.Series([1, 2], pd.date_range(day, periods=2)) for day in ("2024-01-11", "2024-01-01"))
    tables, _ = load_data({"rain": rain, "N": counts}, ["rain", "N"])
    assert [table.time.values.tolist() for table in tables] == [[10, 11], [0, 1]]


def test_a_long_table_with_two_levels_gains_a_dimension():
    frame = pd.DataFrame({"site": list("abab"), "year": [1, 1, 2, 2], "rain": [1, 2, 3, 4]})
    assert read(frame.set_index(["site", "year"])) == ([1, 2], [[1, 3], [2, 4]])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (np.ones((3, 2)), "not ndarray"),
        ({"t": [1, 2], "rain": [1]}, "one length"),
        ({"t": [1, 2], "rain": [1, "wet"]}, "must hold numbers"),
        ({"t": [1, 2], "rain": [1, np.inf]}, "infinite"),
        ([{"t": [1], "rain": [1]}] * 2, "two columns for 'rain'"),
        (xr.Dataset({"rain": (("a", "b"), np.ones((2, 2)))}), "plainly time"),
    ],
)
def test_other_sources_are_refused(source, message):
    with pytest.raises(SweepError, match=message):
        read(source)
