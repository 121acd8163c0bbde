"""What a reader installs to run a chapter: the package's wheel, and the sentence that says how.

The wheel is packed from the package that builds the book, so it is the code that made the pages.
That needs no network and no clone: a book written out by ``eucsep copy`` gets its wheel too.
"""

import base64
import hashlib
import re
import zipfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from eucsep._installed import BOOK, PACKAGE, VERSION

WHEEL = f"eucsep-{VERSION}-py3-none-any.whl"
# What the package does not bring along, and the code that needs it.
OPTIONAL = {
    "papermill": r"^\s*(from|import) papermill\b|\bsweep\(",
    "statsmodels": r"^\s*(from|import) statsmodels\b",
}
PYTHON_BLOCK = re.compile(r"```python\n(.*?)```", re.DOTALL)


def needs(notebook: dict) -> list[str]:
    """The optional packages that a chapter's code uses, its solutions included."""
    code = []
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        code += [source] if cell["cell_type"] == "code" else PYTHON_BLOCK.findall(source)
    text = "\n".join(code)
    return [name for name, use in OPTIONAL.items() if re.search(use, text, re.MULTILINE)]


def instruction(notebook: dict, address: str, wheel: str = "") -> str:
    """The text of a chapter's cell ``install``.

    ``address`` is the repository's, or empty. ``wheel`` is the path from a page to the wheel; a
    notebook, which may be opened anywhere, has none and names the page that offers it.
    """
    also = "".join(f" {name}" for name in needs(notebook))
    if wheel:
        fetch = f'<a href="{wheel}" download>the package</a>'
    else:
        start = "[Where to start](../book/start.md#running-a-chapter)"
        fetch = f"the package's wheel from the book's page {start}"
    sentences = [
        f"To run this chapter, download {fetch}, put it beside the notebook (in Colab, upload it), "
        f"and run `%pip install ./{WHEEL}{also}` in a cell."
    ]
    if address:
        sentences.append(f"Or install it from its repository: `%pip install git+{address}{also}`.")
    if not wheel:
        sentences.append('In a clone of the repository, run `pip install ".[book]"` instead.')
    return f"*{' '.join(sentences)}*"


def instruct(notebook: dict, address: str, wheel: str = "") -> None:
    """Write that text into the notebook's cell ``install``, if it has one."""
    for cell in notebook["cells"]:
        if cell.get("id") == "install":
            cell["source"] = instruction(notebook, address, wheel)


def pack(folder: Path) -> None:
    """Write the wheel into this folder."""
    record = f"eucsep-{VERSION}.dist-info/RECORD"
    lines = []
    with zipfile.ZipFile(folder / WHEEL, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as out:
        for name, path in sorted(_contents()):
            data = path.read_bytes()
            digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=")
            lines.append(f"{name},sha256={digest.decode()},{len(data)}\n")
            out.write(path, name)
        out.writestr(record, "".join(lines) + f"{record},,\n")


def _contents() -> Iterator[tuple[str, Path]]:
    """Each file's name in the wheel, and its place here."""
    # The wheel is published, so it takes nothing that a reader has saved beside the chapters.
    listed = re.findall(r"notebooks/\w+", (BOOK / "_toc.yml").read_text(encoding="utf-8"))
    sources = ["_config.yml", "_toc.yml", "book/**/*", *(f"{name}.ipynb" for name in listed)]
    for prefix, folder, patterns in ("eucsep", PACKAGE, ["**/*"]), ("eucsep/_book", BOOK, sources):
        for path in (path for pattern in patterns for path in folder.glob(pattern)):
            name = path.relative_to(folder).as_posix()
            if path.is_file() and not re.search(r"(^|/)(\.|__pycache__/|_book/)", name):
                yield f"{prefix}/{name}", path
    for file in metadata.files("eucsep") or []:
        if re.search(r"\.dist-info/(METADATA|WHEEL|entry_points\.txt|licenses/.*)$", str(file)):
            yield str(file), Path(file.locate())
