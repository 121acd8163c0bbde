"""Text stays text when a spreadsheet opens the table."""

import csv
import io

import pytest

from eucsep.sweeps.table import spreadsheet


def cells(value):
    content = spreadsheet([{"=name": value, "other": 1}])
    return [line[0] for line in csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""))]


@pytest.mark.parametrize(
    "text",
    [
        *["=cmd|' /C calc'!A0", "+1", "-a", "@SUM(A1)", "\t=1", "\r=1", " =1", "=1\n2", "'a"],
        *["007", "2020", "1e3", "1/2", "2020-01-31", "5%", "$5", "MARCH1", "TRUE", "nan", "#N/A"],
    ],
)
def test_text_that_would_be_misread_is_marked(text):
    assert cells(text) == ["'=name", "'" + text]


@pytest.mark.parametrize("value", ["step", "../x", 'a,"b"\n=c', "2020.csv", "ν", "", -1.5, True])
def test_everything_else_is_left_alone(value):
    assert cells(value)[1] == str(value)


def test_only_text_beyond_ascii_brings_a_byte_order_mark():
    assert spreadsheet([{"a": "b"}]) == b"a\r\nb\r\n"
    assert spreadsheet([{"a": "ν"}]).startswith(b"\xef\xbb\xbf")
