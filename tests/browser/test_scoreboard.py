from booktools.pins import read_pins
from loopbook import Claim
from loopbook.studies import study_names
from loopbook.studies.claim_search import claim_search


def test_a_reader_can_filter_and_search_every_claim(site, open_page):
    page = open_page(f"{site}/book/scoreboard.html")
    search, pins = page.locator(".claim-search"), {name: read_pins(name) for name in study_names()}
    status, rows = search.get_by_role("status"), search.locator("tbody tr")
    assert f"20 of {sum(map(len, pins.values()))}," in status.inner_text()
    search.get_by_role("button", name="Show more").click()
    assert rows.count() == 40

    search.locator("[name=work]").select_option("Mendiburu (2005)")
    search.locator("[name=role]").select_option("key")
    assert rows.count() == sum(pin["role"] == "key" for pin in pins["cstr"])
    search.locator("[name=role]").select_option("")
    search.locator("[name=verdict]").select_option("differs")
    assert f"of {sum(pin['verdict'] == 'differs' for pin in pins['cstr'])}," in status.inner_text()

    search.locator("[name=work]").select_option("")
    search.get_by_role("searchbox").fill("OLIDEN correlations")
    rows.first.locator("summary").click()
    assert "evaporator/brix-2-from-text" in rows.first.inner_text()
    search.get_by_role("searchbox").fill("garcia sanchez kettle")
    assert (rows.count(), status.inner_text()) == (0, "No claim fits.")
    assert page.problems == []


def test_a_claims_text_stays_text(browser):
    text = "</script><b>bold</b> & <!--"
    fields = dict.fromkeys(["id", "study", "source", "quantity", "unit", "note"], text)
    claim = Claim(**fields, printed="1", computed=1, basis="as-printed", rule="level")
    page = browser.new_page()
    page.set_content(claim_search({text: [claim]}).text)
    assert text in page.locator("summary").inner_text()
    assert page.locator("b").count() == 0
