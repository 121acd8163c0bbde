"""From a column of text to numbers or dates.

A cell's shape is its text with every digit set to 0. A long column has few shapes, so each is
examined once and every cell is still checked. Columns are indexed by their rows in the file.
"""

import re
import unicodedata
from collections.abc import Collection
from datetime import timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd

from eucsep._checks import Array

MISSING = frozenset(
    {"", ".", "..", "...", "…", "-", "--", "---", "–", "—", "?", ":", "\\n", "<na>", "na", "n/a"}
    | {"n.a.", "nan", "-nan", "nd", "null", "none", "missing", "#n/a", "#na", "#nv", "#div/0!"}
    | {"#value!", "#num!", "#ref!", "#null!", "#name?"}
)
DAY = np.timedelta64(1, "D")
ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
UNITS = "$€£¥%"
NUMBER = {
    mark: re.compile(
        rf"(?:(?:\d+|\d{{1,3}}(?:[{group} '’]\d{{2,3}})*[{group} '’]\d{{3}})(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+|(?:\d+[{mark}]?\d*|[{mark}]\d+)e[-+]?\d+|inf|infinity)"
    )
    for mark, group in (".,", ",.")
}
# English, German, French and Spanish.
MONTHS = "j[aä]n|ene f[eé][bv] m[aä]r|mrz a[pbv]r ma[iy] jui?n jui?l aug|ao[uû]|ago sep o[ck]t nov"
MONTHS += " d[eéi][cz]"
NAME = rf"(?P<name>(?:{MONTHS.replace(' ', '|')})[a-zûé]{{0,7}})\.?"
YEAR = r"(?P<year>\d{4}|\d\d)"
CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,6})\d*)?)?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)?)?)"
)
DATES = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{day}(?:(?:t|,? +){CLOCK})?")
    for day in (
        r"(?P<year>\d{4})[-/.年](?P<month>\d\d?)[-/.月](?P<day>\d\d?)日?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<a>\d\d?)[-/.](?P<b>\d\d?)[-/.]{YEAR}",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?{NAME}[- /,]*{YEAR}",
        rf"{NAME}[- ](?P<day>\d\d?)(?:st|nd|rd|th)?[-, ]+{YEAR}",
        rf"(?P<year>\d{{4}})[- /]{NAME}(?:[- /](?P<day>\d\d?))?",
        rf"{NAME}(?:-|[ /]?(?=\d{{4}})){YEAR}",
        r"(?P<year>\d{4})(?:[-/]|[- ]?m)(?P<month>\d\d?)",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        r"(?P<year>\d{4})[- :/]?q(?P<quarter>\d)",
        r"q(?P<quarter>\d)[- /]?(?P<year>\d{4})",
        r"(?P<year>\d{4})-?w(?P<week>\d\d)",
    )
]


def fold(text: str) -> str:
    """Text in lower case, with plain digits, spaces and minus signs."""
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    return re.sub(r"–(?=\d)", "-", text) if "–" in text else text


def marks(cell: str) -> set[str]:
    """The decimal marks under which a folded cell is a number."""
    if len(cell) > 400:
        return set()
    cell = re.sub(rf"^([-+(]?)[{UNITS}] ?| ?[{UNITS}](?=\)?$)", r"\1", cell, count=1)
    cell = re.sub(r"^(?:[-+](.+)|\((.+)\)|(.*\d)-)$", r"\1\2\3", cell)
    return {mark for mark, form in NUMBER.items() if form.fullmatch(cell)}


def date_form(cell: str) -> re.Match[str] | None:
    """Where the parts of a date stand in a folded cell."""
    return next(filter(None, (form.fullmatch(cell) for form in DATES)), None)


def kind(cell: str, missing: Collection[str]) -> str:
    """One of "gap", "number", "date" and "text"."""
    cell = fold(cell).strip()
    if cell in MISSING or (cell in missing and not marks(cell)):
        return "gap"
    return "number" if marks(cell) else "date" if date_form(cell) else "text"


