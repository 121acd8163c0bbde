"""Which of several lines above a table is its header."""

import pytest

from tests.files.tools import nan, same

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAILY = "Year,Month,Day,Temperature\n2017,1,1,-8\n2017,1,2,-7\n2017,1,3,-9\n"
DAYS = ["2017-01-01", "2017-01-02", "2017-01-03"]


@pytest.mark.parametrize("between", ["", "\n", "# daily means\n"])
@pytest.mark.parametrize(
    "metadata",
    [
        "Source,Station,Latitude,Elevation\nX,17,40.5,2133\n",
        "Source,Station,Latitude,Elevation\n,,deg,m\nX,17,40.5,2133\n",
        "Source,Time Zone,Latitude,Elevation,Version\nX,-7,40.5,2133,v3\n",
        "Elevation,2133\n",
    ],
)
def test_a_table_of_metadata_names_no_column(read, metadata, between):
    text = metadata + between + DAILY
    for column in None, "Temperature", 3:
        same(y := read(text, column), [-8, -7, -9], DAYS)
        assert y.name == "Temperature"
    with pytest.raises(ValueError, match="columns are 'Year', 'Month', 'Day', 'Temperature'"):
        read(text, "Elevation")


def test_metadata_of_numbers_alone_are_no_data(read):
    text = "Station,Longitude,Latitude,Elevation\n17,-105,40.5,2133\n" + DAILY
    same(read(text), [-8, -7, -9], DAYS)
    with pytest.raises(ValueError, match=r"row 3.*'Temperature' is not a number"):
        read(text, "Elevation")


def test_names_that_may_be_those_of_metadata_are_doubted(read):
    with pytest.warns(UserWarning, match="row 1 is read as the header, but row 3 may be"):
        assert read("Site,Lat,Height\nX,40.5,2133\na,b,c\n1,2,3\n2,3,4\n", "Height").sum() == 7


@pytest.mark.parametrize(
    "header",
    [
        "Station,Aswan,Cairo\nLatitude,24.1,30.0\nDate,flow,flow\n",
        "Title,Aswan,Cairo\nUnits,m3,m3\nPublished,2020-01-31,2020-01-31\nSeries ID,A1,A2\n",
        ",Aswan,Cairo\nDate,Q1,Q2\n",
        "Date,Aswan,Cairo\nDecimals,0,0\nTime zone,EET,EET\n",
    ],
)
def test_any_line_of_a_tall_header_names_a_column(read, header):
    same(read(header + "2017-01-01,1,5\n2017-01-02,2,6\n", "Cairo"), [5, 6], DAYS[:2])


BUOY = """#YY MM DD hh mm PRES
#yr mo dy hr mn hPa
2024 03 01 00 50 1001.5
2024 03 01 01 50 1002.5
"""


@pytest.mark.parametrize("mark", ["#", ""])
@pytest.mark.parametrize("column", [None, "PRES", 5, "hPa"])
def test_names_above_units(read, column, mark):
    y = read(BUOY.replace("#", mark), column)
    same(y, [1001.5, 1002.5], ["2024-03-01 00:50", "2024-03-01 01:50"])
    assert y.name == ("hPa" if column == "hPa" else "PRES")


def test_names_above_units_between_commas(read):
    with pytest.warns(UserWarning, match="comments such as '#yr"):
        y = read(BUOY.replace(" ", ","))
    same(y, [1001.5, 1002.5], ["2024-03-01 00:50", "2024-03-01 01:50"])


def test_beside_an_hour_mm_may_be_rain(read):
    y = read("year,month,day,hour,mm\n2024,3,1,0,5\n2024,3,1,1,7\n")
    same(y, [5, 7], ["2024-03-01 00:00", "2024-03-01 01:00"])


@pytest.mark.parametrize(
    "above", ["t x y\n# not quite calibrated\n", "# Time series data\n# t x y\n", "# t x y\n\n"]
)
def test_a_comment_with_a_word_for_each_column_need_be_no_header(read, above):
    assert read(above + "1 5 NA\n2 6 8\n", 2).name == "y"


@pytest.mark.parametrize("rows", [3, 28 * 12])
@pytest.mark.parametrize("width", [0, 37])
@pytest.mark.parametrize("note", ["temperature (in 0.1 degrees)", "wind (0=calm, 90=east, 180=s)"])
def test_a_commented_header_under_many_notes(read, note, width, rows):
    days = [f"2017{1 + i // 28:02}{1 + i % 28:02}" for i in range(rows)]
    text = "SOURCE: A WEATHER SERVICE\nTime is UTC, all year\n\n"
    text += "".join(f"X{i}      = mean {note}\n" for i in range(50))
    text += "\n# STN,YYYYMMDD,   TG" + "".join(f",  X{j}" for j in range(width)) + "\n\n"
    for i, day in enumerate(days):
        text += f"  260,{day},{i or '':>5}" + "".join(f",{j % 3 or '':>5}" for j in range(width))
        text += "\n"
    same(read(text, "TG"), [nan, *range(1, rows)], days)
    assert read(text, 2).name == "TG"


@pytest.mark.parametrize("form", ["20160101:0{}10", "20160101T0{}1000", "20160101_0{}10"])
def test_packed_times_between_notes(read, form):
    text = "Latitude (decimal degrees):\t45.000\nElevation (m):\t250\n\nSlope: 0 deg.\ntime,G,T2m\n"
    text += "".join(f"{form.format(i)},0.0,{i}.5\n" for i in range(3))
    text += "\nT2m: 2-m air temperature (degree Celsius)\n\nAn agency (c), 2001-2024\n"
    with pytest.warns(UserWarning, match="2 footer"):
        same(read(text, "T2m"), [0.5, 1.5, 2.5], [f"2016-01-01 0{i}:10" for i in range(3)])
