"""Files as people save them give the clean file's series, or a message that names the cause."""

import datetime as dt
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eucsep as es
from eucsep.files import text as files

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

nan = np.nan
CLEAN = "date,volume\n2021-01-05,1120.5\n2021-01-19,-963\n2021-01-26,\n2021-02-02,0.25\n"
DAYS = pd.DatetimeIndex(["2021-01-05", "2021-01-19", "2021-01-26", "2021-02-02"], name="date")
SERIES = pd.Series([1120.5, -963, nan, 0.25], DAYS.as_unit("us"), name="volume")
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def dated(*times, header="date"):
    return f"{header};x\n" + "".join(f"{time};{i}\n" for i, time in enumerate(times))


SAME = {
    "clean": CLEAN,
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")},
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n")},
    **{repr(sep): CLEAN.replace(",", sep) for sep in ("\t", ";", "|", ", ", " ; ", "   ")},
    "no last line end": CLEAN.strip(),
    "decimal commas": GERMAN,
    "quoted decimal commas": CLEAN.replace("1120.5", '"1120,5"').replace("0.25", '"0,25"'),
    "all quoted": "".join(f'"{line}"\n'.replace(",", '","') for line in CLEAN.splitlines()),
    "sep line": "sep=;\n" + GERMAN,
    "thousands": CLEAN.replace("1120.5", '"1,120.5"'),
    **{f"thousands {g!r}": GERMAN.replace("1120", f"1{g}120") for g in ". '\xa0\u202f"},
    "code page": GERMAN.replace("1120", "1\xa0120").encode("cp1252"),
    **{minus: CLEAN.replace("-963", minus) for minus in ("−963", "–963", "(963)", "963-")},
    "currency": CLEAN.replace("1120", "$1120").replace("-963", "-$963").replace("0.25", "$0.25"),
    "exponent": CLEAN.replace("1120.5", "1.1205E+03"),
    **{
        f"gap {mark}": CLEAN.replace("26,", f"26,{mark}")
        for mark in ("NA", "N/a", "NaN", "NULL", "None", ".", "-", "—", "?", "#N/A", "#DIV/0!", " ")
    },
    "title": "Flow at Aswan, 2021\n\n" + CLEAN,
    "date for a title": "2021-03-01\n" + CLEAN,
    "metadata": "Station,17\nExported,2021-03-01\nDate,2021-03-01\nUnit,m3\n\n" + CLEAN,
    "metadata under the header": HEADER + "Decimals,2\nSource,gauge\n" + BODY,
    "units": HEADER + "(day),(m3)\n" + BODY,
    "two headers": "when,what\n" + CLEAN,
    "comments": "# a, b, c, 1\n" + CLEAN.replace("963\n", "963\n# moved, 1, 2\n") + "# end\n",
    "commented header": "# " + CLEAN,
    "empty rows": CLEAN.replace("963\n", "963\n,\n  \n") + ",\n,\n\n",
    "empty first column": "".join("," + line for line in [HEADER, *ROWS]),
    "newest first": HEADER + "".join(reversed(ROWS)),
    "time last": SERIES.reset_index()[["volume", "date"]].to_csv(index=False),
    "pandas index": SERIES.reset_index().to_csv(),
    "text column": SERIES.to_frame().assign(note=["a, b", "c;d", 'two\n"lines"', ""]).to_csv(),
}


@pytest.mark.parametrize("column", [None, " Volume"])
@pytest.mark.parametrize("name", SAME)
def test_same_as_the_clean_file(read, name, column):
    pd.testing.assert_series_equal(read(SAME[name], column), SERIES, check_exact=True)


@pytest.mark.parametrize(
    "form",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%d-%b-%Y"),
        *("%B %d, %Y", "%a, %d %b %Y", "%Y-%m-%dT%H:%M:%S.%f", "%m/%d/%Y %I:%M %p", "%d%b%Y"),
    ],
)
def test_date_spellings(read, form):
    for sep in ",;":
        pd.testing.assert_series_equal(read(SERIES.to_csv(date_format=form, sep=sep)), SERIES)


