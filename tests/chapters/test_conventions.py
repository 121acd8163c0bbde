"""Every chapter numbers, links and begins in the same way."""

import re
from pathlib import Path

import pytest

from book.tools.anchors import LINK, targets
from tests.chapters.test_prose import CHAPTERS, cells, each_chapter, prose

ROOT = Path(__file__).parents[2]
ORDER = re.findall(r"notebooks/(\w+)", (ROOT / "_toc.yml").read_text(encoding="utf-8"))
DIALECT = r"sure to (?:be caught|catch)|no wilder than|tosses coins|never rises away|[Tt]hreshold"


@each_chapter
def test_the_chapter_its_figures_and_its_equations_are_numbered_in_order(path):
    number, text = ORDER.index(path.stem) + 1, prose(cells(path))
    assert text.startswith(f"# {number}. ")
    figures = re.findall(r"^\*Figure ?([\d-]*)\.\*", text, re.MULTILINE)
    equations = re.findall(r"\\text\{\((\d+-\d+)\)\}", text)
    for found in figures, equations:
        assert found == [f"{number}-{k}" for k in range(1, len(found) + 1)]


@each_chapter
def test_shows_its_imports(path):
    code = [cell for cell in cells(path) if cell.cell_type == "code"]
    first = next(c for c in code if re.search(r"^(from|import) eucsep", c.source, re.MULTILINE))
    assert not [tag for tag in first.metadata.get("tags", []) if re.match("hide|remove", tag)]
    assert not first.metadata.get("jupyter", {}).get("source_hidden")


@each_chapter
def test_folds_its_parameter_checks(path):
    # A check has the form `risk = probability("risk", risk)`.
    for cell in cells(path):
        if cell.cell_type == "code" and re.search(
            r'\b(number|count|probability)\("(\w+)", \2\b', cell.source
        ):
            assert "hide-input" in cell.metadata.get("tags", []), cell.source
            assert cell.metadata.jupyter.source_hidden


@pytest.mark.parametrize("path", [*CHAPTERS, *ROOT.glob("book/*.md")], ids=lambda path: path.name)
def test_links_land_in_jupyterlab(path):
    text = prose(cells(path)) if path in CHAPTERS else path.read_text(encoding="utf-8")
    for link in LINK.finditer(text):
        if link["path"] or path in CHAPTERS:
            assert "#cell-id=" in link[0], "run `make notebooks`"
            found = {cell.id: cell.source for cell in cells(path.parent / link["path"])}
            assert (link["name"], 0) in targets(found.get(link["name"], "")), link[0]


@each_chapter
def test_uses_the_fields_words(path):
    words = re.sub(r"```.*?```|`[^`]*`", "", prose(cells(path)), flags=re.DOTALL)
    assert not re.findall(rf".*(?:{DIALECT}|least (?:magnitude|detectable)).*", words)


@pytest.mark.parametrize("path", [*CHAPTERS, *ROOT.glob("book/*.md")], ids=lambda path: path.name)
def test_a_link_that_numbers_a_chapter_leads_to_it(path):
    text = prose(cells(path)) if path in CHAPTERS else path.read_text(encoding="utf-8")
    links = re.findall(r"Chapter\s+(\d+)[^\[\]]*\]\((?:\.\./notebooks/)?(\w+)\.ipynb", text)
    assert not [(n, name) for n, name in links if int(n) != ORDER.index(name) + 1]
