"""`make test-book`: open every page that `make book` built. BOOK_HTML names another build."""

import os
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.book import browser

HTML = Path(os.environ.get("BOOK_HTML") or Path(__file__).parents[2] / "_build/html").resolve()
CHAPTER = HTML / "notebooks" / "trend_change.html"


def test_every_notebook_is_a_page():
    notebooks = (HTML.parents[1] / "notebooks").glob("*.ipynb")
    missing = {f"notebooks/{path.stem}.html" for path in notebooks} - set(browser.pages(HTML))
    assert CHAPTER.exists() and not missing, "run `make book`, with every notebook in _toc.yml"


@pytest.mark.parametrize("name", browser.pages(HTML))
def test_page(page, name):
    faults = browser.faults(page, HTML, name)
    page.set_viewport_size(browser.DESKTOP)
    if unreadable := browser.dark_mode(page):
        faults["dark mode"] = unreadable
    assert not faults, "\n".join(f"{kind}: {examples}" for kind, examples in faults.items())


def test_the_index_leads_to_the_first_page(page):
    page.goto((HTML / "index.html").as_uri())
    expect(page).to_have_url(re.compile(r"/book/\w+\.html"))
    expect(page.locator("article h1").first).to_be_visible()


def test_search(page):
    page.goto(CHAPTER.as_uri())
    browser.search(page, "majority")


def test_the_menu_at_a_phones_width(page):
    page.goto(CHAPTER.as_uri())
    browser.phone_menu(page)
