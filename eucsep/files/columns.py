"""Which columns of a table hold the times, and which the values."""

import re
from collections.abc import Callable, Iterable
from numbers import Integral

from eucsep.files import dates
from eucsep.files.cells import fold, is_counter, key, listing
from eucsep.files.dialect import SAMPLE_LINES
from eucsep.files.layout import TIME
from eucsep.files.table import Table

Names = dict[int, str]  # the keys of the names of some columns, by position

COUNTER = re.compile(r"[tkin#]|index|idx|id|nr|no\.?|obs|observation|step|sample|row|counter")
UNNAMED = re.compile(r"|unnamed 0|rownames")  # the row numbers that pandas and R save
IDENTIFIER = re.compile(r"(?:site|station|sensor)(?: no| nr| number)?|(?:\w+ )?(?:id|code)")
LIKE_A_DATE = re.compile(rf"^\d+(?:[-/:]\d|\.\d+\.|[年년])|^fy ?\d|\b{dates.NAME}\W+\d{{4}}")
MIDNIGHT = re.compile(r"(?i)(?:t|,? +)(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?am) *$")
DAY_OF_YEAR = re.compile(r"doy|[#jy]? ?day|day ?of ?(?:the )?year|julian day")
# The other names of a date's parts, and what the cells must be like for such a name to count.
PARTS = {
    "year": ("#?yy(?:yy)?|yr|jahr|(?:iso|epi|mmwr) ?year", r"\d{4}"),
    "month": ("mm|mo|mon|monat", rf"0?[1-9]|1[012]|{dates.NAME}"),
    "day": ("dd|dy|tag", r"0?[1-9]|[12]\d|3[01]"),
    "quarter": ("quarter|qtr|quartal", "q?[1-4]"),
    "week of year": (r"(?:iso|epi|mmwr|calendar|year)? ?week|wk|woche", r"w?\d\d?"),
    "part of year": ("period", r"[mqs]\d\d?"),  # a bare 3 would be unclear
    "day of year": (DAY_OF_YEAR.pattern, r"\d{1,3}"),
}
# The parts that make a date, best first.
DATE_PARTS: list[tuple[str, ...]] = [("year", "month", "day")]
DATE_PARTS += [("year", part) for part in PARTS if part not in ("year", "day")]
DATE = re.compile("date|datum|fecha")  # in the name of a column whose numbers may be days
HOUR, MINUTE = ("hour", "hr", "hh"), ("minute", "min", "mn")  # the names of a clock's parts
# A name such as "fiscal year" or "MESS_DATUM", and the cells that bear it out: 2024 or 20240131.
ENDS_IN_A_TIME = re.compile(rf"(?:.* )?(?:{DATE.pattern}|year|jahr|yyyymm(?:dd)?)")
FROM_A_YEAR = re.compile(r"(?:1[6-9]|2[01])(?:\d\d){1,5}")
NAMES_SHOWN = 30  # the most names that a message lists


def find(table: Table, argument: str, name: object) -> int:
    """The position of the column that an argument gives by name or by position."""
    if isinstance(name, Integral) and not isinstance(name, bool) and 0 <= int(name) < table.width:
        if str(name) in table.names and table.names[int(name)] != str(name):
            table.notes.append(
                f"{argument}={name} is taken for a position, from 0; "
                f"for the column of that name, pass {argument}='{name}'"
            )
        return int(name)
    forms: list[Callable[[object], str]] = [str, key, lambda name: key(name).replace(" ", "")]
    for form in forms:
        found = [j for j, other in enumerate(table.names) if form(other) == form(name)]
        if len(found) == 1:
            return found[0]
        if found:
            raise ValueError(f"{argument}={name!r} fits several columns; pass a position: {found}")
    known = _listing(table, range(table.width))
    raise ValueError(f"{argument}={name!r} is not in the file, whose columns are {known}")


def time_columns(table: Table, value: int | None, labels: list[int]) -> list[int]:
    """The columns that say when, apart from that of the value, if it is known, and the labels."""
    if value is None and table.kinds == ["number"]:
        return []
    free = [j for j in range(table.width) if j != value and j not in labels]
    names = {j: key(table.names[j]) for j in free if table.kinds[j] != "gap"}
    names = {j: name for j, name in names.items() if not _dates_the_file(table, names, j)}
    dated = [j for j in names if table.kinds[j] == "date"]
    found = (
        sorted(dated, key=lambda j: not TIME.fullmatch(names[j]))[:1]
        or _date_in_parts(table, names)
        or _named_for_time(table, names)
        or sorted(_counter(table, names, value) + _ends_in_a_time(table, names, value))[:1]
    )
    ordinal = len(found) == 2 and DAY_OF_YEAR.fullmatch(names[found[1]])
    if ordinal and names[found[1]] == "day" and table.numbers(found[1]).max() <= 31:
        table.notes.append("no column of months was found, so day is read as the day of the year")
    days = dated or ordinal or len(found) == 3 or (found and DATE.search(names[found[0]]))
    if not days:
        return found
    # A column of hours is joined only to days that repeat: else it may be the hour of a peak.
    hours, minutes = ([j for j in names if names[j] in part][:1] for part in (HOUR, MINUTE))
    minutes = minutes or [j + 1 for j in hours if (names[j], names.get(j + 1)) == ("hh", "mm")]
    hourly = hours and table.frame.duplicated(found).any()
    return found + (_clock(table, names, found[-1]) or (hours + minutes if hourly else []))


