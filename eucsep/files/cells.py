"""The text of cells: marks of gaps, names in a standard form, and grouping by shape.

A cell's *shape* is its text with every digit set to 0. A long column has few shapes, so each is
examined once and every cell is still checked.
"""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Positions = NDArray[np.intp]
Shapes = dict[str, Positions]  # the cells that have each shape

# The marks of a gap, in lower case.
MISSING = frozenset(
    {"", ".", "..", "...", "…", "–", "—", "?", ":", "\\n", "<na>", "na", "n/a", "n.a.", "nan"}
    | {"-nan", "nd", "null", "none", "missing"}
    | {"#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#null!", "#name?"}
    | {sign * length for sign in "*-" for length in range(1, 17)}  # as wide as the column
)
ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
QUOTED = 60  # the most characters of a cell that a message shows


def fold(text: str) -> str:
    """Text in lower case, with plain digits, spaces and minus signs."""
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    return re.sub(r"–(?=\d)", "-", text) if "–" in text else text


def key(name: object) -> str:
    """A name without regard to case, spaces, underscores, brackets and a comment's %."""
    return " ".join(re.sub(r"^%(?= ?\w)|[_()\[\]:]", " ", fold(str(name)).casefold()).split())


def listing(names: Iterable[str | int], most: int) -> str:
    """The first few names, for a message."""
    shown = [repr(name[:QUOTED] if isinstance(name, str) else name) for name in names]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def refusal(cells: pd.Series, position: int | np.integer, why: str) -> ValueError:
    """An error that quotes one cell of a column, or of a row whose index is the header."""
    row, column = cells.index[position], cells.name
    if isinstance(row, str):
        row, column = column, row
    return ValueError(f"row {row}, column {column!r}: {str(cells.iloc[position])[:QUOTED]!r} {why}")


def shapes_of(cells: pd.Series) -> tuple[str, Shapes]:
    """The folded cells, one a line, and the positions of each shape."""
    text = fold("\n".join(cells.tolist()))
    shapes = text.encode().translate(ZEROS)
    first = shapes.partition(b"\n")[0]
    if shapes == shapes[len(first) + 1 :] + b"\n" + first:  # all alike
        return text, {first.decode(): np.arange(len(cells))}
    codes, distinct = pd.factorize(np.array(shapes.split(b"\n"), dtype=object))
    groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    return text, {shape.decode(): at for shape, at in zip(distinct, groups, strict=True)}


def is_counter(cells: pd.Series) -> bool:
    """Whether these are whole numbers that only rise or only fall."""
    values = pd.to_numeric(cells.dropna(), errors="coerce").to_numpy(float)
    steps = np.diff(values)
    return bool((values == values.round()).all() and ((steps > 0).all() or (steps < 0).all()))
