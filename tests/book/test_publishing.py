"""The repository's address, and a PDF, turn on the links that need them."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from playwright.sync_api import expect

from book._ext.installing import WHEEL
from tests.book import browser, small

ROOT = Path(__file__).parents[2]
ADDRESS = "https://github.com/stand-in/eucsep"


@pytest.fixture(scope="module")
def html(tmp_path_factory):
    """A few pages, built after the workflow's own command has filled in a stand-in address."""
    book = tmp_path_factory.mktemp("published")
    small.prepare(book, "book/citing", ["book/start", "notebooks/majority", "notebooks/sweep"])
    shutil.copytree(ROOT / "notebooks", book / "notebooks")
    (book / "_build/latex").mkdir(parents=True)
    (book / "_build/latex/eucsep.pdf").write_bytes(b"%PDF stand-in")

    workflow = yaml.safe_load((ROOT / ".github/workflows/book.yml").read_text(encoding="utf-8"))
    (step,) = [s for s in workflow["jobs"]["test"]["steps"] if "address" in s.get("name", "")]
    github = {"GITHUB_SERVER_URL": "https://github.com", "GITHUB_REPOSITORY": "stand-in/eucsep"}
    subprocess.run(["bash", "-ec", step["run"]], cwd=book, env=os.environ | github, check=True)
    return small.build(book)


def test_the_address_turns_on_the_buttons(page, html):
    page.goto((html / "notebooks/majority.html").as_uri())
    links = page.locator(".header-article-items a").evaluate_all("all => all.map(a => a.href)")
    chapter = "notebooks/majority.ipynb"
    assert {
        ADDRESS,
        f"https://mybinder.org/v2/gh/stand-in/eucsep/main?urlpath=lab/tree/{chapter}",
        f"https://colab.research.google.com/github/stand-in/eucsep/blob/main/{chapter}",
    } <= set(links)


@pytest.mark.parametrize(("name", "also"), [("majority", ""), ("sweep", " papermill")])
def test_the_page_and_its_download_say_both_ways_to_install(page, html, name, also):
    page.goto((html / f"notebooks/{name}.html").as_uri())
    lines = [f"%pip install ./{WHEEL}{also}", f"%pip install git+{ADDRESS}{also}"]
    sentence = page.locator("article p", has_text="To run this chapter")
    assert sentence.locator("code").all_inner_texts() == lines
    assert sentence.get_by_role("link").evaluate("link => link.href") == (html / WHEEL).as_uri()
    assert (html / WHEEL).exists()
    text = json.dumps(json.loads(browser.download(page)))
    assert all(f"`{line}`" in text for line in lines)


def test_the_start_page_gives_the_address(page, html):
    page.goto((html / "book/start.html").as_uri())
    expect(page.locator("article")).to_contain_text(f"%pip install git+{ADDRESS}")


def test_a_citation_with_no_entry_fails_the_strict_build(tmp_path):
    small.prepare(tmp_path, "cites", ["book/references"])
    (tmp_path / "book/references.md").write_text("# References\n\n- E. S. Page (1954). Title.\n")
    links = [f"[Page ({year})](book/references.md)" for year in (1954, 1955)]
    (tmp_path / "cites.md").write_text(f"# Cites\n\n{' and '.join(links)}\n")
    done = small.run(tmp_path, "-W", "--keep-going")
    assert done.returncode and done.stderr.count("WARNING") == 1
    assert "cite-page-1955" in done.stderr


def test_the_pages_link_the_pdf(page, html):
    page.goto((html / "book/citing.html").as_uri())
    links = page.get_by_text("The whole book as a PDF").evaluate_all("all => all.map(a => a.href)")
    assert links == [(html / "eucsep.pdf").as_uri()] * 2  # in the text, and in every footer
    assert (html / "eucsep.pdf").read_bytes() == b"%PDF stand-in"
