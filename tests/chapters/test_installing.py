"""Each chapter's install line is current, and names all that the chapter imports."""

import ast
import re
import sys
import tomllib

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from book._ext.installing import WHEEL, instruct, instruction, needs
from book.tools.install_cells import ROOT, rewritten
from tests.chapters.test_prose import cells, each_chapter

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


@each_chapter
def test_the_cell_is_current_and_stands_before_the_first_code(path):
    before_code = cells(path)[: [cell.cell_type for cell in cells(path)].index("code")]
    assert "install" in [cell.id for cell in before_code]
    assert rewritten(path).cells == cells(path), "run `python book/tools/install_cells.py`"


@each_chapter
def test_the_line_brings_all_that_the_chapter_imports(path):
    imported = set()
    for cell in cells(path):
        for node in ast.walk(ast.parse(cell.source if cell.cell_type == "code" else "")):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    brought = {re.match(r"\w+", requirement)[0] for requirement in PROJECT["dependencies"]}
    brought |= {"eucsep", "IPython", "mpl_toolkits", *sys.stdlib_module_names}
    assert imported - brought <= set(needs(nbformat.read(path, as_version=4)))


@pytest.mark.parametrize(
    ("cell", "also"),
    [
        (new_code_cell("import numpy  # not statsmodels"), ""),
        (new_code_cell("from statsmodels.datasets import nile"), " statsmodels"),
        (new_code_cell("table = es.sweep('experiment', grid)"), " papermill"),
        (new_markdown_cell("Solution\n```python\nimport papermill\n```"), " papermill"),
        (new_markdown_cell("Call `es.sweep(...)`."), ""),
    ],
)
def test_both_lines_name_what_the_code_needs(cell, also):
    text = instruction(new_notebook(cells=[cell]), "https://example.org/a/b")
    lines = re.findall(r"`%pip install (.*?)`", text)
    assert lines == [f"./{WHEEL}{also}", f"git+https://example.org/a/b{also}"]


def test_only_the_cell_is_written_and_writing_again_changes_nothing():
    notebook = new_notebook(cells=[new_markdown_cell("Title"), new_markdown_cell(id="install")])
    instruct(notebook, "")
    once = [cell.source for cell in notebook.cells]
    instruct(notebook, "")
    assert once == [cell.source for cell in notebook.cells]
    assert once[0] == "Title" and WHEEL in once[1] and "git+" not in once[1]
