"""Headless Chromium with no network. Set CHROMIUM to its path if it is not on PATH."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.book.browser import DESKTOP

NAMES = ["chromium", "chromium-browser", "google-chrome"]
FLAGS = """--disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync"""

expect.set_options(timeout=30_000)  # a busy machine takes long to typeset a chapter


@pytest.fixture(scope="session")
def chromium():
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    if not path:
        pytest.fail("Chromium is not on PATH: install it, or set CHROMIUM to its path.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS.split())


@pytest.fixture
def page(chromium):
    with chromium.new_context(viewport=DESKTOP, offline=True, color_scheme="light") as context:
        yield context.new_page()
