import os
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup

from booktools.notebooks import BOOK, book_notebooks
from browser.accessibility import serious_violations

PAGES = [
    path.relative_to(BOOK.parent).with_suffix(".html").as_posix()
    for path in [*book_notebooks(), *sorted(BOOK.rglob("*.md"))]
]
PHONE, DESKTOP = {"width": 390, "height": 800}, {"width": 1300, "height": 900}
SETTLING = 700  # ms; the theme marks what scrolls only once the page is still
CUT_OFF = """() => [...document.querySelectorAll("div.math, div.math mjx-container")]
    .filter((box) => box.scrollWidth > box.clientWidth + 2).map((box) => box.textContent)"""


def whole(page):
    """With its equations typeset, its explorers running and its folds open."""
    if page.locator(".math").count():
        page.wait_for_function("window.MathJax?.startup?.promise")
        page.evaluate("MathJax.startup.promise")
    page.evaluate(
        "document.querySelectorAll('article details, article .dropdown').forEach((fold) => {"
        "fold.open = true; fold.classList.remove('toggle-hidden'); })"
    )
    for figure in page.locator("figure.explorer").all():
        figure.scroll_into_view_if_needed()
        figure.locator(".explorer-plot .main-svg").first.wait_for()
    page.wait_for_timeout(SETTLING)
    return page


@pytest.mark.parametrize("name", PAGES)
def test_page_is_whole_and_accessible_on_a_dark_phone_and_a_light_desktop(site, open_page, name):
    page = whole(open_page(f"{site}/{name}", viewport=PHONE, color_scheme="dark"))
    assert page.locator("html").get_attribute("data-theme") == "dark"
    assert serious_violations(page) == []
    assert page.locator("article .math:not(:has(mjx-container))").count() == 0
    assert page.locator("mjx-merror").count() == 0
    text = "".join(page.locator("article p:not(:has(code))").all_inner_texts())
    assert "$" not in text.replace("($) ·", ""), "TeX left as text; only a claim's unit is a dollar"
    assert page.locator("article img:not([alt]), article img[alt*='_images']").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]

    page.set_viewport_size(DESKTOP)
    page.emulate_media(color_scheme="light")
    page.locator("html[data-theme='light']").wait_for()
    page.wait_for_timeout(SETTLING)
    assert page.evaluate(CUT_OFF) == []
    assert serious_violations(page) == []
    assert page.problems == []


def test_one_faint_word_among_many_like_it_is_found(site, open_page):
    page = whole(open_page(f"{site}/book/reference/command-line.html", viewport=DESKTOP))
    page.locator("article td p").last.evaluate("cell => cell.style.color = '#ccc'")
    assert {rule for rule, *_ in serious_violations(page)} == {"color-contrast"}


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


def test_every_page_has_its_own_title(html):
    titles = [BeautifulSoup((html / name).read_bytes(), "html.parser").title.text for name in PAGES]
    assert len(set(titles)) == len(titles)


def test_search_finds_nepsac(site, open_page):
    page = open_page(f"{site}/search.html?q=NEPSAC")
    page.locator("#search-results a[href*='evaporator/2-nepsac']").first.wait_for()
    assert page.problems == []


def test_the_contents_open_on_a_phone(site, open_page):
    page = open_page(f"{site}/book/intro.html", viewport=PHONE)
    page.locator("button.primary-toggle:visible").click()
    page.locator(".bd-sidebar-primary").locator("a[href$='2-nepsac.html']").click()
    page.wait_for_url("**/2-nepsac.html")


def test_launch_buttons_appear_only_with_an_address(html):
    pages = [(html / name).read_text(encoding="utf-8") for name in PAGES]
    for host in ("https://mybinder.org", "https://colab.research.google.com"):
        assert any(host in page for page in pages) == bool(os.environ.get("BOOK_REPOSITORY"))
