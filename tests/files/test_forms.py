"""Comment marks, calendars, archives and sheets: each is read right, or refused with its cause."""

import gzip
import io
import zipfile

import openpyxl
import pytest

import eucsep as es
from eucsep.files import text as files
from tests.files.tools import nan, same, saved

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

YEARLY = "year,v\n2001,1\n2002,2\n"
NAMES = [
    "January February March April May June July August September October November December",
    "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "Jän Feb Mrz Apr Mai Jun Jul Aug Sept Okt Nov Dez",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "ene feb mar abr may jun jul ago sep oct nov dic",
]


@pytest.mark.parametrize("names", NAMES)
def test_every_months_name_and_abbreviation(read, names):
    y = read("when,v\n" + "".join(f"{name} 2024,1\n" for name in names.split()))
    assert y.index.month.tolist() == list(range(1, 13))


@pytest.mark.parametrize("word", ["Energy", "Market", "Decade", "Novel", "Maize", "Junior"])
def test_a_word_that_begins_like_a_month_is_a_label(read, word):
    same(read(f"Plan,Year,Value\n{word} 2031,2001,1\n{word} 2032,2002,2\n"), [1, 2], [2001, 2002])


@pytest.mark.parametrize("mark", ["HDR", "%", "%%", "#", "C", "!", ";", "*", "REM:"])
def test_comments_under_any_mark(read, mark):
    above = f"{mark} Ice mass\n{mark} 1 time\n{mark} 2 mass\n"
    rows = "2002.1 -1.5 3\n2002.2 -2.5 3\n2002.3 -3.5 3\n"
    assert read(above + rows, 1).tolist() == [-1.5, -2.5, -3.5]
    y = read(f"{above}{mark} time mass error\n{rows}{mark} the end\n", "mass")
    same(y, [-1.5, -2.5, -3.5], [2002.1, 2002.2, 2002.3])


@pytest.mark.parametrize(
    "text",
    [
        "% Year Month Anomaly\n1850 1 -0.5\n1850 2 0.5\n",
        "% Land\n% Year, Month, Anomaly\n\n 1850 1 -0.5\n 1850 2 0.5\n",
        "% Year,Month,Anomaly\n1850,1,-0.5\n1850,2,0.5\n",
        "% Land, 1850 to 2020\n%\n% Year Month Anomaly\n1850 1 -0.5\n% moved\n1850 2 0.5\n",
        "% Base: 1951, 1980, 14.1, 0.1\nYear,Month,Anomaly\n1850,1,-0.5\n1850,2,0.5\n",
    ],
)
def test_comments_that_begin_with_a_percent_sign(read, text):
    same(y := read(text), [-0.5, 0.5], ["1850-01", "1850-02"])
    assert y.name == "Anomaly"


def test_what_only_looks_like_a_comment(read):
    assert read("% change\n1.5\n2.5\n").name == "% change"
    assert read("% change,year\n1.5,2001\n", "% change").name == "% change"
    same(read("unit,2001,2002\n% GDP,1,2\n% tax,3,4\n", where={0: "% tax"}), [3, 4], [2001, 2002])
    assert read("A 2001 1\nA 2002 2\nB 2001 3\n", 2, time=False).tolist() == [1, 2, 3]
    assert read("C ice\nC cores\nCO2 year\n280 1700\n281 1701\n").name == "CO2"
    assert read("Year by year\nYear flow\n2001 1\n2002 2\n").name == "flow"


@pytest.mark.parametrize(
    ("cells", "index"),
    [
        (["2008-09", "2009-10", "2010-11"], [2008, 2009, 2010]),
        (["2001/02", "2002/03", "2003/04"], [2001, 2002, 2003]),
        (["1998–99", "1999–2000", "2012–13"], [1998, 1999, 2012]),
        (["FY2008/2009", "FY2009/2010", "FY2010/2011"], [2008, 2009, 2010]),
        (["2008-09", "2009-09", "2010-09"], ["2008-09", "2009-09", "2010-09"]),
        (["2024年1月", "2024年2月", "2024년 12월"], ["2024-01", "2024-02", "2024-12"]),
        (["2024. 1. 1.", "2024. 1. 2.", "13. 1. 2024"], ["2024-01", "2024-01-02", "2024-01-13"]),
        (["2024-S1", "2024-S2", "2025 H1"], ["2024-01", "2024-07", "2025-01"]),
    ],
)
def test_fiscal_years_and_other_periods(read, cells, index):
    same(read("Year,v\n{},1\n{},2\n{},3\n".format(*cells)), [1, 2, 3], index)


