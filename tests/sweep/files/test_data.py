"""Reading data, from files as people save them and from pandas and xarray."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sweep import SweepError, SweepWarning
from sweep.files.data import load_data
from sweep.files.time_units import ModelTime


def read(source, **model):
    (table,), _ = load_data(source, ["rain", "N"], ModelTime(**model))
    return table.time.values.tolist(), table.rain.values.tolist()


@pytest.fixture
def read_text(tmp_path):
    def read_text(text, encoding="utf-8", **model):
        (tmp_path / "rain.csv").write_text(text, encoding)
        return read(tmp_path / "rain.csv", **model)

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
        ("30/12/20", "01/01/21"),
        ("12/30/20", "1/1/21"),
        ("30.12.68", "01.01.69"),
        ("2020-W01-1", "2020-W01-3"),
        ("2024022806", "2024030106"),
        ("0 days", "2 days 00:00:00"),
        ("2024-03-30 00:00:00+01:00", "2024-04-01 00:00:00+02:00"),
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
        ("20/12/01,1\n20/12/02,2", "'20/12/01' on line 2 is ambiguous"),
        ("Dec-20,1\nDec-21,2\nDec-22,3", "'Dec-20' on line 2 is ambiguous: .* a year or a day"),
        ("2021-W52,1\n2021-W54,2", "'2021-W54' on line 3"),
        ("20240228,1\n20240231,2", "line 3 is infinite, or no date"),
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
    with pytest.warns(SweepWarning, match="the index is taken as time, though 'effort' could be"):
        assert read(pd.DataFrame({"effort": [3, 5], "rain": [1, 2]}, [1965, 1966]))[0] == [1965, 1966]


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
    tables, _ = load_data({"rain": rain, "N": counts}, ["rain", "N"], ModelTime())
    assert [table.time.values.tolist() for table in tables] == [[10, 11], [0, 1]]


def test_a_long_table_with_two_levels_gains_a_dimension():
    frame = pd.DataFrame({"site": list("abab"), "year": [1, 1, 2, 2], "rain": [1, 2, 3, 4]})
    assert read(frame.set_index(["site", "year"])) == ([1, 2], [[1, 3], [2, 4]])
    times, rain = read(frame.assign(site=list("aaab")).set_index(["site", "year"]))
    assert times == [1, 1, 2, 2]
    np.testing.assert_array_equal(rain, [[1, 2, 3, np.nan], [np.nan, np.nan, 4, np.nan]])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (np.ones((3, 2)), "not ndarray"),
        ({"t": [1, 2], "rain": [1]}, "one length"),
        ({"t": [1, 2], "rain": [1, "wet"]}, "must hold numbers"),
        ({"t": [1, 2], "rain": [1, np.inf]}, "infinite"),
        ({"day": [None, None], "rain": [1, 2]}, "has no time"),
        ({"time": ["06:00", "18:00"], "rain": [1, 2]}, "'06:00' at position 1 is not a time"),
        ([{"t": [1], "rain": [1]}] * 2, "two columns for 'rain'"),
        (xr.Dataset({"rain": (("a", "b"), np.ones((2, 2)))}), "plainly time"),
    ],
)
def test_other_sources_are_refused(source, message):
    with pytest.raises(SweepError, match=message):
        read(source)


RAIN = [1.5, 2.5, 4, 8]


def table(header, *columns):
    cells = (column.split() if isinstance(column, str) else column for column in columns)
    return "\n".join([f"{header},rain", *(",".join(map(str, row)) for row in zip(*cells, RAIN, strict=True))])


@pytest.fixture(params=["file", "frame"])
def read_table(request, read_text):
    """Read a table from its file, or from the frame that pandas makes of it."""
    if request.param == "file":
        return read_text
    return lambda text, **model: read(pd.read_csv(io.StringIO(text)), **model)


DAYS = [f"2020-01-0{day}" for day in (1, 2, 4, 5)]


@pytest.mark.parametrize(
    ("text", "times"),
    [
        (table(",day", "0 2 3 7", "0 1 2 3"), [0, 1, 2, 3]),
        (table(",Unnamed: 0,day", "0 1 2 3", "4 6 7 9", "0 1 2 5"), [0, 1, 2, 5]),
        (table("X,plot_id,Year", "3 5 8 9", "11 12 14 17", "1990 1991 1993 1994"), [1990, 1991, 1993, 1994]),
        (table("station,lat,sample_day", "A A A A", [48.5] * 4, "0 1 2 5"), [0, 1, 2, 5]),
        (table("year,day", [2020] * 4, "0 1 2 5"), [0, 1, 2, 5]),
        (table("jar,day", "1 2 3 4", "0 0 2 2"), [0, 0, 2, 2]),
        (table("n,temp", "0 1 2 3", "4 5 6 8"), [0, 1, 2, 3]),
        (table("decyear,year,month", "1 1.25 1.5 2", "1 1 1 2", "1 4 7 1"), [1, 1.25, 1.5, 2]),
        (table("year,month", "1990 1991 1992 1993", "5 6 5 7"), [1990, 1991, 1992, 1993]),
        (table("year,month", "2019 2019 2020 2020", "11 12 1 3"), [0, 30, 61, 121]),
        (table("Month,Year", "Nov Dec Jan March", "2019 2019 2020 2020"), [0, 30, 61, 121]),
        (table("station,YEAR,MO,DY", [72503] * 4, [2020] * 4, "2 2 3 3", "28 29 1 5"), [0, 1, 2, 6]),
        (table("year,month", [2020] * 4, "1 2 3 4"), [0, 31, 60, 91]),
        (table("year,month,day", [2020] * 4, [5] * 4, "3 4 5 7"), [0, 1, 2, 4]),
        (table("month,year", "1 2 3 4", [2020] * 4), [1, 2, 3, 4]),
        (table("year,yday", "2020 2020 2021 2021", "365 366 1 3"), [0, 1, 2, 4]),
        (table("year,week", "2020 2020 2021 2021", "52 53 1 3"), [0, 7, 14, 28]),
        (table("year,quarter", "2020 2020 2020 2021", "1 2 4 1"), [0, 91, 274, 366]),
        (table("year,month,day,hour", [2020] * 4, [1] * 4, "1 1 2 2", "0 12 6 24"), [0, 0.5, 1.25, 2]),
        (table("year,month,date", [2020] * 4, [1] * 4, DAYS), [0, 1, 3, 4]),
        (table("date,time", sorted(DAYS[:2] * 2), "00:00 12:00 6:00 24:00"), [0, 0.5, 1.25, 2]),
        (table("time,date", "00:00 12:00 06:00 00:00", DAYS), [0, 1.5, 3.25, 4]),
        (table("when", "Dec-20 Jan-21 Feb-21 Mar-21"), [0, 31, 62, 90]),
        (table("period", "2020Q1 2020Q2 2020-Q4 2021Q1"), [0, 91, 274, 366]),
        (table("week", "2020-W52 2020-W53 2021-W01 2021W03"), [0, 7, 14, 28]),
        (table("month", "201911 201912 202001 202003"), [0, 30, 61, 121]),
        (table("Sampling Date", "45350 45351 45352.5 45354"), [0, 1, 2.5, 4]),
        (table("STATIONS_ID,MESS_DATUM", [44] * 4, "20200228 20200229 20200301 20200305"), [0, 1, 2, 6]),
    ],
    ids=lambda value: value.partition("\n")[0] if isinstance(value, str) else "",
)
def test_time_is_found_by_heading_and_content(read_table, text, times):
    assert read_table(text) == (times, RAIN)


@pytest.mark.parametrize(
    ("text", "times", "message"),
    [
        (table("depth,day", "2 3 5 9", "0 1 2 3"), [0, 1, 2, 3], "'day' is taken as time, though 'depth'"),
        (table("step,time", "0 1 2 3", "0 .5 1 2"), [0, 1, 2, 3], "'step' is taken as time, though 'time'"),
        (table("x,month", "2 3 5 9", "11 12 1 2"), [2, 3, 5, 9], "'x' is taken as time, though 'month'"),
        (table("month,day", "1 1 2 2", "1 15 1 15"), [1, 1, 2, 2], "'day' is ignored"),
        (table("month", "11 12 1 2"), [1, 2, 11, 12], "starts again"),
        (table("name,x", "A A A A", "0 1 2 5"), [0, 1, 2, 5], "'x' is taken as time, for want of another"),
        (table("jar,day", "5 6 7 8", "0 0 2 2"), [0, 0, 2, 2], "'day' is taken as time, though 'jar'"),
        (table("plot", "3 5 6 9"), [3, 5, 6, 9], "for want of another"),
    ],
)
def test_a_doubtful_choice_is_named(read_table, text, times, message):
    with pytest.warns(SweepWarning, match=message):
        assert read_table(text)[0] == times


def test_a_column_that_nothing_marks_as_time_is_not_sorted(read_table):
    with pytest.raises(SweepError, match="'temp' do not rise"):
        read_table(table("temp", "12 9 14 11"))
    with pytest.raises(SweepError, match=r"'spring' .* is not a time"):
        read_table(table("date,temp", "spring summer autumn winter", "1 2 3 5"))


def test_numbers_stay_numbers_for_a_model_that_starts_among_them(read_table):
    assert read_table(table("sample_date", range(45350, 45354)), start=45350)[0][0] == 45350
    assert read_table(table("year,doy", [2020] * 4, range(120, 124)), start=120)[0][0] == 120


def test_rows_are_sorted_and_may_share_a_time(read_table):
    assert read_table(table("day", "3 0 3 1")) == ([0, 1, 3, 3], [2.5, 8, 1.5, 4])


def test_marks_for_a_missing_value(read_table):
    np.testing.assert_array_equal(read_table("day,rain\n0,-\n1,.\n2,-.5\n")[1], [np.nan, np.nan, -0.5])


@pytest.mark.parametrize(
    "text",
    [
        "Rain by year and month\n  year   rain\n   yr   mm\n 1965    0.5\n 1967\t2\n",
        '"year" "site" "rain"\n"1" 1965 "Le Havre" 0.5\n"3" 1967 "Le Havre" 2\n',
        '"year"\t"rain"\n"1"\t1965\t0.5\n"2"\t1967\t2\n',
        "# From a model\n# year rain\n1.965e+03 5.0e-01\n1.967e+03 2.0e+00\n",
        "# STN,year,rain\n260,1965,0.5\n260,1967,2\n",
    ],
)
def test_tables_from_r_numpy_and_weather_services(read_text, text):
    assert read_text(text) == ([1965, 1967], [0.5, 2])


def test_spaces_cannot_show_which_cell_is_empty(read_text):
    with pytest.raises(SweepError, match="line 3 has 2 cells between its spaces"):
        read_text("day rain sun\n0 1 2\n1   3\n")


@pytest.mark.parametrize("suffix", [".csv.gz", ".csv.bz2", ".csv.xz", ".xlsx", ".nc"])
def test_other_formats(tmp_path, suffix):
    dates, file = pd.date_range("2024-02-28", periods=4, freq="12h"), tmp_path / f"rain{suffix}"
    frame = pd.DataFrame({"site": "A", "date": dates, "rain": RAIN})
    if suffix == ".xlsx":
        pytest.importorskip("openpyxl")
        with pd.ExcelWriter(file) as book:
            pd.DataFrame({"about": ["Rain at site A"]}).to_excel(book, sheet_name="Notes")
            frame.to_excel(book, sheet_name="Data", startrow=2, startcol=1)
    elif suffix == ".nc":
        frame.drop(columns="site").to_xarray().to_netcdf(file)
    else:
        frame.to_csv(file)
    assert read(file) == ([0, 0.5, 1, 1.5], RAIN)
    file.write_bytes(file.read_bytes()[:40])
    with pytest.raises(SweepError, match=r"Cannot read '.*rain"):
        read(file)


def test_an_error_in_a_workbook_is_not_an_empty_cell(tmp_path):
    pytest.importorskip("openpyxl")
    pd.DataFrame({"rain": [1, "#DIV/0!"]}).to_excel(tmp_path / "rain.xlsx")
    with pytest.raises(SweepError, match="'#ERROR' on line 3"):
        read(tmp_path / "rain.xlsx")


def test_a_workbook_names_the_package_that_it_needs(tmp_path, monkeypatch):
    pytest.importorskip("openpyxl")
    pd.DataFrame({"rain": RAIN}).to_excel(tmp_path / "rain.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(SweepError, match="pip install openpyxl"):
        read(tmp_path / "rain.xlsx")


@pytest.mark.parametrize(
    ("dates", "model", "times"),
    [
        ("2020-01-01 2020-01-02", {"unit": "hour"}, [0, 24]),
        ("2020-01-01 2020-01-15", {"unit": "week"}, [0, 2]),
        ("2020-01-31 2020-02-29 2021-04-30", {"unit": "month"}, [0, 1, 15]),
        ("2019-06-15 2020-06-15 2020-12-15", {"unit": "year"}, [0, 1, 1.5]),
        ("1990-01-01 1990-04-01", {"unit": "year", "start": 1990}, [1990, 1990.25]),
        ("2020-01-01 2020-07-02", {"unit": "year", "start": 1950}, [2020, 2020.5]),
        ("1990-12-31 1991-11-20", {"unit": "year", "start": 1990, "is_map": True}, [1990, 1991]),
        ("2020-05-03 2020-05-04", {"unit": "day", "origin": "2020-05-01"}, [2, 3]),
        ("2020-05-01 2021-05-01", {"unit": "month", "origin": "2020-01-01"}, [4, 16]),
    ],
)
def test_dates_take_the_models_unit(dates, model, times):
    assert read(pd.DataFrame({"rain": 1}, pd.to_datetime(dates.split())), **model)[0] == times


def test_durations_and_other_calendars_take_the_models_unit():
    assert read(pd.DataFrame({"rain": 1}, pd.to_timedelta([0, 90], "min")), unit="hour")[0] == [0, 1.5]
    days = xr.date_range("2050-01-01", periods=2, freq="45D", calendar="360_day", use_cftime=True)
    rain = xr.Dataset({"rain": ("time", [1, 2])}, {"time": days})
    assert read(rain, unit="year", start=2050)[0] == [2050, 2050.125]
    assert read(rain, unit="day", origin="2049-12-01")[0] == [30, 75]


@pytest.mark.parametrize(
    ("labels", "unit"),
    [
        ({"long_name": "time", "units": "yr"}, "year"),
        ({"long_name": "time of year", "units": "d"}, "day"),
        ({"long_name": "a time in weeks"}, "week"),
        ({"long_name": "time of year"}, None),
        ({"units": "1000 years"}, None),
        ({"units": "ms"}, None),
    ],
)
def test_the_unit_that_a_label_gives(labels, unit):
    assert ModelTime.from_labels(labels, 0, False).unit == unit
