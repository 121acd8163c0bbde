"""The index of a series: from the columns that say when, to times in rising order."""

import re
from itertools import pairwise, takewhile

import numpy as np
import pandas as pd

from eucsep.files import dates
from eucsep.files.cells import fold, key, refusal
from eucsep.files.columns import COUNTER, DATE, DAY_OF_YEAR, HOUR, MIDNIGHT, MINUTE, PARTS
from eucsep.files.table import Table

EPOCHS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}  # the counts in a second
EPOCH_NAMES = (*EPOCHS, "excel")
REPEATED = ("mean", "sum", "first", "last")  # the ways to combine rows with the same time
UNIX_SECONDS = (3e8, 4.2e9)  # from 1979 to 2103: such a count is likely to be a Unix time
EXCEL_DAYS = (10_000, 80_000)  # from 1927 to 2119
EXCEL_RECENT = (32_874, 54_789)  # from 1990 to 2050: worth a hint even where no name says "date"
EXCEL_ORIGIN = "1899-12-30"
YEARS = (1600, 2200)  # in which a number such as 20240131 is taken for a date
# The forms of dates that are written as one number, and the place of the year in each.
PACKED = {"%Y%m": 10**2, "%Y%m%d": 10**4, "%Y%m%d%H": 10**6, "%Y%m%d%H%M": 10**8}
WEEK = re.compile(PARTS["week of year"][0])  # under such a name, 2024-01 and 202401 are weeks
YEAR_AND_WEEK = re.compile(r"^((?:1[6-9]|2\d)\d\d)(?:[-/]|(?=\d\d))(\d\d?)(?:\.0)?$")


def time_cells(table: Table, columns: list[int]) -> pd.Series:
    """For each row its time: a date that pandas has read, a number, or text; NaN for none."""
    j, *others = columns
    if others:
        cells = _joined(table, columns)
    elif table.frame[j].dtype.kind == "M":
        cells = table.frame[j]
    elif WEEK.fullmatch(key(table.names[j])) and YEAR_AND_WEEK.match(table.first(j)):
        cells = table.text(j).str.strip().str.replace(YEAR_AND_WEEK, r"\1-w\2", regex=True)
    elif table.kinds[j] == "number":
        cells = table.numbers(j).where(np.isfinite)
    else:
        cells = table.text(j)
    return cells.rename(table.label(j))


def index_of(
    cells: pd.Series, dayfirst: bool | None, epoch: str | None, notes: list[str]
) -> pd.Index:
    """The index that these times make."""
    numeric = cells.dtype.kind in "if"
    if epoch and not numeric:
        raise ValueError(f"epoch is given, but the times in {cells.name!r} are not numbers")
    if epoch:
        return _excel_days(cells) if epoch == "excel" else _since_1970(cells, epoch)
    if cells.dtype.kind == "M":
        return pd.DatetimeIndex(cells).as_unit("us")
    years = list(takewhile(bool, (dates.fiscal_year(fold(str(cell)).strip()) for cell in cells)))
    if len(years) == len(cells) and len(set(years)) > 1:  # a lone 2008-09 is a month
        return pd.Index(years)
    return _numbered(cells, notes) if numeric else dates.parse(cells, dayfirst, notes)


def in_order(y: pd.Series, repeated: str | None, notes: list[str]) -> pd.Series:
    """Oldest first, with each time once."""
    if not (y.index.is_monotonic_increasing or y.index.is_monotonic_decreasing):
        notes.append("the rows are out of order, and are sorted by time")
    if y.index.is_unique:
        return y.sort_index(kind="stable")  # which is quick on rows that run backwards
    if repeated is None:
        raise ValueError(
            f"the time {y.index[y.index.duplicated()][0]} is repeated; pass repeated='mean', "
            "'sum', 'first' or 'last' to combine such duplicate rows, or time=False to keep them. "
            "If the time has further parts, list their columns in time="
        )
    groups = y.groupby(level=0)
    return groups.agg(repeated).where(groups.count() > 0)


