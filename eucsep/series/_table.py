"""Finding the table in delimited text: its separator, header, first row and last row."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Collection
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from eucsep._checks import Array
from eucsep.series import _cells

SAMPLE = 300  # lines from which the layout is found
TIME = re.compile(
    r"(?:(?:observation|ref|trade) )?(?:date|datetime|datum|fecha|time|timestamp|zeit|year|yr|jahr"
    r"|année|año|month|monat|mois|quarter|week|day|tag|jour|p[eé]riod[eo]?|hour|minute|second)"
    r"(?P<more> .*)?"
)
TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|mean|average)")
ISO = re.compile(r"\d{4}-(?:0\d|1[012])-\d\d(?:[ T][\d:.]+)?")
WORD = re.compile(r"^[^\W\d]|[^\W\d]{3}")
FIGURE = re.compile(r"[-+<>~]? ?\d")
COMMENT = re.compile(r" *(?:#(?![A-Z/0]+[!?]|[A-Z/0]{2,5}(?:[,;\t|]|$))|//|```)")


def key(name: Any) -> str:
    """A name without regard to case, spaces, underscores and brackets."""
    return " ".join(re.sub(r"[_()\[\]:]", " ", _cells.fold(str(name)).casefold()).split())


def counts(values: Any) -> bool:
    """Whether these are whole numbers that only rise or only fall."""
    values = pd.to_numeric(pd.Series(values).dropna(), errors="coerce").to_numpy(float)
    steps = np.diff(values)
    return bool((values == values.round()).all() and ((steps > 0).all() or (steps < 0).all()))


def split(line: str, sep: str) -> list[str]:
    """The fields of a line."""
    line = line.replace("\t", " ").strip() if sep == " " else line
    fields = next(csv.reader([line[:100_000]], delimiter=sep, skipinitialspace=True))
    return [field.strip() for field in fields]


class Table:
    """The names and kinds of the columns, and their cells as pandas reads them."""

    def __init__(
        self,
        text: str,
        sep: str | None,
        decimal: str | None,
        wanted: Collection[str],
        missing: Collection[str],
    ) -> None:
        self.notes: list[str] = []
        self.missing, self.decimal = missing, decimal
        marks = {_cells.fold(mark) for mark in missing}
        self.kind = cache(lambda cell: _cells.kind(cell, marks))
        *lines, _ = (text[:2_000_000] + "\n").split("\n", SAMPLE)
        self.sep = sep or self._separator([x for x in lines if not COMMENT.match(x)])
        start = self._top(lines, {key(name) for name in wanted})
        self._read(self._body(text, sum(len(line) + 1 for line in lines[:start]), start))

    def _holds_data(self, row: list[str]) -> bool:
        return any(self.kind(cell) in ("number", "date") for cell in row)

    def _separator(self, lines: list[str]) -> str:
        some = [line for line in lines if line]
        some = some[-SAMPLE // 5 :] if len(some) > 0.9 * SAMPLE else some  # far from any title

        def score(sep: str) -> tuple[int, int]:
            rows = [row for line in some if self._holds_data(row := split(line, sep))]
            cells = (cell for row in rows if len(row) > 1 for cell in row)
            return len(rows), sum(len(cell) for cell in cells if self._holds_data([cell]))

        scores = {sep: score(sep) for sep in ",\t;| "}
        most = max(scores[sep][0] for sep in ",\t;|")
        sep = max((s for s in ",\t;|" if 2 * scores[s][0] >= most), key=lambda s: scores[s][1])
        if 2 * most < scores[" "][0] and not any(self.kind(x) == "date" for x in lines[-2:]):
            return " "
        # Lines such as 12,5 are one number or two: the header or a counter tells which.
        data = [line for line in lines if self._holds_data(split(line, sep))]
        if sep == "," and data and all(self.kind(line) == "number" for line in data):
            above = [line for line in lines[: lines.index(data[0])] if line.strip()]
            if above and len(split(above[-1], sep)) > 1:
                return sep
            first = [line.partition(",")[0] for line in data]
            counter = counts(first) and len(set(np.diff(pd.to_numeric(first)))) == 1
            if self.decimal or (above and not counter) or not all("," in x for x in data):
                return "\t"
        return sep

    def _top(self, lines: list[str], wanted: set[str]) -> int:
        """Set the kinds and names of the columns; return the number of lines above the data."""
        rows = [[] if COMMENT.match(line) else split(line, self.sep) for line in lines]
        data = [row for row in rows if self._holds_data(row)]
        if not data:
            why = f"has no numbers in its first {SAMPLE} lines" if any(rows) else "is empty"
            raise ValueError(f"path: the file {why}")
        width = Counter(len(row) for row in reversed(data)).most_common(1)[0][0]
        self.kinds = []
        for j in range(width):
            seen = Counter(self.kind(row[j]) for row in data if len(row) >= width)
            best = max(("date", "number", "text"), key=lambda kind: seen[kind])
            self.kinds.append(best if seen[best] else "gap")
        typed = [j for j, kind in enumerate(self.kinds) if kind in ("number", "date")]
        if not typed:
            raise ValueError("path: no column of the file holds numbers")
        self.anchor = min(typed, key=lambda j: self.kinds[j])  # a date, or else a number

        def kinds(row: list[str]) -> set[str]:
            return {self.kind(row[j]) for j in typed if j < len(row)}

        def named(row: list[str]) -> bool:
            return bool(wanted & set(map(key, row)))

        fits = [self._fits(row) for row in rows] + [True]
        full = (i for i, row in enumerate(rows) if fits[i] and (len(row) >= width or fits[i + 1]))
        start = next(full)
        start += any(key(rows[start][j]) in wanted for j in typed if j < len(rows[start]))

        def merit(i: int) -> tuple[Any, ...]:
            """How much a row looks like the header; of equals, the lowest wins."""
            row = rows[i]
            units = any(cell.startswith(("(", "[")) for cell in row)
            timed = any(TIME.fullmatch(key(cell)) for cell in row)
            beside = sum(bool(cell) for j, cell in enumerate(row[:width]) if j != self.anchor)
            words = not self._holds_data(row) and any(map(WORD.search, row))
            return named(row), words, not units, timed, beside, sum(map(bool, row)), i

        heads = [
            i
            for i, row in enumerate(rows[:start])
            if any(row[1:] if len(typed) > 1 or typed[0] else row)
            and (named(row) or kinds(row) - {"gap", "number"} or row[:2] == ["", "0"])
        ]
        head = max(heads, key=merit, default=-1)
        # Rows just above the first sound one are data too, if only for their gaps or their faults.
        for i in range(start - 1, head, -1):
            row = rows[i]
            gaps = kinds(row) <= {"gap", "number"} and (any(row) or head >= 0)
            broken = len(row) > self.anchor and FIGURE.match(row[self.anchor])
            if gaps or (head >= 0 and ("number" in kinds(row) or broken)):
                start = i if row or width == 1 else start
            elif any(row):
                break
        self.header = rows[head] if head >= 0 else []
        if head < 0 and start and width > 1:  # as numpy.savetxt writes it
            row = split(lines[start - 1].lstrip("# "), self.sep)
            self.header = row if len(row) == width and not self._holds_data(row) else []
        if width == 1 and head > 0 and any(rows[head - 1]) and not named(self.header):
            self.notes.append(f"row {head + 1}, {self.header[0][:60]!r}, is read as the header")
        self.head = [row for row in rows[start:] if any(row)]
        if not self.head:
            raise ValueError("path: the file has no numbers under its header")
        first, *rest = ("".join(row[typed[-1] :][:1]) for row in self.head)
        if not self.header and first.isdigit() and len(rest) > 4 and all("." in x for x in rest):
            self.notes.append(f"{first} is read as a value; if it is a name, pass column={first!r}")
        self.width = len(self.header) or width
        self.names = self.header or [""] * width
        if typed[-1] >= self.width:
            wide = (i for i, row in enumerate(rows) if i >= start and len(row) > self.width)
            raise self._ragged(next(wide, start) + 1, "more")
        self.kinds = (self.kinds + ["gap"] * self.width)[: self.width]
        return start

    def _fits(self, row: list[str]) -> bool:
        return self.anchor < len(row) and self.kind(row[self.anchor]) == self.kinds[self.anchor]

    def _like_data(self, comment: str) -> bool:
        row = split(comment, self.sep)
        return len(row) == self.width and (self._holds_data(row) or " " not in comment)

    def _body(self, text: str, begin: int, start: int) -> str:
        """The rows of data, without the comments among them and the footer below them."""
        end = max(begin, len(text) - 1_000_000)
        top, *lines = text[end:].rsplit("\n", 10 * SAMPLE)
        footer = []
        while lines:
            row = split(lines[-1], self.sep)
            filled = [j for j, cell in enumerate(row) if cell]
            if filled and not COMMENT.match(lines[-1]):
                label = row[filled[0]]
                prose = self.kind(label) == "text" and not FIGURE.match(label)
                if self.width == 1:
                    prose &= " " in label or not (len(lines) > 1 and lines[-2].strip())
                elif self.kinds[min(filled[0], self.width - 1)] == "text":
                    prose &= len(filled) == 1
                total = "date" not in self.kinds or not self._fits(row)
                total &= any(TOTAL.fullmatch(key(cell)) for cell in row)
                total &= not any(TOTAL.fullmatch(key(cell)) for cell in self.head[0])
                if not (total or (prose and not self._fits(row))):
                    break
                footer.append(lines[-1])
            elif lines[-1] == '""':  # how pandas writes a gap in a lone column
                break
            lines.pop()
        if footer:
            first = footer[-1][:60]
            self.notes.append(f"{len(footer)} footer line(s) are left out, from {first!r} on")
        text = text[begin : end + len("\n".join([top, *lines]))]
        breaks = np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n"))
        self.rows: Array = np.arange(start + 1, start + 2 + breaks)
        if any(sign in text for sign in "#`") or ("/" in text and "\n//" in text):
            lines = text.split("\n")
            keep = np.array([not COMMENT.match(line) for line in lines])
            rows = (i for i in np.flatnonzero(~keep) if self._like_data(lines[i]))
            if (i := next(rows, None)) is not None:
                self.notes.append(f"comments such as {lines[i][:60]!r} are left out of the data")
            self.rows = self.rows[keep]
            text = "\n".join(np.array(lines, dtype=object)[keep])
        return text

    def _parse(self, **options: Any) -> pd.DataFrame:
        gaps = {f(mark) for mark in _cells.MISSING for f in (str, str.upper, str.title)}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                io.BytesIO(self.data),
                sep=r"\s+" if self.sep == " " else self.sep,
                header=0,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[*gaps, "NaN", *self.missing],
                **options,
            )
        return frame.set_axis(self.rows[: len(frame)]).rename(columns=int)

    def _read(self, text: str) -> None:
        # A column's own cells must prove its decimal mark before pandas is trusted with it.
        proofs = [
            {min(m) for row in self.head if len(m := _cells.marks("".join(row[j : j + 1]))) == 1}
            if kind == "number"
            else set()
            for j, kind in enumerate(self.kinds)
        ]
        comma = self.decimal == "," or (not self.decimal and {","} in proofs)
        mark = "," if comma and self.sep != "," else "."
        stated = self.decimal == mark or (self.sep == "," and not self.decimal) or mark not in text
        self.trusted = [stated or (not self.decimal and proof == {mark}) for proof in proofs]
        room = max(self.width, *map(len, self.head))
        self.data = f"{self.sep.join(map(str, range(room)))}\n{text}".encode()
        dated = {str(j): self.first(j) for j, kind in enumerate(self.kinds) if kind == "date"}
        iso = [
            j for j, cell in dated.items() if ISO.fullmatch(cell) and guess_datetime_format(cell)
        ]
        if any(word[-1] in text and word in text for word in ("now", "today")):
            iso = []  # pandas would read the clock
        texts = {j: object for j in dated if j not in iso}
        try:
            self.frame = self._parse(decimal=mark, dtype=texts, parse_dates=iso)
        except pd.errors.ParserError as error:
            if not (found := re.search(r"fields in line (\d+)", str(error))):
                raise ValueError("path: a quotation mark in the file is never closed") from None
            raise self._ragged(self.rows[int(found[1]) - 2], "more") from None
        if (extra := self.frame.iloc[:, self.width :].notna().any(axis=1)).any():
            raise self._ragged(extra.idxmax(), "more")
        # Only a row whose last cell is empty can be blank or short.
        self.blank: list[int] = []
        empty = self.frame[self.width - 1].isna()
        ends = np.flatnonzero(empty if self.width > 2 else empty & self.frame[0].isna())
        if ends.size and len(self.frame) == len(self.rows):
            breaks = np.flatnonzero(np.frombuffer(self.data, np.uint8) == ord("\n"))
            spans = zip(breaks[ends] + 1, np.append(breaks, len(self.data))[ends + 1], strict=True)
            short = []
            for i, (left, right) in zip(ends, spans, strict=True):
                line = self.data[left:right].decode()
                if not line.strip(" " if self.sep == "\t" else None):
                    self.blank.append(self.rows[i])
                elif self.width > 2:
                    fields = line.split(None if self.sep == " " else self.sep)
                    short += [self.rows[i]] * (len(fields) < self.width)
            if short:
                self.notes.append(f"{self._ragged(short[0], 'fewer')}. Its last cells are gaps")

    def _ragged(self, row: int, more: str) -> ValueError:
        hint = "; quote any cell that holds the separator" if more == "more" else ""
        return ValueError(f"row {row} has {more} fields than the table's {self.width}{hint}")

    def first(self, j: int) -> str:
        """The first filled cell of a column."""
        return next((row[j] for row in self.head if j < len(row) and row[j]), "")

    def text(self, j: int) -> pd.Series:
        """A column as it is written, with NaN for gaps."""
        cells = self.frame[j]
        if pd.api.types.infer_dtype(cells) != "string":
            cells = self._parse(usecols=[j], dtype=object)[j]
        return cells.astype(object).rename(self.names[j] or j)

    def numbers(self, j: int) -> pd.Series:
        """A column as numbers."""
        cells = self.frame[j]
        if cells.dtype.kind == "i" or (cells.dtype.kind == "f" and self.trusted[j]):
            return cells
        values = _cells.numbers(self.text(j), self.decimal, self.sep, self.notes)
        return pd.Series(values, cells.index)
