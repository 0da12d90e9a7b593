"""A page of findings gives its answer at once, and is short."""

from pathlib import Path

import pytest

from loopbook.studies import load_studies

PHONE = {"width": 390, "height": 800}
MOST_WORDS = 1000
SCROLLING_TABLES = """() => [...document.querySelectorAll("article table")]
    .filter((table) => table.checkVisibility() && table.getBoundingClientRect().right > innerWidth
        || table.scrollWidth > table.clientWidth + 2).map((table) => table.rows[0].innerText)"""


@pytest.mark.parametrize("study", load_studies(), ids=lambda study: study.name)
def test_the_verdict_and_its_picture_are_on_a_phones_first_screen(site, open_page, study):
    page = open_page(f"{site}/book/{Path(study.page).with_suffix('.html')}", viewport=PHONE)
    article = page.locator("article.bd-article")
    finding = study.finding({claim.id: claim for claim in study.key_claims()})
    opening = article.locator("p:visible").first.inner_text().replace("’", "'")
    assert opening.split() == finding.split()
    picture = article.locator("img").first.bounding_box()
    assert picture["y"] + picture["height"] <= PHONE["height"]
    assert page.evaluate(SCROLLING_TABLES) == []
    assert len(article.inner_text().split()) <= MOST_WORDS


def test_the_scoreboards_tables_fit_a_phone(site, open_page):
    page = open_page(f"{site}/book/scoreboard.html", viewport=PHONE)
    assert page.locator("article table").count() == len(load_studies()) + 1
    assert page.evaluate(SCROLLING_TABLES) == []
