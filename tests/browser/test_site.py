import os
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup

from booktools.notebooks import BOOK, book_notebooks

PAGES = [
    path.relative_to(BOOK.parent).with_suffix(".html").as_posix()
    for path in [*book_notebooks(), *sorted(BOOK.rglob("*.md"))]
]
PHONE = {"width": 390, "height": 800}


@pytest.mark.parametrize("name", PAGES)
def test_page_loads_cleanly_and_fits_a_phone(site, open_page, name):
    page = open_page(f"{site}/{name}", viewport=PHONE)
    if page.locator(".math").count():
        page.wait_for_function("window.MathJax?.startup?.promise")
        page.evaluate("MathJax.startup.promise")
    assert page.locator("article .math:not(:has(mjx-container))").count() == 0
    assert page.locator("mjx-merror").count() == 0
    assert "$" not in "".join(page.locator("article p:not(:has(code))").all_inner_texts())
    assert page.locator("article img:not([alt]), article img[alt*='_images']").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert page.problems == []


def test_internal_links_resolve(html):
    pages = {
        html / name: BeautifulSoup((html / name).read_bytes(), "html.parser") for name in PAGES
    }
    anchors = {path: {tag["id"] for tag in soup(id=True)} for path, soup in pages.items()}
    broken = []
    for path, soup in pages.items():
        for link in soup("a", href=True):
            url = urlsplit(link["href"])
            target = Path(path.parent, unquote(url.path)).resolve() if url.path else path
            known = not url.fragment or url.fragment in anchors.get(target, ())
            if not url.scheme and not (target.is_file() and known):
                broken.append((path.name, link["href"]))
    assert broken == []


def test_search_finds_nepsac(site, open_page):
    page = open_page(f"{site}/search.html?q=NEPSAC")
    page.locator("#search-results a[href*='evaporator/2-nepsac']").first.wait_for()
    assert page.problems == []


def test_the_contents_open_on_a_phone(site, open_page):
    page = open_page(f"{site}/book/intro.html", viewport=PHONE)
    page.locator("button.primary-toggle:visible").click()
    page.locator(".bd-sidebar-primary").get_by_text("From EPSAC to NEPSAC").click()
    page.wait_for_url("**/2-nepsac.html")


def test_launch_buttons_appear_only_with_an_address(html):
    pages = [(html / name).read_text(encoding="utf-8") for name in PAGES]
    for host in ("https://mybinder.org", "https://colab.research.google.com"):
        assert any(host in page for page in pages) == bool(os.environ.get("BOOK_REPOSITORY"))
