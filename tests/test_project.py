"""The repository's own promises: its README, its environments, its map and its imports."""

import ast
import builtins
import doctest
import re
import shlex
import tomllib
from functools import reduce
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

import eucsep as es
from eucsep.cli import main
from tests.released.interface import resolve

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_example_in_the_readme_runs_as_shown():
    source = "\n".join(re.findall(r"```pycon\n(.*?)```", text("README.md"), re.DOTALL))
    example = doctest.DocTestParser().get_doctest(source, {}, "README", None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert result.attempted > 3
    assert not result.failed


def test_the_commands_in_the_readme_print_what_it_shows(tmp_path, monkeypatch, capsys):
    (block,) = re.findall(r"```console\n(.*?)```", text("README.md"), re.DOTALL)
    write, detect, shown = block.splitlines()
    monkeypatch.chdir(tmp_path)
    exec(shlex.split(write)[-1])
    assert main(shlex.split(detect.removeprefix("$ eucsep"))) == 0
    assert capsys.readouterr().out.startswith(shown.removesuffix(" ..."))
    assert (tmp_path / "nile.png").exists()


def test_the_figures_in_the_readme_are_those_that_the_chapter_computes():
    rows = [re.findall(r"\| (\d+\.\d+)", line) for line in text("README.md").splitlines()]
    columns = list(zip(*filter(None, rows), strict=True))
    assert len(columns) == 5
    chapter = text("notebooks/best_possible.ipynb")
    for nu, (gain, paper, joint, bound) in zip("∞6321", columns, strict=True):
        assert re.search(rf"ν = {nu} +\S+ +{gain}\b", chapter)
        assert re.search(rf"ν = {nu} +{paper} +\S+ +{joint} +{bound}\b", chapter)


def test_the_conda_environment_asks_for_what_the_book_needs():
    *conda, pip = yaml.safe_load(text("environment.yml"))["dependencies"]
    listed = {*conda, *pip["pip"]} - {"python=3.13", "pip", "-e ."}
    extras = PROJECT["optional-dependencies"]
    assert listed == {*PROJECT["dependencies"], *extras["book"], *extras["lab"]}


def test_the_lock_pins_every_requirement_and_holds_no_address():
    lock = text("requirements.lock")
    assert "://" not in lock
    pins = dict(re.findall(r"^([\w-]+)==(\S+)", lock, re.MULTILINE))
    for group in [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]:
        for wanted in map(Requirement, group):
            assert pins[wanted.name] in wanted.specifier


def test_the_version_is_the_same_everywhere():
    assert es.__version__ == PROJECT["version"] == yaml.safe_load(text("CITATION.cff"))["version"]
    assert f"Version {es.__version__}" in text("book/citing.md")
    wheels = re.findall(r"eucsep-([\d.]+)-py3", text("README.md") + text("book/start.md"))
    assert set(wheels) == {es.__version__}


def test_every_page_is_in_the_contents():
    pages = [*ROOT.glob("book/*.md"), *ROOT.glob("notebooks/*.ipynb")]
    listed = re.findall(r"(?:file|root): (\S+)", text("_toc.yml"))
    assert sorted(listed) == sorted(f"{page.parent.name}/{page.stem}" for page in pages)


def test_every_benchmark_has_its_table_on_the_page():
    names = {path.stem.removeprefix("bench_") for path in ROOT.glob("benchmarks/bench_*.py")}
    pages = text("book/benchmarks.md") + text("book/choosing.md")
    tables = re.findall(r"<!-- (\w+) -->.*\| --- \|.*<!-- /\1 -->", pages, re.S)
    assert sorted(tables) == sorted(names)


def test_every_public_name_is_in_the_api_reference():
    assert set(es.__all__) <= set(
        re.findall(r":: eucsep\.(\w+)", text("book/api.md"), re.MULTILINE)
    )


@pytest.mark.parametrize("path", re.findall(r":: (eucsep[\w.]+)", text("book/api.md")))
def test_an_example_on_the_api_page_imports_every_name_that_it_uses(path):
    # pytest runs the examples among their module's names, which a reader who pastes one lacks.
    for test in doctest.DocTestFinder().find(resolve(path), path):
        nodes = list(ast.walk(ast.parse("".join(example.source for example in test.examples))))
        names = [node for node in nodes if isinstance(node, ast.Name)]
        known = {name.id for name in names if isinstance(name.ctx, ast.Store)}
        known |= {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
        known |= {node.arg for node in nodes if isinstance(node, ast.arg)}
        known |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        assert not {name.id for name in names} - known - set(dir(builtins)), test.name


ROWS = [line for line in text("book/map.md").splitlines() if "ipynb" in line and line[0] == "|"]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.split("|")[1].strip()[:30])
def test_each_row_of_the_map_names_real_code_and_a_real_test(row):
    _, _, code, tests = row.strip("|").split("|")
    names, checks = re.findall(r"`([\w.]+)", code), re.findall(r"`(\S+\.py)` `(\w+)`", tests)
    assert names
    assert checks
    for name in names:
        reduce(getattr, name.split("."), es)
    for file, test in checks:
        assert f"def test_{test}(" in text(f"tests/{file}")
