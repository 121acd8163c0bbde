"""From cells of text to dates.

pandas guesses a format from one cell, and knows month names only in the machine's language. Here
every cell must have a known form, and all of them together settle the order of day and month.
"""

import re
from collections import defaultdict
from datetime import timedelta, timezone

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eucsep.files.cells import Positions, Shapes, refusal, shapes_of

Integers = NDArray[np.int32]
Parts = dict[str, Integers]  # for each group of FORMS, its value in every cell; 0 where absent

DAY = np.timedelta64(1, "D")
MINUTES_A_DAY = 24 * 60
CENTURY = 1950  # the newest two-digit year falls in the hundred years from this one
# Each month in English, German, French and Spanish, in full or abbreviated.
MONTHS = (
    "jan(?:uary?|v|vier)?|jän(?:ner)?|ene(?:ro)?",
    "feb(?:r|ruary?|rero)?|f[eé]v(?:r|rier)?",
    "mar(?:ch|s|z|zo)?|märz?|maerz|mrz",
    "a[pbv]r(?:il)?",
    "mai|mayo?",
    "jun(?:e|i|io)?|juin",
    "jul(?:y|i|io)?|juil(?:l|let)?",
    "aug(?:ust)?|ao[uû]t?|ago(?:sto)?",
    "sep(?:t|tember|tembre|tiembre)?",
    "o[ck]t(?:ober|obre|ubre)?",
    "nov(?:ember|embre|iembre)?",
    "d[eé][cz](?:ember|embre)?|dic(?:iembre)?",
)
NAME = rf"(?P<name>{'|'.join(MONTHS)})\.?"
YEAR = r"(?P<year>\d{4}|\d\d)"
WEEKDAY = r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?,? "
ZONE = r"(?P<zone>(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)?)?)"
CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,6})\d*)?)?"
    rf" ?(?P<half>[ap]m)? ?{ZONE}"
)
PACKED_DAY = r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"  # 20240131, or in 20240131:0930
FORMS = [
    re.compile(rf"(?:{WEEKDAY})?{day}(?:(?:t|,? +){CLOCK})?")
    for day in (
        r"(?P<year>\d{4})[-/.年년] ?(?P<month>\d\d?)[-/.月월] ?(?P<day>\d\d?)[.日일]?",  # 2024-1-31
        PACKED_DAY,
        rf"(?P<a>\d\d?)[-/.] ?(?P<b>\d\d?)[-/.] ?{YEAR}",  # 31/01/2024 or 01/31/2024
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?{NAME}[- /,]*{YEAR}",  # 31 Jan 2024
        rf"{NAME}[- ](?P<day>\d\d?)(?:st|nd|rd|th)?[-, ]+{YEAR}",  # January 31, 2024
        rf"(?P<year>\d{{4}})[- /]{NAME}(?:[- /](?P<day>\d\d?))?",  # 2024 Jan 31
        rf"{NAME}(?:-|[ /]?(?=\d{{4}})){YEAR}",  # Jan 2024
        r"(?P<year>\d{4})(?:[-/]|[- ]?m|[年년] ?|\. )(?P<month>\d\d?)[.月월]?",  # 2024-01, 2024M01
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",  # 01/2024
        r"(?P<year>\d{4})[- :/]?q0?(?P<quarter>\d)",  # 2024Q1
        r"(?:q(?P<quarter>\d)|h(?P<semester>\d))[- /]?(?P<year>\d{4})",  # Q1 2024
        r"(?P<year>\d{4})[- ]?[sh]0?(?P<semester>\d)",  # 2024-S1
        r"(?P<year>\d{4})-?w(?P<week>\d\d?)",  # 2024-W05
        r"(?P<year>\d{4})-d(?P<ordinal>\d{1,3})",  # a year joined to its day, from 1 to 366
    )
] + [re.compile(rf"{PACKED_DAY}[:t_ ](?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?{ZONE}")]
# A year that is not written plainly: 2008-09, 2008/9, 200809, FY2008 or 2008年.
FISCAL_YEAR = re.compile(r"(?!\d{4,5}$)(?:fy ?)?(\d{4})(?:[-/]?(\d+)|[年년])?")


