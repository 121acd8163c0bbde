"""How much the answers of `segment` depend on each constant of its default method."""

import ast
import importlib
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from unittest.mock import patch

import numpy as np

import eucsep
from benchmarks.bench_fit import on_all_cores
from benchmarks.common import table
from benchmarks.kinds import KINDS, cases

SERIES = 6  # of each kind
FACTORS = (2 / 3, 4 / 3)
FOLDER = Path(eucsep.__file__).parent / "series"
FILES = [FOLDER / "season.py", FOLDER / "screen.py", *sorted(FOLDER.glob("offline/*.py"))]


def constants(tree):
    """A module's assignments of a plain number, by name."""
    return {
        node.targets[0].id: node.value
        for node in tree.body
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Constant)
        if not isinstance(node.value.value, str)
    }


def answers(change):
    """Whether each series gets a right answer, from modules loaded with one constant scaled."""
    scaled, factor = change
    get_code = SourceFileLoader.get_code

    def edited(loader, name):
        if Path(loader.path) not in FILES:
            return get_code(loader, name)
        tree = ast.parse(Path(loader.path).read_bytes())
        if number := constants(tree).get(scaled):
            value = number.value * factor
            number.value = round(value) if isinstance(number.value, int) else value
        return compile(tree, loader.path, "exec")

    for name in [name for name in sys.modules if name.startswith("eucsep.series")]:
        del sys.modules[name]
    with patch.object(SourceFileLoader, "get_code", edited):
        segment = importlib.import_module("eucsep.series.offline.segment").segment
    return [
        case.is_right(case.y.index.get_indexer(segment(case.y, period=case.period).changes.onset))
        for kind in KINDS
        for case in cases(kind, SERIES, seed=2017)
    ]


def run():
    trees = [ast.parse(file.read_bytes()) for file in FILES]
    values = {name: number.value for tree in trees for name, number in constants(tree).items()}
    changes = [(name, factor) for name in values for factor in FACTORS]
    plain, *others = on_all_cores(answers, [(None, 1), *changes])
    rows, unmoved = [], []
    for name, pair in zip(values, np.reshape(others, (len(values), len(FACTORS), -1)), strict=True):
        if (pair == plain).all():
            unmoved.append(f"`{name}`")
        else:
            rows.append([f"`{name}`", values[name], *(f"{each.mean():.2f}" for each in pair)])
    return "\n\n".join(
        [
            f"The share of right answers on {len(plain)} series, {SERIES} of each kind, when one "
            f"of the {len(values)} constants of the default method is scaled. With none scaled it "
            f"is {np.mean(plain):.2f}.",
            table(["constant", "value", "× 2/3", "× 4/3"], rows),
            f"No answer went from right to wrong, or back, for {', '.join(unmoved)}. Some of these "
            "act only on longer series, or on longer seasons.",
        ]
    )
