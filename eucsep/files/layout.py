"""Where the table stands among the first lines of a file, and what its columns hold."""

import re
from collections.abc import Collection
from statistics import mode

from eucsep.files import dates, numbers
from eucsep.files.cells import QUOTED, fold, key
from eucsep.files.dialect import FIGURE, SAMPLE_LINES, Dialect, Kind, Row

# The name of a column of times, as `key` gives it; "time (s)" and "time spent" have `more`.
TIME = re.compile(
    r"(?:(?:observation|ref|trade) )?(?:date|datetime|datum|fecha|time period|time|timestamp|zeit"
    r"|year|yr|yyyy|jahr|année|año|month|monat|mois|quarter|day|tag|jour|p[eé]riod[eo]?"
    r"|(?:epi ?)?week|hour|minute|second)(?P<more> (?!zone|format).*)?"
)
# A year at the head of a column: 2001, Y2001 or 2001 [YR2001].
YEAR_HEADING = re.compile(r"(?:[fxy]|yr)?((?:1[6-9]|2[01])\d\d)(?: \[yr\d{4}\])?")
WORD = re.compile(r"^[^\W\d]|[^\W\d]{3}")
NOT_A_NAME = re.compile(r"(?i)$|[\W\d]|yyyy")  # how a unit or a date's format begins: 10^6 km, %
METADATA = re.compile(r"(?:pre)?units?|source.*|cdid|.*\bnotes?")  # labels that head no column
FIELD_FORMAT = re.compile(r"\d*[sdn]")  # a width and a type, under the header of an RDB file