def fiscal_year(cell: str) -> int | None:
    """The year that a folded cell names, or the first if it spans two successive years."""
    span = FISCAL_YEAR.fullmatch(cell)
    return int(span[1]) if span and str(int(span[1]) + 1).endswith(span[2] or "") else None


def form_of(cell: str) -> re.Match[str] | None:
    """Where the parts of a date stand in a folded cell."""
    return next(filter(None, (form.fullmatch(cell) for form in FORMS)), None)


def parse(cells: pd.Series, dayfirst: bool | None, notes: list[str]) -> pd.DatetimeIndex:
    """The cells as dates, with the one order of day and month that suits them all."""
    parts = _parts(cells)
    order = _settle_day_and_month(cells, parts, dayfirst) if "either" in parts else ""
    if "short" in parts:
        _settle_century(parts)
    index, wrong = _assemble(parts, "Mon")
    if wrong.any() and parts["week"][wrong.argmax()] == 53:
        index, wrong = _assemble(parts, "Sun")
        notes.append("ISO lacks a week 53 here, so weeks are read as epidemiological, from Sunday")
    if wrong.any():
        raise refusal(cells, wrong.argmax(), f"is not a date of the calendar{order}")
    if "short" in parts:
        if not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
            why = "has a two-digit year, and the dates are out of order; write the years in full"
            raise refusal(cells, parts["short"].argmax(), why)
        notes.append(f"two-digit years are read as {parts['year'].min()} to {parts['year'].max()}")
    if "zoned" not in parts:
        return index
    if not parts["zoned"].all():
        raise refusal(cells, parts["zoned"].argmin(), "has no time zone, but other rows have one")
    offset = int(parts["offset"][0]) if np.ptp(parts["offset"]) == 0 else 0
    return index.tz_localize("UTC").tz_convert(timezone(timedelta(minutes=offset)))


def _parts(cells: pd.Series) -> Parts:
    """The year, month and so on of every cell."""
    text, shapes = shapes_of(cells)
    letters = np.frombuffer(f"\n{text}".encode("ascii", "replace"), np.uint8)
    starts = np.flatnonzero(letters == ord("\n")) + 1
    _refuse_mixed_periods(cells, shapes)
    parts: Parts = defaultdict(lambda: np.zeros(len(cells), np.int32))
    for shape, at in shapes.items():
        if not (form := form_of(shape.strip())):
            why = "is not a date in a known form; pass time= for another column, or time=False"
            raise refusal(cells, at[0], why)
        indent = len(shape) - len(shape.lstrip())
        for name, values in _parts_of_shape(form, letters, starts[at] + indent).items():
            parts[name][at if len(shapes) > 1 else slice(None)] = values
    return parts


def _refuse_mixed_periods(cells: pd.Series, shapes: Shapes) -> None:
    """A column of years, then quarters, then months holds several series."""
    first_rows: dict[str, int] = {}
    for shape, at in shapes.items():
        named = form.groupdict() if (form := form_of(shape.strip())) else {}
        period = next(filter(named.get, ("semester", "quarter", "week")), "month")
        if shape.strip() == "0000" or (form and not (named.get("day") or named.get("a"))):
            first_rows.setdefault(f"{period}s" if form else "years", at[0])
    if len(first_rows) > 1:
        why = f"is in a column that mixes {' and '.join(first_rows)}; keep the rows of one kind"
        raise refusal(cells, sorted(first_rows.values())[1], why)


