"""One sheet of an xlsx workbook as comma-separated text, which is then read like any other."""

import csv
import io
import re
import warnings
import zipfile
from contextlib import closing
from itertools import islice
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

# A cell with a formula and no stored result.
UNCOMPUTED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<]*</f>(?:<v ?/>|<v></v>|</c>)')
RESULT = re.compile(rb"</f><v>([^<]*)")  # of a formula; XlsxWriter stores 0 for each
CELL_BYTES = 8  # what a cell costs at the least, even an empty one
SAMPLE_ROWS = 200  # a sheet with no numbers in so many rows is taken for notes


def as_csv(data: bytes, sheet: str | int | None, max_bytes: int) -> str:
    """The sheet that is asked for, or else the one that holds numbers, hidden ones last."""
    try:
        rows = _rows(data, sheet, max_bytes)
    except ValueError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise ValueError(f"path is not a readable xlsx workbook: {error}") from None
    width = max(map(len, rows), default=0)
    text = io.StringIO()
    padded = (row + [""] * (width - len(row)) if any(row) else [] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(padded)
    return text.getvalue().rstrip("\n")


def _rows(data: bytes, sheet: str | int | None, max_bytes: int) -> list[list[str]]:
    import openpyxl

    too_large = f"is too large; the size limit is {max_bytes / 1e6:g} MB"
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.filelist) > max_bytes:
            raise ValueError(f"path: the unpacked workbook {too_large}")
        xml = b"".join(archive.open(member).read(member.file_size) for member in archive.filelist)
    # A formula without a stored result is read as its text, lest it pass for a gap or for 0.
    placeholders = b'fullCalcOnLoad="1"' in xml and set(RESULT.findall(xml)) == {b"0"}
    stored = not (placeholders or UNCOMPUTED.search(xml))
    rows, width = [], 0
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored)
        with closing(book):
            for row in _choose(book.worksheets, sheet).values:
                # A row runs to its last formatted cell, which may lie far beyond its last value.
                ends = (j for j, value in enumerate(row, 1) if value is not None)
                end = max(islice(ends, len(row) - row.count(None)), default=0)
                rows.append([_cell(value) for value in row[:end]])
                width = max(width, end)
                if end and CELL_BYTES * width * len(rows) > max_bytes:
                    raise ValueError(f"path: the sheet {too_large}")
    return rows


def _cell(value: object) -> str:
    if isinstance(value, float) and "e" not in repr(value):
        return f"{value!r}e0"  # so that 1.234 cannot be taken for thousands
    return "" if value is None else " ".join(str(value).split())


def _choose(sheets: list["Worksheet"], sheet: str | int | None) -> "Worksheet":
    if not sheets:
        raise ValueError("path: no sheet can be read; if it is Strict Open XML, save as plain xlsx")
    for one in sheets:
        one.reset_dimensions()  # some programs state them wrongly
    if sheet is None:
        found = [one for one in sheets if _holds_numbers(one)] or sheets[:1]
        found = [one for one in found if one.sheet_state == "visible"] or found
    elif type(sheet) is int and 0 <= sheet < len(sheets):
        found = [sheets[sheet]]
    else:
        title = str(sheet).strip().casefold()
        found = [one for one in sheets if one.title.strip().casefold() == title]
    if len(found) != 1:
        why = "several sheets hold numbers" if found else f"there is no sheet {sheet!r}"
        raise ValueError(f"{why}; pass sheet= with one of {[one.title for one in sheets]}")
    return found[0]


def _holds_numbers(sheet: "Worksheet") -> bool:
    rows = islice(sheet.values, SAMPLE_ROWS)
    return sum(any(type(value) in (int, float) for value in row) for row in rows) > 1
