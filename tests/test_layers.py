"""The library's shape: who may import whom, and that its annotations are real types."""

import ast
import graphlib
import subprocess
import sys
from itertools import permutations
from pathlib import Path

import pytest

import eucsep as es

PACKAGE = Path(__file__).parents[1] / "eucsep"
# A folder imports only from those before it.
CORE = ["numerics", "noise", "geometry", "pairwise", "sequential", "systems"]
TOOLS = ["files", "series", "sweeps", "cli"]
LAYERS = [*CORE, *TOOLS]
OURS = ["joint", "ranks", "cusum"]  # the rules that are not the paper's


def module_name(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


TREES = {
    module_name(path): ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")
}


def imports(tree):
    """Every module that the tree imports, inside functions and for type checking too."""
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            inner = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {name if name in TREES else node.module for name in inner}
    return found


IMPORTS = {name: imports(tree) for name, tree in TREES.items()}


def layer(module):
    """The module's place among the layers. The helpers beside the folders come before them all."""
    _, _, inside = module.partition(".")
    folder = inside.partition(".")[0]
    if not inside:
        return len(LAYERS) - 1.5  # eucsep itself gathers the folders, and the command uses it
    return LAYERS.index(folder) if folder in LAYERS else -1


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


def test_no_module_imports_from_a_later_layer():
    pairs = [(name, other) for name in TREES for other in IMPORTS[name] & set(TREES)]
    assert pairs
    assert not [(name, other) for name, other in pairs if layer(other) > layer(name)]


def test_there_is_no_import_cycle():
    graph = {name: IMPORTS[name] & set(TREES) for name in TREES}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as cycle:
        pytest.fail(" <- ".join(cycle.args[1]))


def test_the_papers_rules_do_not_lean_on_ours():
    ours = tuple(f"eucsep.sequential.rules.{rule}" for rule in OURS)
    users = {name for name in TREES if any(other.startswith(ours) for other in IMPORTS[name])}
    inside = {name for name in users if name.startswith("eucsep.sequential.")}
    assert {name for name in inside if not name.startswith(ours)} == {"eucsep.sequential.design"}


def test_none_of_our_rules_imports_another():
    for one, other in permutations(OURS, 2):
        used = {module for name in TREES if f".rules.{one}" in name for module in IMPORTS[name]}
        assert used and not [module for module in used if f".rules.{other}" in module]


def test_the_core_stands_alone():
    code = "import sys, eucsep; print(*sys.modules); eucsep.segment; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    before, after = (set(line.split()) for line in run.stdout.splitlines())
    assert {f"eucsep.{folder}" for folder in CORE} <= before
    assert not {f"eucsep.{folder}" for folder in TOOLS} & before
    assert not {"cvxpy", "matplotlib", "statsmodels", "papermill"} & before
    assert "eucsep.series" in after


def test_completion_and_type_checkers_see_every_public_name():
    assert set(es.__all__) <= set(dir(es))
    nodes = [node for node in ast.walk(TREES["eucsep"]) if isinstance(node, ast.ImportFrom)]
    assert set(es.__all__) <= {alias.name for node in nodes for alias in node.names}
    with pytest.raises(AttributeError, match="no attribute 'segmant'"):
        es.segmant  # noqa: B018


def test_no_folder_is_crowded():
    folders = [path.parent for path in PACKAGE.rglob("__init__.py")]
    assert not [folder.name for folder in folders if len(list(folder.glob("[!_]*.py"))) > 15]


def test_no_annotation_is_any():
    def mentions_any(node):
        return "Any" in (getattr(node, field, None) for field in ("id", "attr", "name"))

    assert not [name for name, tree in TREES.items() if any(map(mentions_any, ast.walk(tree)))]