@pytest.mark.parametrize(
    ("cells", "times"),
    [
        (["2020Q4", "2021-Q1", "Q2 2021"], ["2020-10", "2021-01", "2021-04"]),
        (["2020-11", "2020M12", "01/2021", "Feb 2021"], ["2020-11", "2020-12", "2021", "2021-02"]),
        (
            ["3. März 2021", "1 juin 2021", "2 juillet 2021"],
            ["2021-03-03", "2021-06", "2021-07-02"],
        ),
        (["202012", "202101"], ["2020-12", "2021-01"]),
        (["2020-W53", "2021-W01"], ["2020-12-28", "2021-01-04"]),
        (["1/1/1600 12:05 AM", "2/2/1600 1:05 PM"], ["1600-01-01 00:05", "1600-02-02 13:05"]),
        (["1.1.2021 0:00:01,5", "1.1.2021 24:00"], ["2021-01-01 00:00:01.5", "2021-01-02"]),
    ],
)
def test_months_quarters_weeks_and_clocks(read, cells, times):
    assert list(read(dated(*cells)).index) == [pd.Timestamp(time) for time in times]


def test_offsets_are_kept_or_turned_to_utc(read):
    fixed = read(dated("2021-10-31T02:30+05:30", "2021-10-31T03:30+05:30")).index
    assert str(fixed[0]) == "2021-10-31 02:30:00+05:30"
    summer = read(dated("2021-10-31 02:30:00+02:00", "2021-10-31 02:30:00+01:00")).index
    assert list(map(str, summer)) == ["2021-10-31 00:30:00+00:00", "2021-10-31 01:30:00+00:00"]


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("Date,Time,x\n2021-01-05,09:00,1.5\n2021-01-05,10:30,2\n", "2021-01-05 10:30"),
        ("2021-01-05 09:00 1.5\n2021-01-05 10:30 2\n", "2021-01-05 10:30"),
        ("Time,Date,x\n09:00,2021-01-05,1.5\n10:30,2021-01-05,2\n", "2021-01-05 10:30"),
        ("issued,date,x\n2022-02-02,2021-01-05,1.5\n2022-01-01,2021-01-06,2\n", "2021-01-06"),
        ("year,month,x\n2020,12,1.5\n2021,1,2\n", "2021-01"),
        ("Year,Month,x\n2020,Dec,1.5\n2021,Feb,2\n", "2021-02"),
        ("year,quarter,x\n2020,4,1.5\n2021,2,2\n", "2021-04"),
        ("day,month,year,x\n3,4,2020,1.5\n5,6,2020,2\n", "2020-06-05"),
    ],
)
def test_time_in_several_columns(read, text, last):
    y = read(text)
    assert y.tolist() == [1.5, 2] and y.index[-1] == pd.Timestamp(last)


