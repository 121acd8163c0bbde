"""From a local file, text or workbook, to delimited text."""

import codecs
import csv
import io
import os
import re
import warnings
import zipfile
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

MAX_BYTES = 250_000_000
BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
UNCOMPUTED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<]*</f>(?:<v ?/>|<v></v>|</c>)')
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp850", "mac_roman", "cp932", "gbk")


class NoSuchFile(FileNotFoundError, ValueError):
    """The path names no file."""


def load(path: Any, encoding: str | None, sheet: Any, column: Any) -> tuple[str, str | None]:
    """The file's text with plain line ends, and its separator if the file states one."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, not {type(path).__name__}")
    file = Path(os.path.expanduser(path))
    try:
        if not file.exists():
            raise NoSuchFile(f"path {str(path)!r} does not exist; only local files are read")
        if not file.is_file():
            raise ValueError(f"path {str(path)!r} is a directory or a device, not a file")
        _limit(file.stat().st_size, "the file")
        data = file.read_bytes()
    except NoSuchFile:
        raise
    except OSError as error:
        raise ValueError(f"path {str(path)!r} cannot be read: {error.strerror}") from None
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, sheet), ","
    if sheet is not None:
        raise ValueError("sheet is given, but the file is not an xlsx workbook")
    text = _decode(data, encoding, column).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text or re.search(r"[\x01-\x08\x0e-\x19]", text[:4096]):
        raise ValueError("path names a binary file; unpack it, or save it as CSV or xlsx")
    if re.match(r'\s*(?:\{\s*"|\[\s*[\[{]|\[[-\d.\s]+,|<[?!]|<html)', text[:4096]):
        raise ValueError("path names a JSON, XML or HTML file; save the table as CSV or xlsx")
    if "\r" in text:
        text = text.replace("\r\n", "\n")
    if "\r" in text:  # doubled on Windows, or from an old Mac
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    stated = re.match(r'(?i)"?sep=([ -~\t])"?[,;]*\n', text)
    return (text[stated.end() - 1 :], stated[1]) if stated else (text, None)


def _limit(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"path: {what} is too large; the size limit is {MAX_BYTES / 1e6:g} MB")


def _decode(data: bytes, encoding: str | None, column: Any) -> str:
    encoding = encoding or next((e for e, m in BYTE_ORDER_MARKS.items() if data.startswith(m)), "")
    for name, high in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[:200:2])):
        if not encoding and high.count(0) > 0.7 * len(high):
            encoding = name
    try:
        return data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError, TypeError) as error:
        if encoding:
            raise ValueError(f"encoding {encoding!r} does not read the file: {error}") from None
    # Digits are the same in every code page. The name asked for tells the pages apart.
    head, wanted = data[:65536], str(column).casefold()
    pages = (page for page in CODE_PAGES if wanted in head.decode(page, "replace").casefold())
    return data.decode(next(pages, "cp1252"), "replace")


def _workbook(data: bytes, sheet: Any) -> str:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            _limit(sum(member.file_size for member in members), "the unpacked workbook")
            # A formula without a stored result is read as its text, lest it pass for a gap.
            stored = not any(UNCOMPUTED.search(archive.open(m).read(m.file_size)) for m in members)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored)
            with closing(book):
                rows, width = [], 0
                for row in _sheet(book.worksheets, sheet).values:
                    width = max(width, len(row))
                    rows.append([_cell(value) for value in row])
                    _limit(8 * width * len(rows), "the sheet")
    except ValueError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise ValueError(f"path is not a readable xlsx workbook: {error}") from None
    text = io.StringIO()
    padded = (row + [""] * (width - len(row)) if any(row) else [] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(padded)
    return text.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, float) and "e" not in repr(value):
        return f"{value!r}e0"  # so that 1.234 cannot be taken for thousands
    return "" if value is None else " ".join(str(value).split())


def _sheet(sheets: list[Any], sheet: Any) -> Any:
    for one in sheets:
        one.reset_dimensions()  # some programs state them wrongly
    if sheet is None:
        found = [one for one in sheets if _holds_numbers(one)] or sheets[:1]
    elif type(sheet) is int and 0 <= sheet < len(sheets):
        found = [sheets[sheet]]
    else:
        found = [s for s in sheets if s.title.strip().casefold() == str(sheet).strip().casefold()]
    if len(found) != 1:
        why = "several sheets hold numbers" if found else f"there is no sheet {sheet!r}"
        raise ValueError(f"{why}; pass sheet= with one of {[one.title for one in sheets]}")
    return found[0]


def _holds_numbers(sheet: Any) -> bool:
    rows = islice(sheet.values, 200)
    return sum(any(type(value) in (int, float) for value in row) for row in rows) > 1
