"""From a grid, given in Python, on the command line or in YAML, to its points."""

import datetime
import itertools
import json
import math
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from eucsep.sweeps.source import ArrayValue, Point, Source, Value, suggest

if TYPE_CHECKING:
    from yaml import Node

Grid = Mapping[str, object] | str | Path | list[str]
_WORDS = {"true": True, "yes": True, "false": False, "no": False, "none": None, "null": None}
_PAIRS = {"[": "]", "{": "}", "(": ")", '"': '"', "'": "'"}
# A leading zero, as in 007, marks a label and not a number.
_NUMBER = re.compile(r"[+-]?(?!0\d)((\d+(_\d+)*\.?\d*|\.\d+)(e[+-]?\d+)?|\.?(inf|infinity|nan))")


def points(grid: Grid, source: Source, most: int) -> list[Point]:
    """Every combination of the grid's values, once each, the last parameter varying fastest."""
    axes: dict[str, list[Value]] = {}
    for name, values in _axes(grid, source):
        if name not in source.names:
            hint = suggest(str(name), source.names)
            hint = hint if source.names else "It needs a cell tagged 'parameters' that sets it."
            raise ValueError(f"{source.name} has no parameter {name!r}. {hint}")
        if name in axes:
            raise ValueError(f"grid gives {name} twice; list all its values in one place")
        several = not isinstance(values, str | Mapping) and np.iterable(values)
        listed = cast(Iterable[object], values) if several else [values]
        if name in source.dates:
            listed = (v.isoformat() if isinstance(v, datetime.date) else v for v in listed)
        plain = [_plain(name, value) for value in itertools.islice(listed, most + 1)]
        if not plain:
            raise ValueError(f"grid gives no value for {name}")
        axes[name] = plain
    if math.prod(map(len, axes.values())) > most:
        raise ValueError(
            f"grid is too large: it has more than {most:,} points. "
            "If that is meant, raise max_points (--max-points)"
        )
    distinct = [{json.dumps(v, sort_keys=True): v for v in axis}.values() for axis in axes.values()]
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*distinct)]


def _axes(grid: Grid, source: Source) -> Iterator[tuple[str, object]]:
    if isinstance(grid, Mapping):
        yield from grid.items()
        return
    for entry in grid if isinstance(grid, list) else [grid]:
        if not isinstance(entry, str | Path):
            raise ValueError(f"grid must map names to values or name a YAML file, not {grid!r}")
        name, equals, values = str(entry).partition("=")
        if os.path.isfile(entry):
            for key, node in _yaml(Path(entry).read_bytes(), str(entry), "mapping").value:
                yield str(key.value), _value(node, str(key.value) in source.texts)
        elif equals:
            name = name.strip()
            yield name, _split(name, values, name in source.texts)
        else:
            raise ValueError(f"grid {str(entry)!r} is neither name=v1,v2 nor a YAML file")


def _split(name: str, line: str, text: bool) -> Iterator[Value]:
    """The values in ``v1,v2``, where a comma inside quotes or brackets separates nothing."""
    pieces, start = line.split(","), 0
    while start < len(pieces):
        opening = pieces[start].lstrip()[:1]
        closing = "" if text and opening in "({" else _PAIRS.get(opening, "")
        size = _span(pieces[start:], opening, closing) if closing else 0
        if closing and not (size or text):
            raise ValueError(f"grid: {name} has a {opening} that is never closed")
        piece = ",".join(pieces[start : start + (size or 1)])
        word, start = piece.strip(), start + (size or 1)
        if not size:
            if not (word or text):
                raise ValueError(f"grid: {name} has an empty value")
            yield piece if text else _scalar(word)
        elif opening == closing:
            yield word[1:-1]
        else:
            word = f"[{word[1:-1]}]" if opening == "(" else word
            yield _value(_yaml(word, name, "mapping" if opening == "{" else "sequence"), text)


def _span(pieces: list[str], opening: str, closing: str) -> int:
    """How many pieces make up one quoted or bracketed value; 0 if they make none."""
    opened = closed = 0
    for size, piece in enumerate(pieces, 1):
        opened, closed = opened + piece.count(opening), closed + piece.count(closing)
        if closed >= (2 if opening == closing else opened):
            return size if piece.rstrip().endswith(closing) else 0
    return 0


def _yaml(content: str | bytes, where: str, kind: str) -> "Node":
    """YAML's syntax tree. Its own types would make 1e-3 a string and 007 a number."""
    import yaml

    try:
        # A few nested aliases can stand for billions of values.
        if any(isinstance(event, yaml.AliasEvent) for event in yaml.parse(content)):
            raise ValueError(f"grid: {where} uses a YAML alias; write the values out")
        node = yaml.compose(content, yaml.SafeLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise ValueError(f"grid: {where} cannot be read: {error}") from None
    if node is None or node.id != kind:
        raise ValueError(f"grid: {where} must be a {kind}, as in 'nu: [1, 2, inf]'")
    return node


def _value(node: "Node", text: bool) -> Value:
    if node.id == "sequence":
        return [_value(item, text) for item in node.value]
    if node.id == "mapping":
        return {str(key.value): _value(item, text) for key, item in node.value}
    return node.value if text or node.style else _scalar(node.value or "null")


def _scalar(word: str) -> Value:
    lower = word.lower()
    if not _NUMBER.fullmatch(lower):
        return _WORDS.get(lower, word)
    return (
        int(word) if re.fullmatch(r"[+-]?[\d_]+", word) else float(re.sub(r"\.(?=[in])", "", lower))
    )


def _plain(name: str, value: object, nested: bool = False) -> Value:
    """The value in the few types that papermill passes on unchanged; others it makes strings."""
    if isinstance(value, np.ndarray) and value.ndim:
        if nested:
            warnings.warn(f"grid: an array inside a value of {name} becomes a list", stacklevel=1)
        return ArrayValue(_plain(name, item) for item in value.tolist())
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: _plain(name, item, nested=True) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(name, item, nested=True) for item in value]
    raise ValueError(f"grid: {name} takes numbers, booleans, text and lists, not {value!r}")
