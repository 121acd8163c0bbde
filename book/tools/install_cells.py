"""`make notebooks`: write each chapter's cell `install`, from its code and from _config.yml."""

import sys
from pathlib import Path

import nbformat
import yaml

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT / "book" / "_ext"))
from installing import instruct  # noqa: E402


def rewritten(path: Path) -> nbformat.NotebookNode:
    """The chapter, with its cell `install` as it should be."""
    config = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
    notebook = nbformat.read(path, as_version=4)
    instruct(notebook, config["repository"]["url"])
    return notebook


if __name__ == "__main__":
    for path in sorted(ROOT.glob("notebooks/*.ipynb")):
        notebook = rewritten(path)
        if notebook != nbformat.read(path, as_version=4):
            nbformat.write(notebook, path)
