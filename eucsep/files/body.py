"""The rows of data, without the comments among them and the footer below them."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from eucsep.files.cells import QUOTED, Positions, key
from eucsep.files.dialect import COMMENT, FIGURE, Dialect, Row, sample
from eucsep.files.layout import TIME, Layout

TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|mean|average)")
# A footer is looked for in so many last lines, or in fewer if they are very long.
FOOTER_LINES, FOOTER_CHARACTERS = 3000, 1_000_000


class Body(NamedTuple):
    """The rows of a table, one a line."""

    text: str
    rows: Positions  # the number of each row in the file, from 1
    remarks: pd.Series  # by row, the words that followed its last cell


def find_body(
    text: str, dialect: Dialect, layout: Layout, labels: Collection[str], notes: list[str]
) -> Body:
    """Cut the rows out of a file's text. The columns named in `labels` may call a row a total."""
    above = sample(text)[: layout.start]
    text = text[sum(len(line) + 1 for line in above) :]
    text, below = _cut_footer(text, dialect, layout, labels)
    if footer := [line for line in below if not dialect.comment.match(line)]:
        notes.append(f"{len(footer)} footer line(s) are left out, from {footer[0][:QUOTED]!r} on")

    breaks = np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n"))
    rows = np.arange(layout.start + 1, layout.start + 2 + breaks)
    text, rows, among = _cut_comments(text, rows, dialect)
    under_header = [] if layout.header is None else above[layout.header + 1 :]
    for line in filter(dialect.comment.match, under_header + among + below):
        row = dialect.split(line)
        whole = len(row) == layout.width and (dialect.holds_data(row) or " " not in line)
        if whole or (f'{dialect.sep}"' in line and line.count('"') % 2):  # or a row's first line
            notes.append(f"comments such as {line[:QUOTED]!r} are left out of the data")
            break

    if dialect.sep == " " and any(layout.names) and re.search(r"[ \t][#(A-Za-z]", text):
        return _cut_remarks(text, rows, layout.width)
    return Body(text, rows, pd.Series(dtype=object))


def _cut_footer(
    text: str, dialect: Dialect, layout: Layout, labels: Collection[str]
) -> tuple[str, list[str]]:
    """The text up to its last row of data, and the filled lines below that row."""
    end = max(0, len(text) - FOOTER_CHARACTERS)
    top, *lines = text[end:].rsplit("\n", FOOTER_LINES)
    keys = set(map(key, labels))
    unlabelled = [j for j, name in enumerate(layout.names) if key(name) not in keys]
    below: list[str] = []
    while lines and lines[-1] != '""':  # which is how pandas writes a gap in a lone column
        row = dialect.split(lines[-1])
        if any(row) and not dialect.comment.match(lines[-1]):
            apart = not (len(lines) > 1 and lines[-2].strip())
            total = _is_total(row, unlabelled, dialect, layout)
            if not (total or _is_prose(row, apart, dialect, layout)):
                break
        if any(row):
            below.insert(0, lines[-1])
        lines.pop()
    return text[: end + len("\n".join([top, *lines]))], below


def _is_total(row: Row, columns: list[int], dialect: Dialect, layout: Layout) -> bool:
    """Whether one of these columns calls a row with no time a total, as none calls the first."""

    def says_total(row: Row) -> bool:
        return any(TOTAL.fullmatch(key(row[j])) for j in columns if j < len(row))

    named = zip(row, layout.names, strict=False)
    timed = {dialect.kind(cell) for cell, name in named if TIME.fullmatch(key(name))} == {"number"}
    dated = "date" in layout.kinds and layout.fits(row)
    return says_total(row) and not (timed or dated or says_total(layout.head[0]))


def _is_prose(row: Row, apart: bool, dialect: Dialect, layout: Layout) -> bool:
    """Whether a row is a note; `apart` says that a blank line stands above it."""
    filled = [j for j, cell in enumerate(row) if cell]
    opening = row[filled[0]]
    if dialect.kind(opening) != "text" or FIGURE.match(opening) or layout.fits(row):
        return False
    if layout.width == 1:  # a single word may be a faulty value
        return " " in opening or apart
    if layout.kinds[min(filled[0], layout.width - 1)] == "text":
        return len(filled) == 1
    return True


def _cut_comments(text: str, rows: Positions, dialect: Dialect) -> tuple[str, Positions, list[str]]:
    """The text and the numbers of its rows without the comments; and the comments."""
    if dialect.comment is COMMENT and not any(m[0] in text and m in text for m in ("#", "`", "//")):
        return text, rows, []
    lines = np.array(text.split("\n"), dtype=object)
    comment = np.array([bool(dialect.comment.match(line)) for line in lines])
    return "\n".join(lines[~comment]), rows[~comment], list(lines[comment])


def _cut_remarks(text: str, rows: Positions, width: int) -> Body:
    """Between spaces, words after the last column are a remark, such as "Provisional"."""
    remarked = re.compile(rf'(\s*+(?:(?:"[^"]*+"|\S++)\s++){{{width}}})([#(A-Za-z].*)')
    lines, remarks = text.split("\n"), {}
    for i, line in enumerate(lines):
        if found := remarked.fullmatch(line):
            lines[i], remarks[rows[i]] = found[1], found[2][:QUOTED]
    return Body("\n".join(lines), rows, pd.Series(remarks, dtype=object))