def refuse(cells: pd.Series, position: Any, why: str) -> ValueError:
    """An error that quotes one cell."""
    cell = str(cells.iloc[position])[:60]
    return ValueError(f"row {cells.index[position]}, column {cells.name!r}: {cell!r} {why}")


def _shapes(cells: pd.Series) -> tuple[str, dict[str, Array]]:
    """The folded cells, one a line, and the positions of each shape."""
    text = "\n".join(cells.tolist())
    if text.count("\n") >= len(cells):
        text = "\n".join(cell.replace("\n", " ") for cell in cells)
    text = fold(text)
    shapes = text.encode().translate(ZEROS)
    first = shapes.partition(b"\n")[0]
    if shapes == shapes[len(first) + 1 :] + b"\n" + first:
        return text, {first.decode(): np.arange(len(cells))}
    codes, distinct = pd.factorize(np.array(shapes.split(b"\n"), dtype=object))
    groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    return text, {shape.decode(): at for shape, at in zip(distinct, groups, strict=True)}


def numbers(cells: pd.Series, decimal: str | None, sep: str, notes: list[str]) -> Array:
    """The cells as floats, with the one decimal mark that suits them all."""
    text, shapes = _shapes(cells.fillna(""))
    shapes = {shape: at for shape, at in shapes.items() if shape.strip() not in MISSING}
    possible, units = {decimal} if decimal else {".", ","}, set()
    for shape, at in shapes.items():
        if not (suits := marks(shape.strip())):
            raise refuse(cells, at[0], "is not a number; if it marks a gap, pass it as missing=")
        if not (possible := possible & suits):
            raise refuse(cells, at[0], "does not suit the decimal mark of the column (decimal=)")
        units.add(frozenset(shape) & set(UNITS))
        if len(units) > 1:
            raise refuse(cells, at[0], "is not in the unit of the cells above it")
    mark = min(possible)
    if len(possible) == 2 and (doubtful := [s for s in shapes if "." in s or "," in s]):
        seen, at = "." if "." in doubtful[0] else ",", shapes[doubtful[0]]
        hundreds = any(shape.count("0") == 3 for shape in shapes)  # 963 beside 1.120
        why = "may hold decimals or thousands; pass decimal='.' or decimal=','"
        if re.search(r"(?<![\d.,])0[.,]", text):
            mark = seen
        elif sep != "," and (hundreds or (seen == ",") != (sep == ";")):
            raise refuse(cells, at[0], why)
        else:
            mark = "," if sep == ";" else "."
            if seen == "," and not hundreds:
                notes.append(f"{refuse(cells, at[0], why)}. It is read with decimal={mark!r}")
    if any(shape.strip().endswith("-") for shape in shapes):
        text = re.sub(r"(?m)^(.*\d)- *$", r"-\1", text)
    for sign in UNITS + " \t'’)" + ("," if mark == "." else "."):
        text = text.replace(sign, "")
    plain = np.array(text.replace(",", ".").replace("(", "-").split("\n"), dtype=object)
    values = np.full(len(cells), np.nan)
    for at in shapes.values():
        values[at] = plain[at].astype(float)
    return values


