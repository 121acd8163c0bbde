"""The rows of a delimited text as pandas reads them, and its columns as text or as numbers."""

import io
import re
import warnings
from collections.abc import Collection

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from eucsep.files import numbers
from eucsep.files.body import find_body
from eucsep.files.cells import MISSING
from eucsep.files.dialect import Dialect, join_quoted, sample
from eucsep.files.layout import YEAR_HEADING, Layout

ISO = re.compile(r"\d{4}-(?:0\d|1[012])-\d\d(?:[ T][\d:.]+)?")
GAPS = sorted({case(mark) for mark in MISSING for case in (str, str.upper, str.title)} | {"NaN"})
# Before 3.1, pandas' default parser counts leading zeros among the 17 digits that it keeps.
PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
EXACT = {"float_precision": "round_trip"} if PANDAS < (3, 1) else {}
UNCLOSED = "path: a quotation mark in the file is never closed"
TOO_LONG = (
    "row {} has more fields than the table's {}; "
    "quote any cell that holds the separator, and begin any line of notes with #"
)


class Table:
    """The columns of a table, indexed by the numbers of their rows in the file.

    `wanted` are the names that the caller asks for, which help to find the header. `labels` are
    those among them by which rows will be selected.
    """

    def __init__(
        self, text: str, dialect: Dialect, wanted: Collection[str], labels: Collection[str]
    ) -> None:
        self.notes: list[str] = []
        self.dialect = dialect
        text = join_quoted(text, dialect.sep)
        self.layout = layout = Layout(sample(text), dialect, [*wanted, *labels], self.notes)
        self.names, self.width = layout.names, layout.width
        self.kinds = layout.kinds[: self.width]
        self._body = find_body(text, dialect, layout, labels, self.notes)
        self._proven = [
            numbers.proven_mark(layout.sample(j)) if kind == "number" else None
            for j, kind in enumerate(self.kinds)
        ]
        comma = dialect.decimal == "," or (not dialect.decimal and "," in self._proven)
        self._mark = "," if comma and dialect.sep != "," else "."
        # pandas gets a header of positions, with room for separators at the ends of lines.
        room = max(self.width, *map(len, layout.head))
        self._data = f"{dialect.sep.join(map(str, range(room)))}\n{self._body.text}".encode()
        self.frame = self._read()
        for j in range(self.width):  # years that go on as quarters or months are dates
            if self.kinds[j] == "number" and YEAR_HEADING.fullmatch(self.first(j)):
                last = str(self.frame[j].iloc[-1])
                self.kinds[j] = "date" if dialect.kind(last) == "date" else "number"

    def label(self, j: int) -> str | int:
        """What to call a column: its name, or else its position."""
        return self.names[j] or j

    def first(self, j: int) -> str:
        """The first filled cell of a column."""
        return next(iter(self.layout.sample(j)), "")

    def text(self, j: int) -> pd.Series:
        """A column as it is written, with NaN for gaps."""
        cells = self.frame[j]
        if pd.api.types.infer_dtype(cells) != "string":
            cells = self._parse(usecols=[j], dtype=object)[j].loc[self.frame.index]
        return cells.astype(object).rename(self.label(j))

    def words(self, columns: list[int]) -> pd.DataFrame:
        """Some columns as they are written, gaps and all: among labels, NA is Namibia."""
        cells = self._parse(usecols=sorted({0, *columns}), dtype=object, na_filter=False)
        return cells.loc[self.frame.index, columns].fillna("").map(str.strip)

    def numbers(self, j: int) -> pd.Series:
        """A column as numbers. What is assumed about them is not noted."""
        return self._numbers(j, [])[0]

    def values(self, j: int) -> pd.Series:
        """A column as numbers, with notes on its decimal mark, limits, marks and remarks."""
        values, marked = self._numbers(j, self.notes)
        remarks = self._body.remarks
        remarks = remarks[remarks.index.isin(values.index) & ~remarks.index.isin(marked.index)]
        numbers.note_marks(pd.Series([*marked, *remarks], dtype=object), self.notes)
        return values

    def blank_rows(self) -> list[int]:
        """The rows that are blank lines. Rows that stop short of the last column are noted."""
        sep = self.dialect.sep
        empty = self.frame[self.width - 1].isna()  # only such a row can be blank or short
        rows = self.frame.index[empty if self.width > 2 else empty & self.frame[0].isna()].tolist()
        if not rows:
            return []
        edges = np.flatnonzero(np.frombuffer(self._data + b"\n", np.uint8) == ord("\n"))
        blank, short = [], []
        for row, i in zip(rows, np.searchsorted(self._body.rows, rows), strict=True):
            line = self._data[edges[i] + 1 : edges[i + 1]].decode()
            if not line.strip(" " if sep == "\t" else None):
                blank.append(row)
            elif self.width > 2 and len(line.split(None if sep == " " else sep)) < self.width:
                short.append(row)
        if short:
            self.notes.append(
                f"row {short[0]} has fewer fields than the table's {self.width}. "
                "Its last cells are gaps"
            )
        return blank

    def _numbers(self, j: int, notes: list[str]) -> tuple[pd.Series, pd.Series]:
        cells = self.frame[j]
        if cells.dtype.kind == "i" or (cells.dtype.kind == "f" and self._mark_is_sure(j)):
            return cells, cells.iloc[:0]
        decimal = self.dialect.decimal or self._proven[j]
        return numbers.parse(self.text(j), decimal, self.dialect.sep, notes)

    def _mark_is_sure(self, j: int) -> bool:
        """Whether the decimal mark that pandas used is stated, proven or of no account."""
        if self._mark not in self._body.text:
            return True
        if self.dialect.decimal:
            return self.dialect.decimal == self._mark
        return self.dialect.sep == "," or self._proven[j] == self._mark

    def _read(self) -> pd.DataFrame:
        """All the columns: plain numbers and ISO dates as such, and the rest as text."""
        dated = {str(j): self.first(j) for j, kind in enumerate(self.kinds) if kind == "date"}
        iso = [j for j, day in dated.items() if ISO.fullmatch(day) and guess_datetime_format(day)]
        text = self._body.text
        if any(word[-1] in text and word in text for word in ("now", "today")):
            iso = []  # pandas would read the clock
        texts = {j: object for j in dated if j not in iso}
        try:
            frame = self._parse(decimal=self._mark, dtype=texts, parse_dates=iso, **EXACT)
        except pd.errors.ParserError as error:
            if not (found := re.search(r"fields in line (\d+)", str(error))):
                raise ValueError(UNCLOSED) from None
            row = self._body.rows[int(found[1]) - 2]
            raise ValueError(TOO_LONG.format(row, self.width)) from None
        if (extra := frame.iloc[:, self.width :].notna().any(axis=1)).any():
            raise ValueError(TOO_LONG.format(extra.idxmax(), self.width))
        return frame

    def _parse(self, **options: object) -> pd.DataFrame:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                io.BytesIO(self._data),
                sep=r"\s+" if self.dialect.sep == " " else self.dialect.sep,
                header=0,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[*GAPS, *self.dialect.missing],
                **options,
            )
        # pandas passes over a blank last line. If it finds fewer rows still, a quote ran on.
        last_is_blank = not self._data[self._data.rfind(b"\n") :].strip()
        if len(frame) < len(self._body.rows) - last_is_blank:
            raise ValueError(UNCLOSED)
        return frame.set_axis(self._body.rows[: len(frame)]).rename(columns=int)