@pytest.mark.parametrize(
    ("text", "name", "index", "values"),
    [
        ("year,volume\n1872,5\n1871,7\n", "volume", [1871, 1872], [7, 5]),
        ("time,value\n0,5\n\n1,7\n", "value", [0, 1], [5, 7]),
        ("time (s),v\n0.5,5\n1.5,7\n", "v", [0.5, 1.5], [5, 7]),
        ("1871,1120\n1872,963\n", None, [1871, 1872], [1120, 963]),
        ("Nile\n1871,1120\n1872,963\n", None, [1871, 1872], [1120, 963]),
        ("# t y\n1.0e0  5.5\n2.0e0 -7\n", "y", [1, 2], [5.5, -7]),
        ("year,2020\n1,5.5\n2,7\n", "2020", [1, 2], [5.5, 7]),
        (",0\n0,5.5\n1,7\n", "0", [0, 1], [5.5, 7]),
        (",year,v\n1,1871,5\n0,1872,7\n", "v", [1871, 1872], [5, 7]),
        ('year,v\n1871,"1,120"\n1872,963\n', "v", [1871, 1872], [1120, 963]),
        ("t;v\n1;1,120\n2;0,963\n", "v", [1, 2], [1.12, 0.963]),
        ("t,v\n1,NA\n2,7\n3,\n", "v", [1, 2, 3], [nan, 7, nan]),
        ("t,v\n1,12%\n2,7.5%\n", "v", [1, 2], [12, 7.5]),
        ("t,v\n1,-inf\n2,7\n", "v", [1, 2], [-np.inf, 7]),
        ("t,$a_<b>\n1,5\n", "$a_<b>", [1], [5]),
    ],
)
def test_years_and_counters(read, text, name, index, values):
    pd.testing.assert_series_equal(
        read(text), pd.Series(values, index, float, name), check_exact=True, check_names=False
    )
    assert read(text).name == name


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("5\n7\n6\n\n\n", [5, 7, 6]),
        ("time\n5\n7\n6\n", [5, 7, 6]),
        ("v\n1,5\n7,25\n3,5\n", [1.5, 7.25, 3.5]),
        ("1,5\n7\n3,5\n", [1.5, 7, 3.5]),
        ("v\n1 120,5\n2 130\n", [1120.5, 2130]),
        ('v\n""\n7\n#N/A\n""\n', [nan, 7, nan, nan]),
        ("NA\n7\n", [nan, 7]),
        ("site,v\na,5\n\nb,7\n,\nc,6\n", [5, 7, nan, 6]),
    ],
)
def test_without_times(read, text, values):
    y = read(text)
    np.testing.assert_array_equal(y, values)
    assert isinstance(y.index, pd.RangeIndex) and y.index[0] == 0 and y.dtype == float


def test_publishers_forms(read):
    titled = (
        "Price\r\nhttps://example.org/q?id=1\r\n16:35:36 GMT+0000 (UTC)\r\nSource: An agency\r\n"
    )
    y = read(titled + "Day,Series ID: P Dollars\r\n08/26/2019,58.5\r\n08/02/2019,59")
    assert y.to_dict() == {pd.Timestamp("2019-08-02"): 59, pd.Timestamp("2019-08-26"): 58.5}
    y = read(
        '\ufeff"";A.B;A.B_FLAGS\n"";Kurs / 1 EUR = ... USD;\nDezimalstellen;4;\nEinheit;USD;\n'
        "Kommentar;Täglich, um 14.15 Uhr.;\nStand vom;14.04.2022 16:01:15 Uhr;\n"
        "1999-01-03;.;Kein Wert vorhanden\n1999-01-04;1,2345;\n"
    )
    np.testing.assert_array_equal(y, [nan, 1.2345])
    assert y.name == "A.B"


LONG = "t;v\n" + "".join(f"{i};{i}\n" for i in range(1000))
SETTLED = [
    (dated("01/02/2024", "01/03/2024"), "day or the month", {"dayfirst": True}, [0, 1]),
    (dated("01/02/2024", "02/01/2024"), "day or the month", {"dayfirst": True}, [1, 0]),
    (dated("01/02/2024", "02/01/2024"), "day or the month", {"dayfirst": False}, [0, 1]),
    ("a,b\n1,5\n2,7\n", "several columns.*'a', 'b'", {"column": "B"}, [5, 7]),
    ("year,a,b\n1,5,6\n2,7,8\n", "several columns", {"column": 2}, [6, 8]),
    ("day,2019,2020\n1,5,6\n2,7,8\n", "several columns", {"column": 2020}, [6, 8]),
    ("1,5\n7,25\n3,5\n", "several columns", {"decimal": ","}, [1.5, 7.25, 3.5]),
    ("t;v\n1;1.234\n2;963\n", "decimals or thousands", {"decimal": ","}, [1234, 963]),
    ("t;v\n1;1.234\n2;2.500\n", "decimals or thousands", {"decimal": "."}, [1.234, 2.5]),
    ("t\tv\n1\t1,234\n2\t2,500\n", "decimals or thousands", {"decimal": "."}, [1234, 2500]),
    (LONG + "1000;1.000\n", "row 1002", {"decimal": ","}, range(1001)),
    ("t,v\n1,shut\n2,5\n3,7\n", "row 2.*'shut'", {"missing": "shut"}, [nan, 5, 7]),
    ("v\n5\nshut\n7\n", "row 3.*'shut'", {"missing": ["shut"]}, [5, nan, 7]),
    ("v\n5\n7\nshut\n", "row 4.*'shut'", {"missing": "shut"}, [5, 7, nan]),
    ("year,v\n1,5\n1,7\n2,\n", "1 is repeated", {"repeated": "mean"}, [6, nan]),
    ("year,v\n1,5\n1,7\n2,\n", "1 is repeated", {"repeated": "sum"}, [12, nan]),
    ("year,v\n2,1\n1,5\n1,7\n", "1 is repeated", {"repeated": "first"}, [5, 1]),
    ("year,v\n2,1\n1,5\n1,7\n", "1 is repeated", {"repeated": "last"}, [7, 1]),
    ("year,v\n2,1\n1,5\n1,7\n", "1 is repeated", {"time": False}, [1, 5, 7]),
    ("year,v\n1,5\n,6\n3,7\n", "row 3 has a value but no time", {"time": False}, [5, 6, 7]),
    ("time,v\n09:00,5\n10:00,7\n", "not a date", {"time": False}, [5, 7]),
]


