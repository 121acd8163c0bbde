"""Lists what a program may rely on. At a release, run this file to add that to interface.json."""

import contextlib
import importlib
import inspect
import io
import json
import re
from pathlib import Path

import nbformat
import papermill

import eucsep
from eucsep.cli import main
from eucsep.notebook import MEDIA_TYPE

STORED = Path(__file__).with_name("interface.json")
ROOT = Path(eucsep.__file__).parents[1]
PACKAGES = ["", ".noise", ".geometry", ".pairwise", ".sweeps", ".notebook", ".plots"]
EMPTY = inspect.Parameter.empty


def resolve(path):
    """The object at a dotted path, such as eucsep.Detector.scan."""
    parts = path.split(".")
    thing = eucsep
    for depth, part in enumerate(parts[1:], start=2):
        if inspect.ismodule(thing) and not hasattr(thing, part):
            thing = importlib.import_module(".".join(parts[:depth]))
        else:
            thing = getattr(thing, part)
    return thing


def arguments(thing):
    """The parameters as text, in order: "x", "x=1", or "*, x=1" if x must be named."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return []
    marks = {"KEYWORD_ONLY": "*, ", "VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}
    return [
        marks.get(p.kind.name, "") + p.name + ("" if p.default is EMPTY else f"={p.default!r}")
        for p in inspect.signature(thing).parameters.values()
    ]


def names():
    """Each exported or documented name, and each public member, with its parameters."""
    api = (ROOT / "book" / "api.md").read_text(encoding="utf-8")
    only_returned = re.findall(r"autoclass:: ([\w.]+)\(\)", api)
    paths = list(only_returned)
    for package in PACKAGES:
        module = importlib.import_module(f"eucsep{package}")
        paths += [f"eucsep{package}.{name}" for name in getattr(module, "__all__", [])]
    found = {}
    for path in paths:
        thing = resolve(path)
        found[path] = [] if path in only_returned else arguments(thing)
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            for name, member in inspect.getmembers(thing):
                documented = inspect.getdoc(member) or path not in only_returned
                if not name.startswith("_") and documented:
                    found[f"{path}.{name}"] = arguments(member)
    return found


def flags(*command):
    """The flags that a command's help names."""
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    return sorted(set(re.findall(r"(?<=[\s\[])--?[a-z][a-z-]*", text.getvalue())))


def chapter(name):
    """A chapter's parameters, and the names of the results that it records."""
    path = ROOT / "notebooks" / f"{name}.ipynb"
    outputs = [out for cell in nbformat.read(path, 4).cells for out in cell.get("outputs", [])]
    (recorded,) = [out.data[MEDIA_TYPE] for out in outputs if MEDIA_TYPE in out.get("data", {})]
    return [*papermill.inspect_notebook(path), *json.loads(recorded["json"])]


def commands():
    source = (ROOT / "eucsep" / "cli" / "__init__.py").read_text(encoding="utf-8")
    return re.findall(r'add_parser\(\s*"(\w+)"', source)


if __name__ == "__main__":
    stored = json.loads(STORED.read_text(encoding="utf-8")) if STORED.exists() else {}
    stored |= names()
    stored |= {f"command {name}": flags(name) for name in commands()}
    stored |= {f"chapter {p.stem}": chapter(p.stem) for p in ROOT.glob("notebooks/*.ipynb")}
    lines = [f"{json.dumps(key)}: {json.dumps(stored[key])}" for key in sorted(stored)]
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
