"""How a file writes its rows: the separator, the quotes, and the marks of comments and gaps."""

import csv
import re
from collections.abc import Collection
from functools import cache
from typing import Literal

import numpy as np
import pandas as pd

from eucsep.files import dates, numbers
from eucsep.files.cells import MISSING, fold, is_counter

Kind = Literal["gap", "number", "date", "text"]
Row = list[str]

SAMPLE_LINES = 300  # the layout is found from so many first lines,
SAMPLE_CHARACTERS = 2_000_000  # or from fewer if they are very long
LONGEST_LINE = 130_000  # characters; the csv module refuses a field that is a little longer
MAX_COLUMNS = 16_384  # as in a spreadsheet
SEPARATORS = ",\t;|"  # of equals the first wins; spaces are tried last
# A line that begins with #, but not with a spreadsheet's error such as #N/A or #DIV/0!.
COMMENT = re.compile(r" *(?:#(?![A-Z/0]+[!?]|[A-Z/0]{2,5}(?:[,;\t|]|$))|//|```)")
REPEATED_WORD = re.compile(r" *([^\s\d%]+)(?: .*)?\n *\1(?: |$)")  # at the start of two lines
FIGURE = re.compile(r"[-+<>~]? ?\d")  # how a number or a date begins, even a faulty one
STARS = re.compile(r" \*+ *$")  # in "1880 ***" they are a gap, and no footnote to 1880
PROSE = re.compile(r'(?: [^\s\d"]+){3}')  # words on end, as in a note
NEITHER_QUOTE_NOR_BREAK = bytes(set(range(256)) - set(b'"\n'))


class Dialect:
    """The way to cut one file's lines into cells, and to tell what a cell holds."""

    def __init__(
        self, text: str, sep: str | None, decimal: str | None, missing: Collection[str]
    ) -> None:
        self.decimal, self.missing = decimal, missing
        self._gaps = {fold(mark) for mark in missing}
        self.kind = cache(self._kind)
        lines = sample(join_quoted(text[:SAMPLE_CHARACTERS], SEPARATORS + " "))
        lines = [line for line in lines if not COMMENT.match(line)]
        comment = self._comment([line for line in lines if line.strip()])
        self.sep = sep or self._separator([line for line in lines if not comment.match(line)])
        # Unless spaces part the cells, a word opens a title, and a lone "% change" is the header.
        percent = any(line.startswith("%") for line in lines[1:]) and comment.match("%")
        self.comment = comment if self.sep == " " or percent else COMMENT
        unquoted = re.sub(r'"[^"]*"', "x", max(lines, key=len, default=""))
        if len(unquoted.split(None if self.sep == " " else self.sep)) > MAX_COLUMNS:
            raise ValueError(
                f"path: the table has more than {MAX_COLUMNS:,} columns, which is the limit. "
                "If the series is one row, save it as a column"
            )

    def split(self, line: str, sep: str | None = None) -> Row:
        """The cells of a line, under the file's separator or another."""
        sep = sep or self.sep
        line = line.replace("\t", " ").strip() if sep == " " else line
        fields = next(csv.reader([line[:LONGEST_LINE]], delimiter=sep, skipinitialspace=True))
        return [field.strip() for field in fields]

    def holds_data(self, row: Row) -> bool:
        """Whether any cell is a number or a date."""
        return any(self.kind(cell) in ("number", "date") for cell in row)

    def _kind(self, cell: str) -> Kind:
        cell = fold(cell).strip()
        if cell in MISSING:
            return "gap"
        if numbers.decimal_marks(cell):
            return "number"
        if cell in self._gaps:
            return "gap"
        return "date" if dates.form_of(cell) else "text"

    def _comment(self, lines: list[str]) -> re.Pattern[str]:
        """A comment may also begin with %, or with a mark such as HDR that opens two lines."""
        mark, word = "%", REPEATED_WORD.match("\n".join(lines[:2]))
        if word and (word[1] == "*" or self.kind(word[1]) == "text"):
            mark = rf"{re.escape(word[1])}(?!\S)"
        comment = re.compile(f"{COMMENT.pattern}| *{mark}")
        rest = [line.lstrip('" \t') for line in lines if not comment.match(line)]
        figures = sum(bool(FIGURE.match(line)) for line in rest)
        # Where the other rows begin with labels, so may these.
        return comment if 0 < len(rest) < len(lines) and 2 * figures >= len(rest) else COMMENT

    def _separator(self, lines: list[str]) -> str:
        """Of the separators that find data in many lines, the one that finds the most."""
        some = [STARS.sub(" na", line) for line in lines if line]
        if len(some) > 0.9 * SAMPLE_LINES:
            some = some[-SAMPLE_LINES // 5 :]  # far from any title
        rows, characters = {}, {}
        for sep in SEPARATORS:
            data = [row for line in some if self.holds_data(row := self.split(line, sep))]
            cells = (cell for row in data if len(row) > 1 for cell in row)
            rows[sep] = len(data)
            characters[sep] = sum(len(cell) for cell in cells if self.holds_data([cell]))
        most = max(rows.values())
        some = [line for line in some if not (most and PROSE.search(line))]
        spaced = sum(self.holds_data(self.split(line, " ")) for line in some)
        if 2 * most < spaced and not any(self.kind(line) == "date" for line in lines[-2:]):
            return " "
        best = max((s for s in SEPARATORS if 2 * rows[s] >= most), key=lambda s: characters[s])
        return "\t" if best == "," and self._one_number_a_line(lines) else best

    def _one_number_a_line(self, lines: list[str]) -> bool:
        """Lines such as 12,5 are one number or two: the header or a counter tells which."""
        data = [line for line in lines if self.holds_data(self.split(line, ","))]
        if not data or any(self.kind(line) != "number" for line in data):
            return False
        above = [line for line in lines[: lines.index(data[0])] if line.strip()]
        if above and len(self.split(above[-1], ",")) > 1:
            return False
        if self.decimal or not all("," in line for line in data):
            return True
        first = pd.Series([line.partition(",")[0] for line in data])
        counted = is_counter(first) and len(set(np.diff(pd.to_numeric(first)))) == 1
        return bool(above) and not counted


def sample(text: str) -> list[str]:
    """The first lines of the text."""
    return (text[:SAMPLE_CHARACTERS] + "\n").split("\n", SAMPLE_LINES)[:-1]


def join_quoted(text: str, separators: str) -> str:
    """The text with a space for each line break in a quoted cell, so that a line is a row."""
    if '"' not in text:
        return text
    quotes = text.encode().translate(None, NEITHER_QUOTE_NOR_BREAK)
    if b'"' not in quotes.replace(b'""', b""):  # every line closes its own quotes
        return text
    edge = re.escape(separators + ("\t" if " " in separators else "")) + r"\n"
    quoted_cell = rf'(?<![^{edge}]) *+"(?:[^"]++|"")*+"(?= *(?![^{edge}]))'
    # A comment is matched too, so that a quotation mark in it opens nothing; but #7 may be a cell.
    pattern = re.compile(rf"(?m)^{COMMENT.pattern}(?!\w).*|{quoted_cell}")
    return pattern.sub(lambda found: found[0].replace("\n", " "), text)