def test_fiscal_years_across_a_wide_table(read):
    same(read("Site,2008-09,2009-10\nA,1,2\n"), [1, 2], [2008, 2009])


@pytest.mark.parametrize("name", ["doy", "DOY", "#day", "Day of year", "yday"])
def test_a_day_of_the_year_joins_the_year(read, name):
    text = f"Year,{name},v\n2024,1,1\n2024,10,2\n"
    for options in {}, {"time": ["Year", name]}:
        same(read(text, **options), [1, 2], ["2024-01-01", "2024-01-10"])
    same(read(text.replace(",10,", ",366,")), [1, 2], ["2024-01-01", "2024-12-31"])
    with pytest.raises(ValueError, match=r"row 3.*calendar"):
        read(text.replace("2024,10", "2023,366"))


def test_a_day_that_may_be_something_else(read):
    with pytest.warns(UserWarning, match="day of the year"):
        same(read("year,day,v\n2024,1,1\n2024,9,2\n"), [1, 2], ["2024-01-01", "2024-01-09"])
    same(read("year,doy,source\n1901,99,a\n1902,104,b\n"), [99, 104], [1901, 1902])
    same(read("m,day,y,v\n3,14,2024,1\n", time=["m", "day", "y"]), [1], ["2024-03-14"])


def test_a_week_53_that_iso_lacks_is_epidemiological(read):
    text = "YEAR,WEEK,n\n2014,52,2\n2014,53,3\n2015,1,4\n"
    with pytest.warns(UserWarning, match="epidemiological.*Sunday"):
        same(read(text), [2, 3, 4], ["2014-12-21", "2014-12-28", "2015-01-04"])
    with pytest.warns(UserWarning, match="footer|Sunday"):
        assert read(text.replace("n\n", "n\n,-,-\n") + "Total,106,9\n").tolist() == [2, 3, 4]
    iso = text.replace("2015", "2016").replace("2014", "2015")
    same(read(iso), [2, 3, 4], ["2015-12-21", "2015-12-28", "2016-01-04"])
    with pytest.raises(ValueError, match=r"row 2.*calendar"):
        read("year,week,n\n2013,53,1\n2014,1,2\n")


@pytest.mark.parametrize(
    ("names", "second"),
    [("MMWR Year,MMWR Week", "2024-01-08"), ("yr,wk", "2024-01-08"), ("Year,Qtr", "2024-04")],
)
def test_weeks_and_quarters_under_other_names_are_no_months(read, names, second):
    for time in None, [0, 1]:
        same(read(f"{names},v\n2024,1,5\n2024,2,7\n", time=time), [5, 7], ["2024-01", second])


def test_hours_are_joined_to_days_that_repeat(read):
    text = "date,hour,v\n2024-01-13,9,1\n2024-01-13,10,2\n"
    same(read(text), [1, 2], ["2024-01-13 09:00", "2024-01-13 10:00"])
    same(read(text.replace("13,10", "14,10"), "v"), [1, 2], ["2024-01-13", "2024-01-14"])
    same(
        read("date,hour,site\n2024-01-13,9,a\n2024-01-13,10,b\n", where={2: "b"}),
        [10],
        ["2024-01-13"],
    )


METADATA = '"Title","Growth"\n"CDID","ABCD"\n"PreUnit",""\n"Unit","%"\n"Important notes",\n'


