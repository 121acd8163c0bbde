"""Reading one series from a file as people save it."""

import os
import re
import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from eucsep._checks import choice
from eucsep.series import _cells
from eucsep.series._table import TIME, Table, counts, key
from eucsep.series._text import load

COUNTER = re.compile(r"[tkin#]|index|idx|id|nr|no\.?|obs|observation|step|sample|row|counter")
UNNAMED = re.compile(r"|unnamed 0|rownames")
LIKE_A_DATE = re.compile(rf"^\d+(?:[-/:]\d|\.\d+\.)|\b{_cells.NAME}\W+\d{{4}}")
SENTINELS = (-99.9, -99.99, -999, -999.9, -999.99, -9999, -99999)


def read_series(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    time: str | int | Sequence[str | int] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    missing: str | float | Sequence[str | float] = (),
    repeated: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.Series:
    """Read one series from a CSV, TSV or xlsx file.

    The encoding, separator, header, decimal mark and form of the dates are found from the
    file. Where it can be read in two ways, a ValueError names the argument that settles it.
    Where a footer is left out or a convention is assumed, a UserWarning says so.

    Parameters
    ----------
    path
        A local file of at most 250 MB; a workbook must also unpack to no more than that.
    column
        The values: a name, in any case, or a position among all the columns, from 0.
        Needed only when several columns besides the time hold numbers.
    time
        The column of times, likewise; or a list, such as date and clock, or year, month
        and day; or False to keep the rows in the file's order, without times.
    dayfirst
        True if 01/02/2024 is in February, False if it is in January.
    decimal
        The decimal mark, "." or ",".
    missing
        Further marks for a gap, such as -999 or "closed".
    repeated
        How rows with the same time are combined: "mean", "sum", or the "first" or "last"
        value in the file. By default they are refused.
    encoding
        The encoding of a text file, such as "cp1251".
    sheet
        The sheet of a workbook, by name or by position from 0.

    Returns
    -------
    pandas.Series
        Floats named after the column, oldest first, with NaN for gaps. The index holds
        dates, or the file's own years or counter; without times it counts from 0.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "flow.csv")
    ...     _ = path.write_text("Year;Volume\\n1873;963,5\\n1872;n/a\\n1871;1.120,0\\n")
    ...     read_series(path).to_dict()
    {1871: 1120.0, 1872: nan, 1873: 963.5}
    """
    if decimal is not None:
        choice("decimal", decimal, (".", ","))
    if repeated is not None:
        choice("repeated", repeated, ("mean", "sum", "first", "last"))
    if dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst must be True or False, not {dayfirst!r}")
    asked = [] if time is None or time is False else _listed(time)
    wanted = [name for name in (column, *asked) if isinstance(name, str)]
    marks = [str(mark) for mark in _listed(missing) if mark is not None]
    table = Table(*load(path, encoding, sheet, column), decimal, wanted, marks)

    chosen = None if column is None else _find(table, "column", column)
    times = [_find(table, "time", name) for name in asked] or _time_columns(table, chosen)
    if chosen is None:
        chosen = _value_column(table, times)
    elif asked and chosen in times:
        raise ValueError(f"column and time both name {table.names[chosen] or chosen!r}")
    y = table.numbers(chosen).astype(float).rename(table.names[chosen] or None)
    if codes := [float(mark) for mark in marks if re.fullmatch(r"-?\d+\.?\d*", mark)]:
        y = y.mask(y.isin(codes))
    if y.isna().all():
        raise ValueError(f"column {y.name or chosen!r} holds no numbers: all its cells are gaps")
    if (least := y.min()) in SENTINELS and not y[y > least].lt(least / 2).any():
        table.notes.append(f"{least:g} is read as a value; for a gap, pass missing={least:g}")

    if times and time is not False:
        y = _ordered(_timed(table, y, times, dayfirst), repeated, table.notes)
    elif table.width > 1:
        y = y.drop(table.blank).reset_index(drop=True)
    else:
        if table.blank:
            table.notes.append(f"blank rows are read as gaps; the first is row {table.blank[0]}")
        y = y.reset_index(drop=True)
    for note in table.notes:
        warnings.warn(note, stacklevel=2)
    return y


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | set) else [value]