def _parts(cells: pd.Series) -> dict[str, Array]:
    """The year, month and so on of every cell, as integers."""
    text, shapes = _shapes(cells)
    letters = np.frombuffer(f"\n{text}".encode("ascii", "replace"), np.uint8)
    starts = np.flatnonzero(letters == ord("\n")) + 1
    parts: dict[str, Array] = {}
    for shape, at in shapes.items():
        if not (form := date_form(shape.strip())):
            why = "is not a date in a known form; time= names another column, time=False none"
            raise refuse(cells, at[0], why)
        found = {key: word for key, word in form.groupdict().items() if word}
        first = starts[at] + len(shape) - len(shape.lstrip())
        part: dict[str, Any] = {"month": 1, "day": 1, "zoned": "zone" in found}
        for key, word in found.items():
            if word.isdigit():
                part[key] = np.zeros(len(at), np.int32)
                for place in range(*form.span(key)):
                    part[key] = 10 * part[key] + (letters[place:][first] - ord("0"))
        if name := found.get("name"):
            part["month"] = [bool(re.match(m, name)) for m in MONTHS.split()].index(True) + 1
        if "quarter" in found:
            part["month"] = 3 * part["quarter"] - 2
        if "half" in found:
            part["hour"] = part["hour"] % 12 + 12 * (found["half"] == "pm")
        if "fraction" in found:
            part["fraction"] *= 10 ** (6 - len(found["fraction"]))
        if "sign" in found:
            part["offset"] = int(found["sign"] + "1") * (60 * part["zh"] + part.get("zm", 0))
        part |= {"either": "a" in found, "short": len(found["year"]) == 2}
        for key, value in part.items():
            if key not in parts:
                parts[key] = np.zeros(len(cells), np.int32)
            parts[key][at if len(shapes) > 1 else slice(None)] = value
    return parts


def dates(cells: pd.Series, dayfirst: bool | None, notes: list[str]) -> pd.DatetimeIndex:
    """The cells as dates, with the one order of day and month that suits them all."""
    part = _parts(cells)
    year, month, day = part["year"], part["month"], part["day"]
    if (either := part["either"] > 0).any():
        a, b = part["a"], part["b"]
        if dayfirst is None:
            if max(a.max(), b.max()) <= 12 and (a != b).any():
                why = "may have the day or the month first; pass dayfirst=True or dayfirst=False"
                raise refuse(cells, np.argmax(a != b), why)
            dayfirst = bool(np.sum(a > 12) >= np.sum(b > 12))
        day, month = np.where(either, (a, b) if dayfirst else (b, a), (day, month))
    if (short := part["short"] > 0).any():
        # The newest year stands before the longest run of years that do not occur.
        seen = np.unique(year[short])
        newest = seen[np.argmax(np.diff(seen, append=seen[0] + 100))]
        year = np.where(short, 1950 + (newest - 50) % 100 - (newest - year) % 100, year)
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1) * DAY
    clock: list[Any] = [part.get(k, 0) for k in ("hour", "minute", "second", "offset")]
    hour, minute, second, offset = clock
    wrong = (month < 1) | (month > 12) | (days.astype("M8[M]") != months) | (year < 1)
    wrong |= (60 * hour + minute > 1440) | (minute > 59) | (second > 59) | (abs(offset) >= 1440)
    if "week" in part:
        days = np.busday_offset(days + 3 * DAY, 0, "backward", "Mon") + 7 * (part["week"] - 1) * DAY
        wrong |= (days + 3 * DAY).astype("M8[Y]") != months.astype("M8[Y]")
    if wrong.any():
        order = f" with dayfirst={dayfirst}" if either.any() else ""
        raise refuse(cells, wrong.argmax(), f"is not a date of the calendar{order}")
    clock = np.int64(10**6) * (60 * (60 * hour + minute - offset) + second)
    index = pd.DatetimeIndex(days + (clock + part.get("fraction", 0)) * np.timedelta64(1, "us"))
    if short.any():
        if not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
            why = "has a two-digit year, and the dates are out of order; write the years in full"
            raise refuse(cells, short.argmax(), why)
        notes.append(f"two-digit years are read as {year.min()} to {year.max()}")
    if not part["zoned"].any():
        return index
    if not part["zoned"].all():
        raise refuse(cells, part["zoned"].argmin(), "has no time zone, but other rows have one")
    shift = int(np.max(offset)) if np.ptp(offset) == 0 else 0
    return index.tz_localize("UTC").tz_convert(timezone(timedelta(minutes=shift)))
