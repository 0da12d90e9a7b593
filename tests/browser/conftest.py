import os
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from booktools.grid import library_fingerprint

HTML = Path(__file__).resolve().parents[2] / "_build" / "html"
BROWSERS = ("chromium", "google-chrome", "chromium-browser")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def missing(reason):
    (pytest.fail if os.environ.get("LOOPBOOK_REQUIRE_BROWSER") else pytest.skip)(reason)


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("LOOPBOOK_BROWSER") or next(filter(None, map(shutil.which, BROWSERS)), "")
    if not path:
        missing("no Chromium on PATH: install it, or set LOOPBOOK_BROWSER")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="module")
def html():
    if not list(HTML.glob(f"_static/explorers/*-{library_fingerprint()}.js")):
        missing("the book is not built from this library: run `make book` first")
    return HTML


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def site(html):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=html)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def open_page(browser):
    """Opens a tab whose `problems` lists script errors and failed or outside requests."""
    contexts = []

    def opened(url, **options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.set_default_timeout(60_000)
        page.problems = problems = []
        outside = lambda address: not address.startswith("http://127.0.0.1:")  # noqa: E731
        page.route(outside, lambda route: route.abort())
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("requestfailed", lambda request: problems.append(request.url))
        page.on("response", lambda reply: reply.status >= 400 and problems.append(reply.url))
        page.goto(url)
        return page

    yield opened
    for context in contexts:
        context.close()
