"""The notebook to sweep: where it is, and which parameters it has."""

import ast
import difflib
import hashlib
import json
import math
import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from eucsep._installed import BOOK

# What a parameter can be: the few types that papermill passes on unchanged.
Value: TypeAlias = "bool | int | float | str | list[Value] | dict[str, Value] | None"
Point = dict[str, Value]
# The calls that only put a path together, from their arguments or from what they are called on.
_JOINS = {"Path", "PurePath", "str", "join", "joinpath", "expanduser", "resolve", "absolute", "cwd"}
_MODULES = {"pathlib", "pathlib.Path", "Path", "os.path"}
# An annotation such as "dt.date | None", or a default such as "dt.date(2024, 1, 31)".
_DATE = re.compile(
    r"((?:\w+\.)?(?:date|datetime|Timestamp))( \| None|(\.today|\.now|\.from\w+)?\([^(]*\))?"
)
# In an annotation, a default's kind of node, or its text: "tuple[int]", "List" or "np.zeros(2)".
_CONTAINER = re.compile(
    r"(?i)\b(?:(?P<tuple>tuple[ (\[])|(?P<list>(?:list|dict|sequence|listcomp)[ (\[])"
    r"|(?P<array>ndarray|(?:np|numpy)\.\w+\((?!.*tolist)))"
)


class ArrayValue(list[Value]):
    """A value that was given as a numpy array: stored as a list, and an array in the notebook."""


@dataclass(frozen=True)
class Source:
    """A notebook without its outputs, and what its parameters cell says."""

    name: str
    json: str
    digest: str  # of its cells alone, so that rerunning a notebook does not change it
    names: list[str]
    defaults: Point  # of the parameters that are set to a literal
    texts: set[str]  # the parameters whose default or annotation says that they are text
    dates: dict[str, str]  # the parameters that are dates, with their types, such as "dt.date"
    containers: dict[str, str]  # those that hold several values: in a "tuple", "list" or "array"
    paths: dict[str, str]  # the defaults that could name a file, such as Path("data") / "a.csv"


def suggest(name: str, known: Collection[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, then all of them."""
    lower = {option.lower(): option for option in known}
    nearest = difflib.get_close_matches(name.lower(), lower, n=1, cutoff=0.6)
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
    return Source(path.stem, json.dumps(book), digest, *_parameters(statements), _paths(statements))


def _parameters(
    statements: list[ast.stmt],
) -> tuple[list[str], Point, set[str], dict[str, str], dict[str, str]]:
    # papermill's own inspection would miss any line that has a second "=", even in a comment.
    names, defaults, texts, dates, containers = [], {}, set(), {}, {}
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
            # In a Literal, a value stands for its type.
            hint = re.sub(r"\b(\d+|True|False)\b", "int", re.sub("'.*?'", "str", hint.strip("'")))
            kinds = set(re.findall(r"\w+", hint)) | {type(item).__name__ for item in items}
            hint = re.sub(r"^(?:\w+\.)?Optional\[(.*)\]$", r"\1", hint)
            if date := _DATE.fullmatch(hint or ast.unparse(line.value)):
                dates[target.id], kinds = date[1], {"str"}
            written = f"{hint} {type(line.value).__name__} {ast.unparse(line.value)}"
            if container := _CONTAINER.search(written):
                containers[target.id] = str(container.lastgroup)
            if kinds == {"NoneType"} and target.id in ("path", "column"):
                kinds = {"str"}  # a file or a column may well be called 2020
            if "str" in kinds and not kinds & {"int", "float", "bool"}:
                texts.add(target.id)
    return list(dict.fromkeys(names)), defaults, texts, dates, containers


def _paths(statements: list[ast.stmt]) -> dict[str, str]:
    paths: dict[str, str] = {}
    for line in statements:
        if isinstance(line, ast.Assign | ast.AnnAssign) and (path := _path(line.value, paths)):
            targets = line.targets if isinstance(line, ast.Assign) else [line.target]
            paths |= {ast.unparse(target): path for target in targets}
    return paths


def _path(node: ast.expr | None, earlier: dict[str, str]) -> str | None:
    """The path that an expression spells out, found without running it; None for any other."""
    match node:
        case ast.Constant(value=str(text)):
            return text
        case ast.Name(id=name):
            return earlier.get(name)
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            pieces = [left, right]
        case ast.Call(func=ast.Attribute(attr="home")):
            return "~"
        case ast.Call(func=ast.Name(id=name), args=pieces) if name in _JOINS:
            pass
        case ast.Call(func=ast.Attribute(value=owner, attr=name), args=pieces) if name in _JOINS:
            pieces = pieces if ast.unparse(owner) in _MODULES else [owner, *pieces]
        case _:
            return None
    known = [path for piece in pieces if (path := _path(piece, earlier)) is not None]
    return os.path.join(*known or ["."]) if len(known) == len(pieces) else None
