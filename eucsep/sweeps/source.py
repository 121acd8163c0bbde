"""The notebook to sweep: where it is, and which parameters it has."""

import ast
import difflib
import hashlib
import json
import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eucsep._installed import BOOK


@dataclass(frozen=True)
class Source:
    """A notebook without its outputs, and what its parameters cell says."""

    name: str
    json: str
    digest: str  # of its cells alone, so that rerunning a notebook does not change it
    names: list[str]
    defaults: dict[str, Any]  # of the parameters that are set to a literal
    texts: set[str]  # the parameters whose default or annotation says that they are text


def suggest(name: str, known: Collection[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, then all of them."""
    lower = {option.lower(): option for option in known}
    nearest = difflib.get_close_matches(name.lower(), lower, n=1, cutoff=0.4)
    guess = f"Did you mean {lower[nearest[0]]!r}? " if nearest else ""
    return f"{guess}Choose from: {', '.join(known)}."


def load(notebook: str | Path) -> Source:
    """Read a notebook given by its path, or a chapter given by its name."""
    import nbformat

    path = Path(notebook).expanduser()
    if not path.is_file():
        chapters = {file.stem: file for file in sorted(BOOK.glob("notebooks/*.ipynb"))}
        if (name := str(notebook).removesuffix(".ipynb")) not in chapters:
            hint = suggest(path.stem, chapters)
            raise ValueError(f"notebook {str(notebook)!r} is no file and no chapter. {hint}")
        path = chapters[name]
    try:
        book = nbformat.reads(path.read_text(encoding="utf-8-sig"), as_version=4)
        cells = [(c.cell_type, c.source, c.metadata.get("tags", [])) for c in book.cells]
        code = next((text for _, text, tags in cells if "parameters" in tags), "")
        if book.metadata.get("kernelspec", {}).get("language", "python").lower() != "python":
            raise ValueError("it is written in another language")
        statements = ast.parse(re.sub(r"(?m)^[%!].*", "", code)).body
    except Exception as error:  # nbformat raises errors of many kinds
        raise ValueError(f"notebook {path} cannot be read as a Python notebook: {error}") from None
    for cell in book.cells:
        if cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
    digest = hashlib.sha256(json.dumps(cells).encode()).hexdigest()[:16]
    return Source(path.stem, json.dumps(book), digest, *_parameters(statements))


def _parameters(statements: list[ast.stmt]) -> tuple[list[str], dict[str, Any], set[str]]:
    # papermill's own inspection would miss any line that has a second "=", even in a comment.
    names, defaults, texts = [], {}, set()
    for line in statements:
        if not isinstance(line, ast.Assign | ast.AnnAssign) or line.value is None:
            continue
        for target in line.targets if isinstance(line, ast.Assign) else [line.target]:
            names += [node.id for node in ast.walk(target) if isinstance(node, ast.Name)]
            if not isinstance(target, ast.Name):
                continue
            try:
                infinite = re.fullmatch(r"float\('inf'\)|(math|np)\.inf", ast.unparse(line.value))
                value = math.inf if infinite else ast.literal_eval(line.value)
                defaults[target.id] = value = json.loads(json.dumps(value))
            except (TypeError, ValueError):
                value = None
            items = value if isinstance(value, list) and value else [value]
            hint = ast.unparse(line.annotation) if isinstance(line, ast.AnnAssign) else ""
            kinds = set(re.findall(r"\w+", hint)) or {type(item).__name__ for item in items}
            if kinds == {"NoneType"} and target.id in ("path", "column"):
                kinds = {"str"}  # a file or a column may well be called 2020
            if "str" in kinds and not kinds & {"int", "float", "bool"}:
                texts.add(target.id)
    return list(dict.fromkeys(names)), defaults, texts