class Layout:
    """The header and the first rows of a table.

    Attributes
    ----------
    header : int or None
        The line of the header, from 0. It may be a comment, as numpy.savetxt writes it.
    start : int
        The first line of data.
    names, kinds : list
        For each column, its name or "", and the commonest kind among its filled cells.
    head : list of rows
        The first rows of data.
    across : dict
        If the header is a row of times, as in a wide table: the time of each such column.
    """

    def __init__(
        self, lines: list[str], dialect: Dialect, wanted: Collection[str], notes: list[str]
    ) -> None:
        self._dialect, self._wanted = dialect, {key(name) for name in wanted}
        self._rows = [self._cells(line) for line in lines]
        self.header, self.across = self._header_of_times()
        if self.header is None:
            self._survey(self._rows)
            self.start = self._first_sound_row()
            self.header = self._find_header(lines, notes)
            self._take_in_faulty_rows()
            self._skip_dashes(notes)
        else:
            self.start = self.header + 1
            self._survey(self._rows[self.start :])
        self.head = [row for row in self._rows[self.start :] if any(row)]
        if not self.head:
            raise ValueError("path: the file has no numbers under its header")
        self.names = [""] * len(self.kinds) if self.header is None else self._rows[self.header]
        while self.across and not self.names[-1]:  # a separator at the end of a line names nothing
            self.names.pop()
        self._note_doubts(notes)
        self.width = len(self.names)
        self.kinds += ["gap"] * (self.width - len(self.kinds))

    def fits(self, row: Row) -> bool:
        """Whether a row has the date, or else the first number, where the data have it."""
        j = self._anchor
        return j < len(row) and self._dialect.kind(row[j]) == self.kinds[j]

    def sample(self, j: int) -> list[str]:
        """The first filled cells of a column."""
        return [row[j] for row in self.head if j < len(row) and row[j]]

    def _cells(self, line: str) -> Row:
        """The cells of a line; none for a comment or a row of formats."""
        row = [] if self._dialect.comment.match(line) else self._dialect.split(line)
        formats = len(row) > 1 and all(map(FIELD_FORMAT.fullmatch, row))
        return [] if formats and any(map(FIGURE.match, row)) else row

    def _header_of_times(self) -> tuple[int | None, dict[int, str]]:
        """The line of a header with labels and then times across it, and those times by column."""
        for i, row in enumerate(self._rows):
            times = {j: time for j, cell in enumerate(row) if (time := _time(cell))}
            labels = [cell for j, cell in enumerate(row) if j not in times]
            several = len(set(times.values())) > 1 and (0 not in times or self._is_wanted(labels))
            if several and not self._dialect.holds_data(labels) and self._heads_values(i, times):
                return i, times
        return None, {}

    def _heads_values(self, i: int, columns: Collection[int]) -> bool:
        """Whether the times in line i stand above numbers, and under no other header."""
        kind = self._dialect.kind
        above = [_cells_at(row, columns) for row in self._rows[:i]]
        below = [_cells_at(row, columns) for row in self._rows[i + 1 :] if any(row)]
        if any(map(all, above)) or not any(map(self._dialect.holds_data, below)):
            return False
        if all(kind(cell) == "text" for cell in below[0]):
            return False  # line i is metadata, and the header is under it
        # Above a column of times, a time is data, unless a name beside it is asked for.
        timed = any(all(map(_time, cells)) for cells in zip(*below, strict=True))
        return not timed or self._is_wanted(self._rows[i])

    def _survey(self, rows: list[Row]) -> None:
        """Find the usual width of the rows that hold data, and each column's commonest kind."""
        data = [row for row in rows if self._dialect.holds_data(row)]
        if not data:
            why = f"has no numbers in its first {SAMPLE_LINES} lines" if any(rows) else "is empty"
            raise ValueError(f"path: the file {why}")
        width = mode(len(row) for row in reversed(data))
        full = [row for row in data if len(row) >= width]
        columns = [sorted(self._dialect.kind(row[j]) for row in full) for j in range(width)]
        self.kinds: list[Kind] = [mode([k for k in seen if k != "gap"] or seen) for seen in columns]
        self._typed = [j for j, kind in enumerate(self.kinds) if kind in ("number", "date")]
        if not self._typed:
            raise ValueError("path: no column of the file holds numbers")
        self._anchor = self.kinds.index("date" if "date" in self.kinds else "number")

    def _typed_kinds(self, row: Row) -> set[Kind]:
        """What a row has in the columns of numbers and dates."""
        return {self._dialect.kind(row[j]) for j in self._typed if j < len(row)}

    def _is_wanted(self, row: Row) -> bool:
        return bool(self._wanted & set(map(key, row)))

    def _first_sound_row(self) -> int:
        rows, width = self._rows, len(self.kinds)
        fits = [self.fits(row) for row in rows] + [True]
        sound = [i for i, row in enumerate(rows) if fits[i] and (len(row) >= width or fits[i + 1])]
        # Metadata such as "Station,17" can look sound, but a header still follows them.
        if not any(map(self._is_surely_header, rows[: sound[0]])):
            headers = (i for i in range(sound[0], sound[-1]) if self._is_surely_header(rows[i]))
            header = next(headers, 0)
            above = [i for i in sound if i < header]
            headed = len(above) == 1 and len(rows[sound[0]]) in map(len, rows[: sound[0]])
            if headed or all(self._dialect.kind(rows[i][0]) == "text" for i in above):
                sound = sound[len(above) :]
        # A name such as 2020 passes for data, unless it is asked for.
        return sound[0] + self._is_wanted(_cells_at(rows[sound[0]], self._typed))

    def _is_surely_header(self, row: Row) -> bool:
        """Whether a row has only words above the data, and names the time or a wanted column."""
        named = self._is_wanted(row) or _names_time(row)
        return named and len(row) >= len(self.kinds) and self._typed_kinds(row) == {"text"}

    def _find_header(self, lines: list[str], notes: list[str]) -> int | None:
        """The line above the data that names the columns best, unless another has a wanted name."""
        names = {i: row for i, row in enumerate(self._rows[: self.start]) if self._may_name(row)}
        if commented := self._commented_names(lines):  # beside which a note is no rival
            wide = {i: row for i, row in names.items() if len(row) > self._typed[-1]}
            names = {i: row for i, row in wide.items() if "=" not in row[0]} | commented
        if not names:
            return None
        ranked = sorted(names, key=lambda i: self._merit(i, names), reverse=True)
        best = ranked[0]
        header = next((i for i in ranked if self._is_wanted(names[i])), best)
        # Names above values, and then new names: the first are those of a table of metadata.
        values = [i for i in range(header, best) if self._dialect.holds_data(self._rows[i])]
        if values and len(set(names[best]) - {""}) >= len(self.kinds):
            if _names_time(names[best]) and not _names_time(names[header]):
                header = best
            elif values[0] <= header + 1:
                notes.append(f"row {header + 1} is read as the header, but row {best + 1} may be")
        self._rows[header] = names[header]
        return header

    def _may_name(self, row: Row) -> bool:
        """Whether a line could be the header. pandas heads a series that has no name with ,0."""
        title = not any(row if self._typed == [0] else row[1:])
        words = self._typed_kinds(row) - {"gap", "number"}
        return not title and bool(words or self._is_wanted(row) or row[:2] == ["", "0"])

    def _commented_names(self, lines: list[str]) -> dict[int, Row]:
        """The comments just above the data that have a word for each column, by their lines."""
        found = {}
        for i in reversed(range(self.start)):
            line, mark = lines[i].strip(), self._dialect.comment.match(lines[i].strip())
            if not mark and self._typed_kinds(self._rows[i]) <= {"gap", "number"}:
                continue
            unmarked = line[mark.end() if mark else 0 :].lstrip("#% ")
            for text in [line, unmarked] if line[0].isalpha() else [unmarked]:  # a word may name
                row = [name.rstrip(",") for name in self._dialect.split(text)]
                if mark and len(row) == len(self.kinds) > 1 and not self._dialect.holds_data(row):
                    found[i] = row
            if i not in found:
                break
        return found

    def _merit(self, i: int, lines: dict[int, Row]) -> tuple[int, ...]:
        """How much line i of these looks like the header; of equals, the lowest wins."""
        row, above = lines[i], lines.get(i - 1, [""])
        plain = bool(self._rows[i])  # not a comment
        words = not self._dialect.holds_data(row) and any(map(WORD.search, row))
        units = any(cell.startswith(("(", "[")) for cell in row)
        units |= self._typed == [0, 1] and bool(METADATA.fullmatch(key(row[0])))
        units |= row[0] == "yr" and key(above[0]) in ("yy", "yyyy", "year")
        timed = plain and _names_time(row)
        beside = sum(map(bool, row[: self._anchor] + row[self._anchor + 1 : len(self.kinds)]))
        filled, names = sum(map(bool, row)), {cell for cell in row if not NOT_A_NAME.match(cell)}
        return plain, words, not units, timed, beside, filled, len(names), i

    def _take_in_faulty_rows(self) -> None:
        """Rows just above the first sound one are data too, if only for their gaps or faults."""
        header = [] if self.header is None else self._rows[self.header]
        for i in reversed(range(0 if self.header is None else self.header + 1, self.start)):
            row = self._rows[i]
            kinds = self._typed_kinds(row)
            gaps = kinds <= {"gap", "number"} and (any(row) or header)
            faulty = "number" in kinds or FIGURE.match(_cells_at(row, [self._anchor])[0])
            marked = self._anchor == 0 and any(row[:1]) and row[:1] == header[:1]  # as by HDR
            if gaps or (header and faulty and not marked):
                if row or len(self.kinds) == 1:  # in a lone column, a blank line is a gap
                    self.start = i
            elif any(row):
                break

    def _skip_dashes(self, notes: list[str]) -> None:
        """Under a lone column's name, dashes are its unit or a rule, unless they recur as gaps."""
        first, *rest = ("".join(row) for row in [*self._rows[self.start :], []])
        lone = len(self.kinds) == 1 and self.header == self.start - 1
        if lone and set(first) == {"-"} and first not in [*rest, *self._dialect.missing]:
            self.start += 1
            notes.append(f"row {self.start} is taken for units; for a gap, pass missing={first!r}")

    def _note_doubts(self, notes: list[str]) -> None:
        """Say where a header may be a value, or a value a header."""
        line, lone = self.header, len(self.kinds) == 1
        if line and lone and any(self._rows[line - 1]) and not self._is_wanted(self.names):
            notes.append(f"row {line + 1}, {self.names[0][:QUOTED]!r}, is read as the header")
        first, *rest = (_cells_at(row, self._typed)[-1] for row in self.head)
        above_decimals = len(rest) > 4 and all("." in cell for cell in rest)
        if not any(self.names) and first.isdigit() and above_decimals:
            notes.append(f"{first} is read as a value; if it is a name, pass column={first!r}")


def _names_time(row: Row) -> bool:
    return any(TIME.fullmatch(key(cell)) for cell in row)


def _cells_at(row: Row, columns: Collection[int]) -> Row:
    return [row[j] if j < len(row) else "" for j in columns]


def _time(cell: str) -> str | None:
    """The year or the date that heads a column, if one does."""
    cell = numbers.FOOTNOTE.sub("", fold(cell))
    if year := YEAR_HEADING.fullmatch(cell):
        return year[1]
    return cell if not cell.isdigit() and (dates.form_of(cell) or dates.fiscal_year(cell)) else None
