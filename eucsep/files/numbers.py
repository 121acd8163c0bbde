"""From cells of text to numbers."""

import re

import numpy as np
import pandas as pd

from eucsep.files.cells import MISSING, Shapes, fold, refusal, shapes_of

UNITS = "$€£¥%"
LONGEST_NUMBER = 400  # characters; about those of the largest float, written out in full
# For each decimal mark, a number without its sign.
UNSIGNED = {
    mark: re.compile(
        rf"""(?: \d+ | \d{{1,3}} (?:[{group} '’]\d{{2,3}})* [{group} '’]\d{{3}} ) (?:[{mark}]\d*)?
        | [{mark}]\d+
        | (?: \d+[{mark}]?\d* | [{mark}]\d+ ) e[-+]?\d+
        | inf | infinity""",
        re.VERBOSE,
    )
    for mark, group in (".,", ",.")
}
UNIT = re.compile(rf"^([-+(]?)[{UNITS}] ?| ?[{UNITS}](?=\)?$)")
SIGNED = re.compile(r"^(?:[-+](.+)|\((.+)\)|(.*\d)-)$")  # -5, (5) and 5-
# The sign before a value that is known only to lie beyond a limit, as in <1.
LIMIT = re.compile(r"(?m)^ *(?:[<>]=?|[≤≥]) ?")
# A footnote's mark after a value: 14.2*, 14.2# Provisional, 14.2 (p), 14.2 [r] or 14.2 e.
FOOTNOTE = re.compile(
    r"(?m)(?<=[\d%]) ?(?:[*#†‡]+(?: [a-z ]+)?|\([a-z]\)|\[[a-z]\]|(?<= )[bepr]{1,2}) *$"
)


def decimal_marks(cell: str) -> set[str]:
    """The decimal marks under which a folded cell is a number: none, one or both."""
    if len(cell) > LONGEST_NUMBER:
        return set()
    cell = FOOTNOTE.sub("", LIMIT.sub("", cell))
    cell = SIGNED.sub(r"\1\2\3", UNIT.sub(r"\1", cell, count=1))
    return {mark for mark, form in UNSIGNED.items() if form.fullmatch(cell)}


def proven_mark(cells: list[str]) -> str | None:
    """The decimal mark, if some cells suit it alone and none suits only the other."""
    proofs = {min(marks) for cell in cells if len(marks := decimal_marks(fold(cell))) == 1}
    return proofs.pop() if len(proofs) == 1 else None


def parse(
    cells: pd.Series, decimal: str | None, sep: str, notes: list[str]
) -> tuple[pd.Series, pd.Series]:
    """The cells as floats, with the one decimal mark that suits them all; and their footnotes."""
    text, shapes = shapes_of(cells.fillna(""))
    shapes = {shape: at for shape, at in shapes.items() if shape.strip() not in MISSING}
    possible = _possible_marks(cells, shapes, decimal)
    mark = possible.pop() if len(possible) == 1 else _likely_mark(cells, text, shapes, sep, notes)
    if len(limits := _matching(LIMIT, cells, shapes)):
        text = LIMIT.sub("", text)
        notes.append(
            f"{len(limits)} value(s) such as {limits.iloc[0]!r} give only a limit, "
            "and are read as that limit"
        )
    if len(footnotes := _matching(FOOTNOTE, cells, shapes)):
        text = FOOTNOTE.sub("", text)
    if any(shape.strip().endswith("-") for shape in shapes):
        text = re.sub(r"(?m)^(.*\d)- *$", r"-\1", text)
    for sign in UNITS + " \t'’)" + ("," if mark == "." else "."):
        text = text.replace(sign, "")
    plain = np.array(text.replace(",", ".").replace("(", "-").split("\n"), dtype=object)
    values = np.full(len(cells), np.nan)
    for at in shapes.values():
        values[at] = plain[at].astype(float)
    return pd.Series(values, cells.index), footnotes


def note_marks(marked: pd.Series, notes: list[str]) -> None:
    """Say how many values had a footnote's mark or a remark beside them."""
    if len(marked):
        notes.append(
            f"{len(marked)} value(s) carry a mark or a remark, such as {marked.iloc[0]!r}, and "
            "are read without it; see what the publisher means by it"
        )


def _matching(pattern: re.Pattern[str], cells: pd.Series, shapes: Shapes) -> pd.Series:
    found = [at for shape, at in shapes.items() if pattern.search(shape.strip())]
    return cells.iloc[np.sort(np.concatenate(found)) if found else []]


def _possible_marks(cells: pd.Series, shapes: Shapes, decimal: str | None) -> set[str]:
    """The decimal marks that suit every cell. The cells must also share their unit."""
    possible, units = {decimal} if decimal else {".", ","}, set()
    for shape, at in shapes.items():
        if shape.startswith("="):
            raise refusal(cells, at[0], "is an uncomputed formula; save the file in a spreadsheet")
        if not (suits := decimal_marks(shape.strip())):
            raise refusal(cells, at[0], "is not a number; if it marks a gap, pass it as missing=")
        if not (possible := possible & suits):
            raise refusal(cells, at[0], "does not suit the decimal mark of the column (decimal=)")
        units.add(frozenset(shape) & set(UNITS))
        if len(units) > 1:
            raise refusal(cells, at[0], "is not in the unit of the cells above it")
    return possible


def _likely_mark(cells: pd.Series, text: str, shapes: Shapes, sep: str, notes: list[str]) -> str:
    """The decimal mark of cells that are all like 963, 1.120 or 1,120."""
    doubtful = [shape for shape in shapes if "." in shape or "," in shape]
    if not doubtful:
        return "."
    seen = "." if "." in doubtful[0] else ","
    if re.search(r"(?<![\d.,])0[.,]", text):  # no number begins with zero thousands
        return seen
    why = "may hold decimals or thousands; pass decimal='.' or decimal=','"
    doubt = refusal(cells, shapes[doubtful[0]][0], why)
    usual = "," if sep == ";" else "."
    hundreds = any(shape.count("0") == 3 for shape in shapes)  # 963 beside 1.120
    if sep != "," and (hundreds or seen != usual):
        raise doubt
    if seen == "," and not hundreds:
        notes.append(f"{doubt}. It is read with decimal={usual!r}")
    return usual