def _parts_of_shape(
    form: re.Match[str], letters: NDArray[np.uint8], starts: Positions
) -> dict[str, Integers | int]:
    """The parts of the cells of one shape, whose digits stand at the same places."""
    words = {name: word for name, word in form.groupdict().items() if word}
    parts: dict[str, Integers | int] = {"month": 1, "day": 1}
    for name, word in words.items():
        if word.isdigit():
            value = np.zeros(len(starts), np.int32)
            for place in range(*form.span(name)):
                value = 10 * value + (letters[place:][starts] - ord("0"))
            parts[name] = value
    if "name" in words:
        parts["month"] = next(i for i, m in enumerate(MONTHS, 1) if re.fullmatch(m, words["name"]))
    if "quarter" in words:
        parts["month"] = 3 * parts["quarter"] - 2
    if "semester" in words:
        parts["month"] = 6 * parts["semester"] - 5
    if "half" in words:
        parts["hour"] = parts["hour"] % 12 + 12 * (words["half"] == "pm")
    if "fraction" in words:
        parts["microsecond"] = parts["fraction"] * 10 ** (6 - len(words["fraction"]))
    if "sign" in words:
        parts["offset"] = int(words["sign"] + "1") * (60 * parts["zh"] + parts.get("zm", 0))
    flags = {"either": "a" in words, "short": len(words["year"]) == 2, "zoned": "zone" in words}
    return parts | {flag: 1 for flag, holds in flags.items() if holds}


def _settle_day_and_month(cells: pd.Series, parts: Parts, dayfirst: bool | None) -> str:
    """Take day and month from cells like a/b/2024, and return words that say in which order."""
    a, b = parts["a"], parts["b"]
    if dayfirst is None:
        if max(a.max(), b.max()) <= 12 and (a != b).any():
            why = "may have the day or the month first; pass dayfirst=True or dayfirst=False"
            raise refusal(cells, np.argmax(a != b), why)
        dayfirst = bool(np.sum(a > 12) >= np.sum(b > 12))
    parts["day"] = np.where(parts["either"], a if dayfirst else b, parts["day"])
    parts["month"] = np.where(parts["either"], b if dayfirst else a, parts["month"])
    return f" with dayfirst={dayfirst}"


def _settle_century(parts: Parts) -> None:
    """The newest two-digit year stands before the longest run of years that do not occur."""
    year, short = parts["year"], parts["short"] > 0
    seen = np.unique(year[short])
    newest = seen[np.argmax(np.diff(seen, append=seen[0] + 100))]
    in_full = CENTURY + (newest - CENTURY) % 100 - (newest - year) % 100
    parts["year"] = np.where(short, in_full, year)


def _assemble(parts: Parts, week_start: str) -> tuple[pd.DatetimeIndex, NDArray[np.bool_]]:
    """The times, in UTC where they have a zone, and which of them the calendar lacks."""
    year, month = parts["year"], parts["month"]
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")  # numpy counts from 1970
    days = months.astype("M8[D]") + (parts["day"] - 1) * DAY
    wrong = (month < 1) | (month > 12) | (days.astype("M8[M]") != months) | (year < 1)
    if "week" in parts:  # week 1 contains 4 January, and a week has the year of its fourth day
        first_week = np.busday_offset(days + 3 * DAY, 0, "backward", week_start)
        days = first_week + 7 * (parts["week"] - 1) * DAY
        wrong |= (days + 3 * DAY).astype("M8[Y]") != months.astype("M8[Y]")
    if "ordinal" in parts:
        days = days + (parts["ordinal"] - 1) * DAY
        wrong |= days.astype("M8[Y]") != months.astype("M8[Y]")
    minutes, second, offset = 60 * parts["hour"] + parts["minute"], parts["second"], parts["offset"]
    wrong |= (minutes > MINUTES_A_DAY) | (parts["minute"] > 59) | (second > 59)
    wrong |= abs(offset) >= MINUTES_A_DAY
    clock = np.int64(10**6) * (60 * (minutes - offset) + second) + parts["microsecond"]
    return pd.DatetimeIndex(days + clock * np.timedelta64(1, "us")), wrong