@pytest.mark.parametrize("above", [METADATA, '"Unit","%"\n'])
@pytest.mark.parametrize("column", [None, 1])
def test_years_under_metadata_are_the_time(read, above, column):
    same(read(above + '"2001","1.5"\n"2002","2.5"\n', column), [1.5, 2.5], [2001, 2002])
    same(read(above + '"2001","1.5"\n"2005","2.5"\n', 1), [1.5, 2.5], [2001, 2005])


def test_dashes_under_a_lone_name(read):
    with pytest.warns(UserWarning, match="row 2 is taken for units"):
        same(read("ratio\n-\n1\n2\n"), [1, 2], [0, 1])
    same(read("ratio\n-\n1\n2\n", missing="-"), [nan, 1, 2], [0, 1, 2])
    same(read("ratio\n-\n1\n-\n"), [nan, 1, nan], [0, 1, 2])


def test_a_row_of_units_is_not_the_header(read):
    text = "Year, Month, Day, Extent, Missing\nYYYY, MM, DD, 10^6 sq km, 10^6 sq km\n"
    text += "1978, 10, 26, 10.231, 0.000\n1978, 10, 28, 10.420, 0.000\n"
    with pytest.raises(ValueError, match="one of 'Extent', 'Missing'"):
        read(text)
    same(read(text, "extent"), [10.231, 10.42], ["1978-10-26", "1978-10-28"])


@pytest.mark.parametrize("above", ["period,v\n", METADATA])
@pytest.mark.parametrize(
    ("cells", "kinds"),
    [
        (["2001", "2002", "2003", "2001 Q1", "2001 JAN"], "years and quarters and months"),
        (["2001", "2001 Q1", "2001 Q2", "2001 Q3"], "years and quarters"),
        (["2001 Q1", "2001 FEB", "2001 MAR"], "quarters and months"),
        ([*map(str, range(1650, 2000)), "2001 Q1"], "years and quarters"),
    ],
)
def test_a_column_of_mixed_periods(read, above, cells, kinds):
    for column in None, 1:
        with pytest.raises(ValueError, match=f"mixes {kinds};"):
            read(above + "".join(f"{cell},1.5\n" for cell in cells), column)


@pytest.mark.parametrize("sep", ", ")
def test_a_series_in_one_row(read, sep):
    with pytest.raises(ValueError, match="one row, save it as a column"):
        read(sep.join(["1.5"] * 40))
    with pytest.raises(ValueError, match=r"more than 16,384 columns.*one row"):
        read(sep.join(["1.5"] * 200_000))


def test_garbled_names_point_to_the_encoding(read):
    data = "日付,気温,湿度\n2024-01-13,1,2\n".encode("shift_jis")
    with pytest.raises(ValueError, match=r"several columns.*encoding="):
        read(data)
    with pytest.warns(UserWarning, match="encoding="):
        read(data, 1)
    assert read(data, 1, encoding="shift_jis").name == read(data, "気温").name == "気温"


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: zipped({"a.csv": data}),
        lambda data: zipped({"a/": "", "a/a.csv": data, "__MACOSX/a/._a.csv": "\0"}),
    ],
)
def test_archives(read, pack, tmp_path, monkeypatch):
    same(read(pack(YEARLY.encode("utf-16"))), [1, 2], [2001, 2002])
    book = saved(tmp_path / "a.xlsx", [["year", "v"], [2001, 1], [2002, 2]])
    same(read(pack(book.read_bytes())), [1, 2], [2001, 2002])
    with pytest.raises(ValueError, match="not a readable"):
        read(pack(YEARLY.encode())[:-12])
    monkeypatch.setattr(files, "MAX_BYTES", 100_000)
    with pytest.raises(ValueError, match="unpacked file is too large"):
        read(pack(b"1\n" * 50_001))


def test_an_archive_of_several_files(read):
    with pytest.raises(ValueError, match=r"2 files \('a.csv', 'b.csv'\)"):
        read(zipped({"a.csv": YEARLY, "b.csv": YEARLY}))


