"""axe-core's serious findings on a page."""

from axe_playwright_python.sync_playwright import Axe

# Contrast is most of axe's work, and a page of code has thousands of spans that look the same.
ONE_TEXT_OF_EACH_LOOK = """() => {
  const looks = new Map([[null, ""]]), chosen = new Map();
  for (const element of document.querySelectorAll("*")) {
    const style = getComputedStyle(element);
    const own = [element.tagName, style.color, style.backgroundColor, style.backgroundImage,
                 style.opacity, style.fontSize, style.fontWeight];
    const look = looks.get(element.parentElement) + own.join();
    looks.set(element, look);
    const words = [...element.childNodes].filter((n) => n.nodeType === Node.TEXT_NODE)
      .map((n) => n.data).join("").match(/[a-z0-9]/gi) ?? [];
    // axe passes over the shortest texts, so keep the longest.
    if (words.length > (chosen.get(look)?.length ?? 0) && element.checkVisibility())
      chosen.set(look, { element, length: words.length });
  }
  return [...chosen.values()].map(({ element }) => element);
}"""
RUN = f"""async () => {{
  document.querySelectorAll("[data-look]").forEach((text) => text.removeAttribute("data-look"));
  ({ONE_TEXT_OF_EACH_LOOK})().forEach((text) => text.setAttribute("data-look", ""));
  axe.configure({{ rules: [{{ id: "color-contrast", selector: "[data-look]" }}] }});
  // Preloading would fetch the style sheets' imports from the wrong folder.
  return (await axe.run({{ resultTypes: ["violations"], preload: false }})).violations;
}}"""
AXE = Axe().axe_script


def serious_violations(page):
    if page.evaluate("typeof axe") == "undefined":
        page.evaluate(AXE)
    serious = [v for v in page.evaluate(RUN) if v["impact"] in ("serious", "critical")]
    return [(v["id"], node["html"], node["failureSummary"]) for v in serious for node in v["nodes"]]