def value_column(table: Table, taken: list[int]) -> int:
    """The one column of numbers besides those `taken`, a saved row number and identifiers."""
    rest = [j for j in range(table.width) if j not in taken]
    rest = [j for j in rest if table.kinds[j] != "gap" or table.frame[j].notna().any()] or rest
    found = [j for j in rest if _holds_numbers(table, j)]
    headed = any(table.names)
    if len(found) > 1 and found[0] == 0 and headed and UNNAMED.fullmatch(key(table.names[0])):
        found = found[1:]
    found = [j for j in found if not _is_identifier(table, j)] or found
    if len(found or rest) == 1:
        return (found or rest)[0]
    if not found:
        raise ValueError("path: the file has no column of numbers besides the time")
    across = len(found) > len(table.frame) + 1
    pairs = not headed and table.dialect.sep == "," and table.width == 2
    raise ValueError(
        f"several columns hold numbers; pass column= with one of {_listing(table, found)}"
        + (", or decimal=',' if each line is one number" if pairs else "")
        + (". If the series is one row, save it as a column" if across else "")
    )


def _listing(table: Table, columns: Iterable[int]) -> str:
    return f"{listing(map(table.label, columns), NAMES_SHOWN)} (a name, or a position from 0)"


def _holds_numbers(table: Table, j: int) -> bool:
    if table.kinds[j] == "gap":  # in the first rows; the first filled cell decides
        return table.dialect.kind(str(next(iter(table.text(j).dropna()), "nan"))) != "text"
    return bool(table.kinds[j] == "number")


def _is_identifier(table: Table, j: int) -> bool:
    """Whether a column is named like site_no, and holds whole numbers that recur."""
    cells = table.frame[j].dropna()
    named = IDENTIFIER.fullmatch(key(table.names[j]))
    return bool(named and all(map(str.isdigit, table.layout.sample(j))) and not cells.is_unique)


def _dates_the_file(table: Table, names: Names, j: int) -> bool:
    """Whether a column such as "Last update" has one date only, or is at odds with the years."""
    if table.kinds[j] != "date" or not names[j] or TIME.fullmatch(names[j]):
        return False
    years = [k for k in names if names[k] == "year" and table.kinds[k] == "number"]
    if any(is_counter(table.frame[k]) and table.first(k) not in table.first(j) for k in years):
        return True
    cells = table.frame[j]
    return len(cells) > 1 and bool((cells == cells.iloc[0]).all()) and not _clock(table, names, j)


def _clock(table: Table, names: Names, j: int) -> list[int]:
    """The column of clock times that goes with the days in column j, if they have none."""
    if any(":" in MIDNIGHT.sub("", cell) for cell in table.layout.sample(j)):
        return []
    clocks = [k for k in names if re.fullmatch(dates.CLOCK, fold(table.first(k)))]
    named = [k for k in clocks if TIME.fullmatch(names[k])]
    beside = [k for k in (j + 1, j - 1) if k in clocks]
    return (beside + named)[:1]


def _date_in_parts(table: Table, names: Names) -> list[int]:
    """The columns of the year and of a part of it; or of the year, the month and the day."""
    at = {}
    for part, (other_names, form) in PARTS.items():
        for j, name in names.items():
            alias = part not in at and re.fullmatch(other_names, name)
            cells = table.frame[j].iloc[:SAMPLE_LINES].dropna() if alias else []
            words = (fold(str(cell)).strip().removesuffix(".0") for cell in cells)
            if name == part or (alias and all(re.fullmatch(form, word) for word in words)):
                at[part] = j
    valued = {j for j, kind in enumerate(table.kinds) if kind in ("number", "gap")}
    for parts in DATE_PARTS:
        # A value must be left over: beside a year alone, mm is rain.
        if all(part in at for part in parts) and valued - {at[part] for part in parts}:
            return [at[part] for part in parts]
    return []


def _named_for_time(table: Table, names: Names) -> list[int]:
    for j in sorted(names, key=lambda j: names[j] != "year"):
        named = TIME.fullmatch(names[j])
        if table.kinds[j] != "number":
            if named or LIKE_A_DATE.search(fold(table.first(j))):
                return [j]  # to be refused, lest the rows be taken in the wrong order
        elif named and not named["more"]:
            return [j]
        elif named or table.names[j] == "t":  # "time (s)" runs one way; "time spent" does not
            times = table.numbers(j).dropna()
            if times.is_monotonic_increasing or times.is_monotonic_decreasing:
                return [j]
    return []


def _counter(table: Table, names: Names, value: int | None) -> list[int]:
    numeric = [j for j in names if table.kinds[j] == "number"]
    for j in sorted(numeric, key=lambda j: not COUNTER.fullmatch(names[j])):
        named = COUNTER.fullmatch(names[j]) or (j == 0 and UNNAMED.fullmatch(names[j]))
        # The only numbers are the values, unless they come first under a counter's name.
        spare = value is not None or len(numeric) > 1 or (j == 0 and names[j])
        if named and spare and is_counter(table.frame[j]):
            return [j]
    return []


def _ends_in_a_time(table: Table, names: Names, value: int | None) -> list[int]:
    numeric = [j for j in names if table.kinds[j] == "number"]
    for j in numeric if value is not None or len(numeric) > 1 else []:
        dated = all(map(FROM_A_YEAR.fullmatch, table.layout.sample(j)))
        if dated and is_counter(table.frame[j]):
            # Years need no name in the first column, where metadata may stand in its place.
            steps = table.numbers(j).diff()
            sure = steps.abs().min() == 1 or (value is not None and steps.min() > 0)
            if (j == 0 and len(table.first(j)) == 4 and sure) or ENDS_IN_A_TIME.fullmatch(names[j]):
                return [j]
    return []