def test_hidden_sheets_and_formatted_empty_cells(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    hidden, shown = book.create_sheet("Lookup"), book.active
    for year in range(2001, 2011):
        hidden.append([year, 0])
        shown.append([year, 1.5])
    hidden.sheet_state = "hidden"
    shown["XFD1"].number_format = shown["A9000"].number_format = "0.00"
    book.save(path := tmp_path / "a.xlsx")
    monkeypatch.setattr(files, "MAX_BYTES", 100_000)  # less than the empty cells would take
    same(es.read_series(path), [1.5] * 10, range(2001, 2011))
    assert es.read_series(path, sheet="Lookup").sum() == 0


def test_a_strict_open_xml_workbook(read, tmp_path):
    with zipfile.ZipFile(saved(tmp_path / "a.xlsx", [[1], [2]])) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for name in "spreadsheetml/2006/main", "officeDocument/2006/relationships":
        plain = f"schemas.openxmlformats.org/{name}".encode()
        strict = f"purl.oclc.org/ooxml/{name.replace('2006/', '')}".encode()
        members = {file: data.replace(plain, strict) for file, data in members.items()}
    with pytest.raises(ValueError, match="Strict Open XML"):
        read(zipped(members))


@pytest.mark.parametrize(
    "years",
    ["2008/9 2009/10", "200809 200910", "FY2008 FY2009", "FY2008-09 FY2009-10", "2008年 2009年"],
)
def test_years_that_are_not_written_plainly(read, years):
    first, second = years.split()
    name = "year" if first.isdigit() else "season"
    same(read(f"{name},v\n{second},2.5\n{first},1.5\n"), [1.5, 2.5], [2008, 2009])


@pytest.mark.parametrize(
    ("text", "index"),
    [
        ("year,v\n200809,1\n200810,2\n", ["2008-09-01", "2008-10-01"]),
        ("when,v\nH1 2024,1\nH2 2024,2\n", ["2024-01-01", "2024-07-01"]),
        ("week,v\n202002,1\n202003,2\n", ["2020-01-06", "2020-01-13"]),
        ("week,v\n2024-01,1\n2024-02,2\n", ["2024-01-01", "2024-01-08"]),
        ("year_week,v\n2024/9,1\n2024/13,2\n", ["2024-02-26", "2024-03-25"]),
        ("week,v\n2024-01-07,1\n2024-01-14,2\n", ["2024-01-07", "2024-01-14"]),
        ("week,v\n1601,1\n1602,2\n", [1601, 1602]),
        ("epiweek,n\n202002,1\n202003,2\n", ["2020-01-06", "2020-01-13"]),
        ("Fiscal year,n\n2001,1\n2002,2\n", [2001, 2002]),
        ("Budget,Year,v\nFY2030,2001,1\nFY2031,2002,2\n", [2001, 2002]),
        ("Year,v,Updated\n2001,1,2020-01-05\n2002,2,2020-01-07\n", [2001, 2002]),
    ],
)
def test_the_time_is_told_from_its_look_alikes(read, text, index):
    same(read(text), [1, 2], index)


def test_fiscal_years_in_full_across_a_wide_table(read):
    same(
        read("Site,1999/2000,2000/2001\nA,1,2\nB,4,5\n", where={"Site": "B"}), [4, 5], [1999, 2000]
    )


def test_an_unknown_part_of_a_year_is_a_month_with_a_warning(read):
    with pytest.warns(UserWarning, match="'JD' is read as the month"):
        read("Year,JD,v\n2020,1,1\n2020,2,1\n", time=["Year", "JD"])


def test_marked_lines_between_commas_are_no_data(read):
    text = "HDR,Ice,\nHDR,1,time\nHDR,2,mass\n2002.1,-1.5,3\n2002.2,-2.5,3\n2002.3,-3.5,3\n"
    assert read(text, 1).tolist() == [-1.5, -2.5, -3.5]


@pytest.mark.parametrize(("header", "name"), [("", "Rate"), ("when,v\n", "v")])
def test_a_title_names_the_series_if_no_header_does(read, header, name):
    block = '"Title","Rate"\n"CDID","MGSX"\n"Source dataset ID","LMS"\n"Unit","kg"\n'
    assert read(f"{block}{header}2001,1.5\n2002,2.5\n").name == name
