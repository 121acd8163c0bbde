"""A small book with the real configuration, built from stored outputs."""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def prepare(book, root, chapters):
    """Fill this folder with the book's pages, its configuration, and a short list of contents."""
    shutil.copytree(ROOT / "book", book / "book")
    config = (ROOT / "_config.yml").read_text(encoding="utf-8")
    config = config.replace("execute_notebooks: force", "execute_notebooks: 'off'")
    (book / "_config.yml").write_text(config, encoding="utf-8")
    listed = "".join(f"- file: {name}\n" for name in chapters)
    (book / "_toc.yml").write_text(f"format: jb-book\nroot: {root}\nchapters:\n{listed}")


def run(book, *flags):
    """The finished process that built it."""
    code = "from jupyter_book.cli.main import main; main()"
    command = [sys.executable, "-c", code, "build", "-q", *flags, book]
    return subprocess.run(command, capture_output=True, text=True)


def build(book):
    """The folder of its pages."""
    done = run(book)
    assert done.returncode == 0, done.stderr
    return book / "_build" / "html"
