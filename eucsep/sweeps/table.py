"""The table of a sweep's results, for pandas and for spreadsheets."""

import csv
import io
import json
import re
from typing import Any

# Text that a spreadsheet, or pandas, would take for something else.
_MISREAD = re.compile(
    r"""[\s=+\-@'＝＋－＠].*                                            # a formula
    | [$€£(.,]* \d [\d\s.,:/%)e+-]* ([ap]m)?                            # a number or a time
    | (\d+\W?)? (jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec) [a-z]* \W* \d [\d\W]*
    | true | false | inf | infinity | nan | na | \#?n/a | null | none""",
    re.DOTALL | re.IGNORECASE | re.VERBOSE,
)


def rows(records: dict[str, dict[str, Any]]) -> list[dict[str, Any]]:
    """A row for each point: its parameters, its results, then how it ended."""
    parts = [
        (
            record["parameters"],
            record["results"],
            {"status": record["status"], "cause": record["cause"]},
            {"notebook": f"notebooks/{stem}.ipynb"},
        )
        for stem, record in records.items()
    ]
    columns: dict[str, tuple[int, str]] = {}
    for place, group in enumerate(zip(*parts, strict=True)):
        for key in dict.fromkeys(key for part in group for key in part):
            column = key
            while column in columns:  # a result that is named like a parameter, say
                column += "_"
            columns[column] = place, key
    return [{c: row[place].get(key) for c, (place, key) in columns.items()} for row in parts]


def spreadsheet(table: list[dict[str, Any]]) -> bytes:
    """The rows as CSV, with an apostrophe before any text that would not stay text."""
    text = io.StringIO()
    lines = [list(table[0]), *(row.values() for row in table)] if table else []
    csv.writer(text).writerows(map(_cell, line) for line in lines)
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without.
    encoding = "ascii" if text.getvalue().isascii() else "utf-8-sig"
    return text.getvalue().encode(encoding, errors="backslashreplace")


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    return f"'{value}" if isinstance(value, str) and _MISREAD.fullmatch(value) else value
