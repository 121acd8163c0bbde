"""Every citation has its entry in the references, and every entry is cited."""

import re
from pathlib import Path

import pytest

from book._ext.citations import ENTRY, SECTIONS, label, labels
from tests.chapters.test_prose import CHAPTERS, cells, prose

BOOK = Path(__file__).parents[2] / "book"


@pytest.mark.parametrize(
    ("citation", "entry", "lands"),
    [
        ("Tukey's (1947)", "J. W. Tukey (1947). Title.", True),
        ("Huber (1981, Chapter 10)", "P. J. Huber (1981). *Title.*", True),
        ("Kim and\nLee 2006", "T. Kim and T.-W. Lee (2006). Title.", True),
        ("Tong et al. (2018)", "X. Tong, Y. Feng and J. J. Li (2018). Title.", True),
        ("Moen et al.", "P. A. J. Moen, M. Tveten and I. K. Glad. A package.", True),
        ("Huber (1964)", "P. J. Huber (1965). Title.", False),
        ("Huber (1973)", "P. J. Huber and V. Strassen (1973). Title.", False),
    ],
)
def test_a_citation_needs_the_authors_and_the_year(citation, entry, lands):
    assert (label(citation) in labels(ENTRY.match(f"- {entry}"))) == lands


def test_citations_and_entries_match():
    pages = [path.read_text(encoding="utf-8") for path in BOOK.glob("*.md")]
    text = "\n".join([*pages, *(prose(cells(path)) for path in CHAPTERS)])
    links = re.findall(r"\[([^\[\]]+)\]\((?:\.\./book/)?references\.md\)", text)
    cited = set(map(label, links))
    references = (BOOK / "references.md").read_text(encoding="utf-8")
    entries = [labels(entry) for entry in ENTRY.finditer(references)]
    assert len(entries) == references.count("\n- ")
    sections = [map(label, texts) for texts in SECTIONS.values()]
    assert not cited.difference(*entries, *sections), "cited, but not in the references"
    assert not [names[0] for names in entries if cited.isdisjoint(names)], "never cited"
