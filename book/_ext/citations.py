"""A Sphinx extension that makes a citation land on its entry in the references.

A page cites with a plain link, ``[Mann and Whitney (1947)](references.md)``. Its text and the
entry's first words give the same label, so a citation with no entry fails the strict build. The
text names every author, or the first and "et al."; then the year, if the entry has one.
"""

import re
import unicodedata

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

PAGE = "book/references"
# An entry's authors end at its year, or at the full stop after a surname.
ENTRY = re.compile(r"^- (?P<authors>.*?(?: \(\d{4}\)|\w\w(?=\. )))", re.MULTILINE)
INITIALS = re.compile(r"\b\w\.[ -]")
AUTHORS = "Guigues, Juditsky and Nemirovski"
# The texts that cite a whole section.
SECTIONS = {
    "## The paper": ["the paper", AUTHORS, f"{AUTHORS} (2020)"],
    "## Other works": ["the references"],
    "## Data": ["statsmodels"],
}


def label(citation: str) -> str:
    """The label of the entry that this text cites: "Tukey's (1947)" gives cite-tukey-1947."""
    text = re.sub(r"['’]s\b|(?<=\d{4}).*", "", " ".join(citation.lower().split()))
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return "-".join(["cite", *(word for word in re.findall(r"\w+", letters) if word != "and")])


def labels(entry: re.Match[str]) -> list[str]:
    """The labels of an entry: in full and, for three authors or more, with "et al."."""
    full = INITIALS.sub("", entry["authors"])
    short = re.sub(r",[^(]*", " et al. ", full)
    return list(dict.fromkeys([label(full), label(short)]))


def _on_source_read(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname != PAGE:
        return
    source[0] = ENTRY.sub(
        lambda entry: "- " + "".join(f"({name})=\n  " for name in labels(entry)) + entry["authors"],
        source[0],
    )
    for heading, texts in SECTIONS.items():
        targets = "".join(f"({label(text)})=\n" for text in texts)
        source[0] = source[0].replace(f"\n{heading}\n", f"\n{targets}{heading}\n")


def _on_doctree_read(app: Sphinx, doctree: nodes.document) -> None:
    # The tree, unlike the source, holds the sentences that a chapter computes.
    for link in doctree.findall(addnodes.pending_xref):
        if link["reftarget"] == PAGE and not link.get("reftargetid"):
            target = label(link.astext())
            link.attributes.update(refdomain="std", reftype="ref", reftarget=target, refwarn=True)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _on_source_read)
    app.connect("doctree-read", _on_doctree_read)
    return {"parallel_read_safe": True}
