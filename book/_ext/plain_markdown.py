"""A Sphinx extension that gives plain Markdown the book's boxes, folds and captions.

The chapters must read right in JupyterLab, VS Code and GitHub, which show MyST directives raw.
So they are written in plain Markdown, and translated to MyST as Sphinx reads them:

===========================================  ==================================================
``> **Lemma 2.1** (title). Text``            a box, whose title the search finds
``[text](chapter.ipynb#lemma-2-1)``          a link to that box; without a number, #lemma-title
``[text](chapter.ipynb#cell-id=lemma-2-1)``  the same, in the form that JupyterLab follows too
``<details><summary>Proof</summary>``        a fold, which the PDF prints open
a paragraph that begins ``*Figure 5-1.*``    a caption
===========================================  ==================================================
"""

import json
import re
from functools import partial
from pathlib import PurePosixPath

from sphinx.application import Sphinx

KINDS = "Definition|Assumption|Proposition|Corollary|Lemma|Remark|Theorem"
RESULT = re.compile(
    rf"^> \*\*(?P<kind>{KINDS})(?P<number>[^*\n]*)\*\*"
    r"(?: \((?P<title>[^()\n]*)\))?\.?(?P<body>.*(?:\n>.*)*)",
    re.MULTILINE,
)
LINK = re.compile(rf"\]\((?P<path>[\w./]*)#(?P<anchor>(?:{KINDS.lower()})-[\w-]+)\)")
FOLD = re.compile(
    r"^<details><summary>(?P<title>[^<\n]*)</summary>$(?P<body>.*?)^</details>$",
    re.MULTILINE | re.DOTALL,
)
CAPTION = re.compile(r"^\*Figure(?: \d+-\d+)?\.\* .*(?:\n.+)*", re.MULTILINE)


def translate(markdown: str, page: str) -> str:
    """The MyST for some plain Markdown of the page with this name."""
    markdown = RESULT.sub(partial(_box, page=page), markdown)
    markdown = markdown.replace(".ipynb#cell-id=", ".ipynb#")
    markdown = LINK.sub(partial(_link, page=page), markdown)
    markdown = FOLD.sub(_fold, markdown)
    return CAPTION.sub(lambda caption: f":::{{div}} figure-caption\n{caption[0]}\n:::", markdown)


def anchor(result: re.Match[str]) -> str:
    """The name by which a link leads to this box."""
    name = f"{result['kind']} {result['number'] or result['title'] or ''}"
    return "-".join(re.findall(r"[a-z0-9]+", name.lower()))


def _box(result: re.Match[str], page: str) -> str:
    kind, number, title = result["kind"], result["number"], result["title"]
    heading = kind + number + (f" ({title})" if title else "")
    body = re.sub(r"^> ?", "", result["body"], flags=re.MULTILINE).strip()
    target = f"({page}-{anchor(result)})=\n"
    return target + _admonition(heading, f"result {kind.lower()}", body)


def _link(link: re.Match[str], page: str) -> str:
    return f"](#{PurePosixPath(link['path']).stem or page}-{link['anchor']})"


def _fold(fold: re.Match[str]) -> str:
    return _admonition(fold["title"], "dropdown fold", fold["body"].strip())


def _admonition(heading: str, classes: str, body: str) -> str:
    return f"::::{{admonition}} {heading}\n:class: {classes}\n\n{body}\n::::"


def _on_source_read(app: Sphinx, docname: str, source: list[str]) -> None:
    page = PurePosixPath(docname).name
    if not str(app.env.doc2path(docname)).endswith(".ipynb"):
        source[0] = translate(source[0], page)
        return
    notebook = json.loads(source[0])
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            cell["source"] = translate("".join(cell["source"]), page)
    source[0] = json.dumps(notebook)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _on_source_read)
    return {"parallel_read_safe": True}
