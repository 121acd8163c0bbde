"""The command's refusals, and `eucsep copy`. Running sweeps are tested in tests/sweeps."""

import os
import sys
from pathlib import Path

import pytest

from eucsep.cli import main
from tests.sweeps.tools import notebook

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook(Path("a.ipynb"), "horizon = 8\nrisk = 0.01")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.ipynb -g horizn=1", "Did you mean 'horizon'?"),
        ("trend_change -g sigam=1", "Did you mean 'sigma'?"),
        ("trend_chnage", "Did you mean 'trend_change'?"),
        ("a.ipynb -g absent.yaml", "nor a YAML file"),
        ("a.ipynb -g risk=1,2,3 --max-points 2", "too large"),
        ("a.ipynb --workers 0", "workers must be"),
        ("a.ipynb --timeout -1", "timeout must be"),
        ("a.ipynb --out a.ipynb", "neither empty nor"),
        ("a.ipynb --out .", "neither empty nor"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(line, message, capsys):
    assert main(["sweep", *line.split()]) == 2
    assert message in capsys.readouterr().err
    assert os.listdir() == ["a.ipynb"]


@pytest.mark.parametrize("content", ["", "[]", '{"cells": 1, "nbformat": 4}'])
def test_a_file_that_is_no_notebook(content, capsys):
    Path("a.ipynb").write_text(content)
    assert main(["sweep", "a.ipynb"]) == 2
    assert "cannot be read as a Python notebook" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("module", "line", "extra"),
    [
        ("papermill", "sweep a.ipynb", "book"),
        ("distributed", "sweep a.ipynb --scheduler unused", "dask"),
        ("jupyter_book", "copy mine", "book"),
    ],
)
def test_a_missing_extra_is_named(module, line, extra, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, module, None)
    assert main(line.split()) == (0 if line.startswith("copy") else 2)
    assert f"eucsep[{extra}]" in capsys.readouterr().err


@pytest.mark.parametrize("version", ["1.0.4", "2.2.0"])
def test_copy_says_if_jupyter_book_is_not_version_1(version, monkeypatch, capsys):
    (folder := Path("site", f"jupyter_book-{version}.dist-info")).mkdir(parents=True)
    (folder / "METADATA").write_text(f"Name: jupyter-book\nVersion: {version}\n")
    monkeypatch.syspath_prepend(folder.parent.resolve())
    assert main(["copy", "mine"]) == 0
    complaint = capsys.readouterr().err
    if version.startswith("1."):
        assert not complaint
    else:
        assert f"needs Jupyter Book 1, and version {version}" in complaint


def test_copy_gives_the_books_sources_and_nothing_else():
    assert main(["copy", "."]) == 0
    assert sorted(os.listdir()) == ["_config.yml", "_toc.yml", "a.ipynb", "book", "notebooks"]
    for name in "_config.yml", "book/_static/book.css", "notebooks/trend_change.ipynb":
        assert Path(name).read_bytes() == (ROOT / name).read_bytes()


@pytest.mark.parametrize("taken", ["_toc.yml", "notebooks", "book/references.md"])
@pytest.mark.parametrize("link", [False, True])
def test_copy_overwrites_nothing_and_leaves_no_half_copy(taken, link, capsys):
    (path := Path("mine", taken)).parent.mkdir(parents=True)
    path.symlink_to("absent") if link else path.write_text("mine")
    before = sorted(Path().rglob("*"))
    assert main(["copy", "mine"]) == 2
    assert f"{path} already exists" in capsys.readouterr().err
    assert sorted(Path().rglob("*")) == before
    assert link or path.read_text() == "mine"