def _joined(table: Table, columns: list[int]) -> pd.Series:
    """The parts of a time as one text, such as 2024-1-31 9:30."""
    first, *others = columns
    cells = table.text(first).str.strip().str.removesuffix(".0")
    if table.kinds[first] == "date":
        cells = cells.str.replace(MIDNIGHT, "", regex=True)  # a spreadsheet's dates all have it
    elif table.kinds[first] == "number" and _is_clock(table, others[0]):
        counts = table.numbers(first).dropna().rename(table.label(first))
        if isinstance(days := _numbered(counts, table.notes), pd.DatetimeIndex):
            cells[counts.index] = days.strftime("%Y-%m-%d")
    for before, j in pairwise(columns):
        part = table.text(j).str.strip().str.removesuffix(".0")
        name = key(table.names[j])
        if _is_clock(table, j):
            cells = cells + " " + part + ("" if ":" in table.first(j) else ":00")
        elif name in MINUTE or key(table.names[before]) in HOUR:
            cells = cells.str.removesuffix(":00") + ":" + part.str.zfill(2)
        elif before == first and DAY_OF_YEAR.fullmatch(name) and cells.str.len().max() == 4:
            cells = cells + "-d" + part
        elif WEEK.fullmatch(name):
            cells = cells + "-w" + part.str.lstrip("Ww")
        elif re.fullmatch(PARTS["quarter"][0], name):
            cells = cells + "-q" + part.str.lstrip("Qq")
        else:
            cells = cells + "-" + part
            named = re.fullmatch(f"|month|{PARTS['month'][0]}", name)
            if others == [j] and table.kinds[j] == "number" and not named:
                table.notes.append(f"column {table.names[j]!r} is read as the month")
    return cells


def _is_clock(table: Table, j: int) -> bool:
    return ":" in table.first(j) or key(table.names[j]) in HOUR


def _excel_days(cells: pd.Series) -> pd.DatetimeIndex:
    """A spreadsheet's counts of days as dates, to the second."""
    if (far := ~cells.between(0, EXCEL_DAYS[1])).any():
        raise refusal(cells, far.argmax(), "is no count of days since 1900, as epoch='excel' says")
    return pd.to_datetime(pd.Index(cells), unit="D", origin=EXCEL_ORIGIN).round("s").as_unit("us")


def _since_1970(cells: pd.Series, epoch: str) -> pd.DatetimeIndex:
    """Unix times as dates in UTC, to the microsecond."""
    seconds, rest = np.divmod(cells.to_numpy(), EPOCHS[epoch])
    if (far := abs(seconds) > 10 * UNIX_SECONDS[1]).any():
        raise refusal(cells, far.argmax(), f"is too far from 1970 for epoch={epoch!r}")
    fraction = np.round(rest / EPOCHS[epoch] * 10**6)
    microseconds = seconds.astype("int64") * 10**6 + fraction.astype("int64")
    return pd.DatetimeIndex(microseconds.astype("M8[us]")).tz_localize("UTC")


def _numbered(cells: pd.Series, notes: list[str]) -> pd.Index:
    """Years, counters and elapsed times stay numbers; 20240131 and Excel's days are dates."""
    low, high, name = cells.min(), cells.max(), key(cells.name)
    if DATE.search(name) and EXCEL_DAYS[0] <= low <= high < EXCEL_DAYS[1]:
        days = _excel_days(cells)
        notes.append(f"{cells.name!r} is read as Excel's count of days, from {days.min():%Y-%m-%d}")
        return days
    if cells.dtype.kind == "i" or (not (cells % 1).any() and max(-low, high) <= 2**53):
        cells = cells.astype("int64")
        if not COUNTER.fullmatch(name) and (days := _packed_dates(cells)) is not None:
            return days
    if epoch := _likely_epoch(low, high, name):
        first = index_of(cells.nsmallest(1), None, epoch, notes)[0]
        kind = "Excel's days" if epoch == "excel" else "Unix times"
        notes.append(
            f"the times in column {cells.name!r} stay a count. If they are {kind}, from "
            f"{first:%Y-%m-%d}, pass epoch={epoch!r} for dates"
        )
    return pd.Index(cells.to_numpy())


def _likely_epoch(low: float, high: float, name: str) -> str | None:
    """The epoch under which counts from `low` to `high` would be dates of our own time."""
    if EXCEL_RECENT[0] <= low <= high < EXCEL_RECENT[1] and name in ("time", "timestamp", "day"):
        return "excel"
    first, last = UNIX_SECONDS
    return next((unit for unit, n in EPOCHS.items() if first * n <= low <= high < last * n), None)


def _packed_dates(cells: pd.Series) -> pd.DatetimeIndex | None:
    """Whole numbers such as 202401 or 20240131 as dates, if they all are."""
    for form, scale in PACKED.items():
        unix = form == "%Y%m%d%H"  # has as many digits as a Unix time, so the name must say "date"
        if unix and not DATE.search(key(cells.name)):
            continue
        if YEARS[0] * scale < cells.min() and cells.max() < YEARS[1] * scale:
            days = pd.to_datetime(cells.astype(str), format=form, errors="coerce")
            if days.notna().all():
                return pd.DatetimeIndex(days).as_unit("us")
            if "date" in key(cells.name) and not unix:
                raise refusal(cells, days.isna().argmax(), "is not a date of the calendar")
    return None
