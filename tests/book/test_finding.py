"""A reader of the built book finds a result, and takes away a chapter or an example."""

import json
import re
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from tests.book import browser
from tests.book.test_pages import CHAPTER, HTML

MAP = HTML / "book" / "map.html"
SEARCH = HTML / "search.html"
NUMBERED = r"(?:Definition|Proposition|Corollary|Remark) \d\.\d"


def test_every_link_of_the_map_has_an_anchor_and_a_numbered_result_leads_to_its_box(page):
    page.goto(MAP.as_uri())
    rows = page.locator("article tbody tr").evaluate_all(
        "rows => rows.map(row => [row.cells[0].textContent, row.querySelector('a').href])"
    )
    assert len(rows) > 50 and not [name for name, link in rows if "#" not in link]
    for name, link in rows:
        if result := re.match(NUMBERED, name):
            assert link.endswith(re.sub(r"\W", "-", result[0].lower())), name


@pytest.mark.parametrize("name", ["Proposition 2.5", "Proposition 2.9", "Definition 2.1"])
def test_the_map_and_the_search_land_on_the_box(page, name):
    box = page.locator(".result > .admonition-title", has_text=name)
    page.goto(MAP.as_uri())
    page.locator("article tr", has_text=name).first.locator("a").first.click()
    expect(box).to_be_in_viewport()
    page.goto(CHAPTER.as_uri())
    browser.search(page, name)
    expect(box).to_be_in_viewport()


def test_the_search_finds_a_result_by_its_name(page):
    page.goto(f"{SEARCH.as_uri()}?q=coupling+lemma")
    page.locator("ul.search li a").first.click()
    expect(page.locator(".result > .admonition-title", has_text="coupling")).to_be_in_viewport()


@pytest.mark.parametrize("name", ["Figure 1", "Figure 2", "Figure 3"])
def test_the_map_and_the_search_land_on_the_papers_figure(page, name):
    heading = page.locator("article h2", has_text=name)
    page.goto(MAP.as_uri())
    page.locator("article tr", has_text=name).locator("a").first.click()
    expect(heading).to_be_in_viewport()
    landed = page.url
    page.goto(f"{SEARCH.as_uri()}?q={name}")
    assert page.locator("ul.search li a").first.evaluate("link => link.href") == landed


@pytest.mark.parametrize(
    ("typed", "title", "place"),
    [
        ("Proposition 2.5 (near-optimality)", "Proposition 2.5 (near-optimality)", "near_opt"),
        ("p-value", "p-value", "testing_your_data.html"),
        ("Scheme II", "Scheme II", "scheme2.html"),
        ("design", "eucsep.design", "api.html"),
        ("TrendModel.simulate", "eucsep.TrendModel.simulate", "api.html"),
    ],
)
def test_the_first_hit_is_the_right_one_and_shows_its_title(page, typed, title, place):
    page.goto(f"{SEARCH.as_uri()}?q={typed}")
    first = page.locator("ul.search li a").first
    expect(first).to_contain_text(title, ignore_case=True)
    assert place in first.get_attribute("href")


def test_a_citation_lands_on_its_entry(page):
    page.goto((HTML / "notebooks" / "ranks.html").as_uri())
    page.get_by_role("link", name="Mann and Whitney (1947)").first.click()
    entry = page.locator("article li:has(:target)")
    expect(entry).to_contain_text("H. B. Mann and D. R. Whitney (1947)")
    expect(entry).to_be_in_viewport()


def test_the_wheel_that_a_chapter_links_installs_by_its_line(page, tmp_path):
    page.goto(CHAPTER.as_uri())
    sentence = page.locator("article p", has_text="To run this chapter")
    with page.expect_download() as saved:
        sentence.get_by_role("link").click()
    saved.value.save_as(tmp_path / saved.value.suggested_filename)
    line = sentence.locator("code").first.inner_text().removeprefix("%").split()
    alone = ["--no-index", "--no-deps", "--no-compile", "--quiet", "--target", "site"]
    subprocess.run([sys.executable, "-m", *line, *alone], cwd=tmp_path, check=True)
    # The installed copy comes first on the path, and must hold the code, its data and the book.
    code = (
        "import eucsep.cli, eucsep.notebook; eucsep.notebook.paper_tables();"
        "eucsep.cli.main(['copy', 'mine']); print(eucsep.__file__)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path / "site", text=True
    )
    assert str(tmp_path.resolve() / "site" / "eucsep") in printed
    assert (tmp_path / "site/mine/notebooks/trend_change.ipynb").exists()


def test_the_download_button_saves_the_notebook(page):
    page.goto(CHAPTER.as_uri())
    assert json.loads(browser.download(page))["cells"]


def test_an_example_is_copied_without_its_prompts_and_output(page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto((HTML / "book" / "api.html").as_uri())
    example = page.locator("dl:has(> [id='eucsep.design']) .doctest").first
    example.hover()
    example.locator("button.copybtn").click()
    copied = page.evaluate("navigator.clipboard.readText()")
    typed = re.findall(r"^(?:>>>|\.\.\.) (.*)", example.locator("pre").inner_text(), re.MULTILINE)
    assert typed and copied.strip().splitlines() == typed