@pytest.mark.parametrize(("text", "cause", "option", "values"), SETTLED, ids=range(len(SETTLED)))
def test_the_message_names_the_argument_that_settles_it(read, text, cause, option, values):
    with pytest.raises(ValueError, match=cause) as error:
        read(text)
    assert all(f"{name}=" in str(error.value) for name in option)
    np.testing.assert_array_equal(read(text, **option), values)


REFUSED = [
    ("", "empty"),
    (HEADER, "no numbers"),
    ("date,v\n2021-01-05,NA\n", "no numbers"),
    ("date\n2021-01-05\n2021-01-06\n", "no column of numbers"),
    (b"\x1f\x8b\x08\x00\x00\x00\xff", "binary"),
    (b"PK\x03\x04 cut short", "not a readable xlsx"),
    (CLEAN.replace("-963", "1,963.5"), "row 3 has more fields"),
    (GERMAN.replace(";", ","), "row 2 has more fields"),
    (LONG + "1000;1;2\n", "row 1002 has more fields"),
    (LONG + "1000;oops\n", "row 1002.*'oops'"),
    (LONG + "1000;1.5\n1001;1,5\n", "row 1003.*decimal mark"),
    (CLEAN.replace("-963", '"963'), "quotation mark"),
    (CLEAN.replace("-963", "12%"), "row 3.*unit"),
    (CLEAN.replace("-963", "1.2.3"), "row 3.*not a number"),
    ('{"flow": [1,2,3]}', "JSON"),
    ("when,v\n5th of May 2020,1\n4th of May 2020,2\n", "row 2.*not a date"),
    ("v\n5\n#SPILL!\n7\n", "row 3.*not a number"),
    (dated("2021-13-01", "2021-14-01"), "row 2.*calendar"),
    (CLEAN + CLEAN, "row 6"),
    ("v\n~0.5\n1\n2\n", "row 2.*not a number"),
    ("t,v\n1,True\n2,False\n", "not a number"),
    (CLEAN.replace("01-05", "01-32"), "row 2.*calendar"),
    (CLEAN.replace("02-02", "02-30"), "row 5.*calendar"),
    (CLEAN.replace("2021-01-05", "soon"), "row 2.*'soon'"),
    (CLEAN.replace("2021-01-19", "today"), "row 3.*'today'"),
    (CLEAN.replace("2021-01-19", "2021"), "row 3.*'2021'"),
    (dated("13/01/2021", "01/14/2021"), "row 3.*dayfirst"),
    (dated("2021-01-05 10:00", "2021-01-05 11:00Z"), "row 2.*time zone"),
    (dated("20210105", "20210230"), "row 3.*calendar"),
    (dated("24-01-30", "24-01-31", "24-02-01"), "two-digit year"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_refused_with_the_cause(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


WARNED = [
    (CLEAN + "Total,157.75\n\nSource: a gauge, 2021\n", "2 footer.*Total", SERIES),
    ("site,v\na,5\nb,7\nTotal,12\n", "footer", [5, 7]),
    ("v\n5\n7\n\nSource: a gauge\n", "footer", [5, 7]),
    ("v\n\n5\n\n7\n", "blank rows are read as gaps.*row 2", [nan, 5, nan, 7]),
    ("site,v\na,5\n#2,6\nc,7\n", "comments such as '#2,6'", [5, 7]),
    ("year,v\n2,5\n1,7\n3,6\n", "sorted", [7, 5, 6]),
    ("t,v,note\n1,5,a\n2\n", "row 3 has fewer", [5, nan]),
    ("t,v\n1,5\n2,-999\n", "missing=-999", [5, -999]),
    ("t;v\n1;1,234\n2;2,500\n", "read with decimal=','", [1.234, 2.5]),
    ("0\n" + "1.5\n" * 5, "column='0'", [0] + [1.5] * 5),
]


@pytest.mark.parametrize(("text", "note", "values"), WARNED, ids=range(len(WARNED)))
def test_what_is_left_out_or_assumed_is_said(read, text, note, values):
    with pytest.warns(UserWarning, match=note):
        np.testing.assert_array_equal(read(text), values)


@pytest.mark.parametrize(
    ("cells", "first", "last"),
    [
        (["1/31/49", "1/31/60"], "1949-01-31", "1960-01-31"),
        (["31-Dec-99", "1-Jan-00"], "1999-12-31", "2000-01-01"),
        (["Jan-20", "Feb-20"], "2020-01-01", "2020-02-01"),
        (["44201", "44202.5"], "2021-01-05", "2021-01-06 12:00"),
    ],
)
def test_two_digit_years_and_excel_days(read, cells, first, last):
    with pytest.warns(UserWarning, match=first[:4]):
        assert list(read(dated(*cells)).index) == [pd.Timestamp(first), pd.Timestamp(last)]


def test_names_and_marks_that_only_the_caller_knows(read):
    assert read("2020\n5\n7\n", "2020").tolist() == [5, 7]
    assert read("t,Flow_Rate,b\n1,5,6\n", "flow rate").name == "Flow_Rate"
    assert read("t,v\n1,5\n2,-999.0\n", missing=-999).isna().tolist() == [False, True]
    assert read("d,h,v\n2021-01-05,9:00,1\n", time=["d", "h"]).index[0].hour == 9
    assert read("time spent,errors\n5,1\n3,2\n4,3\n", "errors").tolist() == [1, 2, 3]
    assert read("a,b\n2,5\n1,7\n", time="a").tolist() == [7, 5]
    russian = "год;объём\n1871;5,5\n".encode("cp1251")
    assert read(russian, "объём", time="год").to_dict() == {1871: 5.5}
    assert read(russian, encoding="cp1251", time=0).name == "объём"
    assert read("t,débit\n1,5\n".encode("cp1252")).name == "débit"


@pytest.mark.parametrize(
    "option",
    [
        *({"column": value} for value in ("flow", 2, -1, True)),
        *({"encoding": value} for value in ("nonesuch", "utf-32")),
        *({name: "yes"} for name in ("time", "dayfirst", "decimal", "repeated", "sheet")),
        *({"where": value} for value in ("site", {"date": [1, 2]}, {"site": "a"})),
        *({"epoch": value} for value in ("days", "s")),
        {"column": "date", "time": "date"},
    ],
    ids=str,
)
def test_bad_arguments_are_named(read, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        read(CLEAN, **option)


def test_a_path_is_a_local_file(tmp_path):
    (tmp_path / "flow.csv").write_text(CLEAN)
    for path in (tmp_path / "absent.csv", (tmp_path / "flow.csv").as_uri()):
        with pytest.raises(FileNotFoundError, match="local files") as error:
            es.read_series(path)
        assert isinstance(error.value, ValueError)
    for path, cause in ((tmp_path, "directory"), (3, "name of a file")):
        with pytest.raises(ValueError, match=cause):
            es.read_series(path)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    rows = [["Flow"], [], ["date", "volume"], *zip(DAYS, [1120.5, "-963", None, 0.25], strict=True)]
    path = workbook(tmp_path / "one.XLSX", Notes=[["Made in", 2021]], Data=rows)
    pd.testing.assert_series_equal(es.read_series(path), SERIES)
    other = [[dt.date(2021, 1, 2), 1.234], [dt.date(2021, 1, 3), 963]]
    path = workbook(tmp_path / "two.xlsx", Data=rows, Other=other)
    with pytest.raises(ValueError, match=r"several sheets.*sheet=.*Other"):
        es.read_series(path)
    for sheet in ("other", 2):
        assert es.read_series(path, sheet=sheet).tolist() == [1.234, 963]


def test_a_formula_that_was_never_computed_is_not_a_gap(tmp_path):
    path = workbook(tmp_path / "f.xlsx", Data=[["t", "v"], [1, 5], [2, "=B2+1"], [3, 7]])
    with pytest.raises(ValueError, match=r"row 3.*=B2\+1.*uncomputed"):
        es.read_series(path)


@pytest.mark.parametrize("last", [0, 4])
@pytest.mark.parametrize("flag", [b'fullCalcOnLoad="1"', b""])
def test_zeros_that_stand_for_results_still_to_be_computed(tmp_path, flag, last):
    rows = [["t", "a", "v"], [1, 0, "=2*B2"], [2, 2, "=2*B3"]]
    with (
        zipfile.ZipFile(workbook(tmp_path / "a.xlsx", Data=rows)) as before,
        zipfile.ZipFile(path := tmp_path / "b.xlsx", "w") as after,
    ):
        for name in before.namelist():
            xml = before.read(name).replace(b'fullCalcOnLoad="1"', flag)
            for result in 0, last:
                xml = re.sub(rb"<v ?/>|<v></v>", b"<v>%d</v>" % result, xml, count=1)
            after.writestr(name, xml)
    assert es.read_series(path, "a").tolist() == [0, 2]
    if flag and not last:  # as XlsxWriter leaves a workbook
        with pytest.raises(ValueError, match=r"row 2.*=2\*B2.*uncomputed"):
            es.read_series(path, "v")
    else:
        assert es.read_series(path, "v").tolist() == [0, last]


def test_size_limit(tmp_path, monkeypatch):
    path = tmp_path / "large.csv"
    with path.open("wb") as file:
        file.truncate(250_000_001)
    with pytest.raises(ValueError, match="limit is 250 MB"):
        es.read_series(path)
    monkeypatch.setattr(files, "MAX_BYTES", 100_000)
    path = workbook(tmp_path / "packed.xlsx", Data=[[1], [2]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 100_000)
    with pytest.raises(ValueError, match="unpacked workbook is too large"):
        es.read_series(path)
    with pytest.raises(ValueError, match="sheet is too large"):
        es.read_series(workbook(tmp_path / "wide.xlsx", Data=[{"A": 1, "XFD": 2}] * 3))


@settings(deadline=None, max_examples=60, derandomize=True)
@given(
    values=st.lists(st.floats(-1e12, 1e12) | st.just(nan), max_size=20),
    start=st.datetimes(dt.datetime(1700, 1, 1), dt.datetime(2200, 1, 1)),
    form=st.sampled_from(["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%b %d, %Y %I:%M:%S %p"]),
    sep=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    step=st.sampled_from([1, -1]),
)
def test_what_pandas_writes_is_read_back(tmp_path_factory, values, start, form, sep, decimal, step):
    index = pd.date_range(start.replace(microsecond=0), periods=len(values) + 1, freq="31h")
    y = pd.Series([*values, 0.5], index)
    path = tmp_path_factory.getbasetemp() / "written.csv"
    y[::step].to_csv(path, sep=sep, decimal=decimal, date_format=form)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*missing=")
        back = es.read_series(path, dayfirst=True)
    assert list(back.index) == list(index)
    np.testing.assert_allclose(back, y, rtol=1e-12, atol=1e-300)