def _find(table: Table, argument: str, name: Any) -> int:
    """The position of the column that an argument names."""
    if isinstance(name, Integral) and not isinstance(name, bool) and 0 <= int(name) < table.width:
        return int(name)
    for form in (str, key, lambda name: key(name).replace(" ", "")):
        found = [j for j, other in enumerate(table.names) if form(other) == form(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise ValueError(f"{argument}={name!r} fits several columns; pass a position: {found}")
    known = _labels(table, range(table.width))
    raise ValueError(f"{argument}={name!r} is not in the file, whose columns are {known}")


def _labels(table: Table, columns: Sequence[int]) -> str:
    shown = ", ".join(repr(table.names[j][:60] or j) for j in columns[:30])
    return shown + (", ..." if len(columns) > 30 else "") + " (a name, or a position from 0)"


def _time_columns(table: Table, chosen: int | None) -> list[int]:
    """The columns that say when: dates, or else a name for time, or else a counter."""
    names = {j: key(name) for j, name in enumerate(table.names) if j != chosen}
    names = {j: name for j, name in names.items() if table.kinds[j] != "gap"}
    if chosen is None and table.width == 1 and table.kinds == ["number"]:
        return []
    first = {j: _cells.fold(table.first(j)) for j in names}
    clock = [j for j in names if re.fullmatch(_cells.CLOCK, first[j])]
    for j in sorted(names, key=lambda j: not TIME.fullmatch(names[j])):
        if table.kinds[j] == "date":
            beside = [k for k in (j + 1, j - 1) if k in clock and ":" not in first[j]]
            return [j, *beside[:1]]
    at = {name: j for j, name in names.items()}
    for parts in (("year", "month", "day"), ("year", "month"), ("year", "quarter")):
        if all(part in at for part in parts):
            return [at[part] for part in parts]
    for j, name in names.items():
        named = TIME.fullmatch(name)
        if table.kinds[j] != "number":
            if named or LIKE_A_DATE.search(first[j]):
                return [j]  # to be refused, lest the rows be taken in the wrong order
        elif named and not named["more"]:
            return [j]
        elif named or table.names[j] == "t":  # "time (s)" runs one way; "time spent" does not
            steps = table.numbers(j).dropna()
            if steps.is_monotonic_increasing or steps.is_monotonic_decreasing:
                return [j]
    for j, name in sorted(names.items(), key=lambda item: not COUNTER.fullmatch(item[1])):
        others = chosen is not None or table.kinds.count("number") > 1 or (name and j == 0)
        label = COUNTER.fullmatch(name) or (j == 0 and UNNAMED.fullmatch(name))
        if others and label and table.kinds[j] == "number" and counts(table.frame[j]):
            return [j]
    return []


def _value_column(table: Table, times: list[int]) -> int:
    """The one column of numbers besides the time and a saved row number."""
    rest = [j for j in range(table.width) if j not in times]
    rest = [j for j in rest if table.kinds[j] != "gap" or table.frame[j].notna().any()] or rest
    found = [
        j
        for j in rest
        if table.kinds[j] == "number"
        or (table.kinds[j] == "gap" and table.kind(str(table.text(j).bfill().iloc[0])) != "text")
    ]
    if len(found) > 1 and found[0] == 0 and table.header and UNNAMED.fullmatch(key(table.names[0])):
        found = found[1:]
    if len(found or rest) == 1:
        return (found or rest)[0]
    if not found:
        raise ValueError("path: the file has no column of numbers besides the time")
    pairs = not table.header and table.sep == "," and table.width == 2
    raise ValueError(
        f"several columns hold numbers; pass column= with one of {_labels(table, found)}"
        + (", or decimal=',' if each line is one number" if pairs else "")
    )


def _timed(table: Table, y: pd.Series, times: list[int], dayfirst: bool | None) -> pd.Series:
    """The values under their times. Only a row with neither is left out."""
    j, name = times[0], table.names[times[0]]
    numeric = len(times) == 1 and table.kinds[j] == "number"
    parsed = len(times) == 1 and table.frame[j].dtype.kind == "M"
    cells = table.frame[j] if parsed else table.numbers(j) if numeric else table.text(j)
    for other in times[1:]:
        part = table.text(other).str.strip()
        if key(table.names[other]) == "quarter":
            part = "q" + part.str.lstrip("Qq")
        cells = cells.str.strip() + np.where(part.str.contains(":", na=False), " ", "-") + part
    cells = cells.rename(name or j)
    if (absent := ~np.isfinite(cells) if numeric else cells.isna()).any():
        if (lost := absent & y.notna()).any():
            raise ValueError(
                f"row {lost.idxmax()} has a value but no time; mend it, or pass time=False"
            )
        cells, y = cells[~absent], y[~absent]
    if parsed:
        index = pd.DatetimeIndex(cells).as_unit("us")
    elif numeric:
        index = _numbered(cells, table.notes)
    else:
        index = _cells.dates(cells, dayfirst, table.notes)
    return y.set_axis(index.rename(name if name and len(times) == 1 else None))


def _numbered(cells: pd.Series, notes: list[str]) -> pd.Index:
    """Years, counters and elapsed times stay numbers; 20240131 and Excel's days are dates."""
    low, high, name = cells.min(), cells.max(), key(cells.name)
    if re.search("date|datum|fecha", name) and 10_000 <= low <= high < 80_000:
        days = pd.to_datetime(cells, unit="D", origin="1899-12-30").dt.round("s")
        notes.append(f"{cells.name!r} is read as Excel's count of days, from {days.min():%Y-%m-%d}")
        return pd.DatetimeIndex(days).as_unit("us")
    if cells.dtype.kind == "f" and ((cells % 1).any() or max(-low, high) > 2**53):
        return pd.Index(cells)
    cells = cells.astype("int64")
    for form, scale in (("%Y%m", 10**2), ("%Y%m%d", 10**4), ("%Y%m%d%H%M", 10**8)):
        if 1600 * scale < low <= high < 2200 * scale and not COUNTER.fullmatch(name):
            days = pd.to_datetime(cells.astype(str), format=form, errors="coerce")
            if days.notna().all():
                return pd.DatetimeIndex(days).as_unit("us")
            if "date" in name:
                raise _cells.refuse(cells, days.isna().argmax(), "is not a date of the calendar")
    return pd.Index(cells.to_numpy())


def _ordered(y: pd.Series, repeated: str | None, notes: list[str]) -> pd.Series:
    """Oldest first, with each time once."""
    if y.index.is_monotonic_decreasing and y.index.is_unique:
        return y.iloc[::-1].copy()
    if not (y.index.is_monotonic_increasing or y.index.is_monotonic_decreasing):
        notes.append("the rows are out of order, and are sorted by time")
    if y.index.is_unique:
        return y.sort_index()
    if repeated is None:
        raise ValueError(
            f"the time {y.index[y.index.duplicated()][0]} is repeated; pass repeated='mean', "
            "'sum', 'first' or 'last' to combine such duplicate rows, or time=False to keep them"
        )
    groups = y.groupby(level=0)
    return groups.agg(repeated).where(groups.count() > 0)
