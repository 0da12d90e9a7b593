"""A published site, Binder's copy of the repository and a real JupyterLab, all on loopback."""

import html
import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import nbformat

from booktools.edition import CHECKOUT, git
from booktools.notebooks import install_cell

ADDRESS = "https://github.com/owner/name"
CHAPTER = "book/evaporator/1-model"
KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}


def publish_site(folder):
    """Builds a chapter's stand-in and the real assignments page. Gives the site's folder."""
    shutil.copy(CHECKOUT / "_config.yml", folder)
    shutil.copytree(CHECKOUT / "book" / "_static", folder / "book" / "_static")
    (folder / "tools").symlink_to(CHECKOUT / "tools")
    (folder / CHAPTER).parent.mkdir()
    cells = [install_cell(), nbformat.v4.new_markdown_cell("# Page")]
    nbformat.write(
        nbformat.v4.new_notebook(cells=cells, metadata=KERNEL), folder / f"{CHAPTER}.ipynb"
    )
    page = (CHECKOUT / "book" / "coursework" / "assignments.md").read_text(encoding="utf-8")
    (folder / "assignments.md").write_text(re.sub(r"\]\(.*?\)", "]", page), encoding="utf-8")
    (folder / "_toc.yml").write_text(
        f"format: jb-book\nroot: assignments\nchapters:\n- file: {CHAPTER}"
    )
    build = "from jupyter_book.cli.main import main; main()"
    environment = os.environ | {"BOOK_REPOSITORY": ADDRESS}
    subprocess.run([sys.executable, "-c", build, "build", folder], env=environment, check=True)
    return folder / "_build" / "html"


def links(site, page, host):
    text = (site / f"{page}.html").read_text(encoding="utf-8")
    return [html.unescape(link) for link in re.findall(rf'href="(https://{host}[^"]+)"', text)]


def binder_copy(folder):
    """The checkout without what binder/.dockerignore lists, which is only ever top-level names."""
    lines = (CHECKOUT / "binder" / ".dockerignore").read_text().splitlines()
    left_out = {line for line in lines if line and not line.startswith("#")}
    assert all(re.fullmatch(r"[\w.]+", name) for name in left_out) and ".git" in left_out
    for name in git("ls-files", "--cached", "--others", "--exclude-standard").splitlines():
        if name.split("/")[0] not in left_out and (CHECKOUT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)
    return folder


class _LikeGitHub(SimpleHTTPRequestHandler):
    def end_headers(self):
        self.send_header("Access-Control-Allow-Origin", "*")
        super().end_headers()

    def guess_type(self, path):
        return "text/plain; charset=utf-8"

    def log_message(self, *_):
        pass


@contextmanager
def serving(site):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_LikeGitHub, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@contextmanager
def jupyterlab(python, root, scratch, environment=os.environ):
    """Yields a function that gives the address of a path, such as ``lab/tree/a.ipynb``."""
    token = secrets.token_hex(16)
    folders = ("JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR")
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        f"--IdentityProvider.token={token}",
        "--LabApp.news_url=",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    environment = {**environment, **dict.fromkeys(folders, str(scratch / "jupyter"))}
    server = subprocess.Popen([python, "-m", "jupyterlab", *options], cwd=root, env=environment)
    try:
        for _ in range(600):
            records = [path.read_text() for path in scratch.glob("jupyter/jpserver-*.json")]
            if any(records):
                break
            assert server.poll() is None, "JupyterLab did not start"
            time.sleep(0.2)
        home = f"http://127.0.0.1:{json.loads(records[0])['port']}"
        yield lambda path: f"{home}/{path}{'&' if '?' in path else '?'}token={token}"
    finally:
        server.terminate()
        try:
            server.wait(20)
        except subprocess.TimeoutExpired:  # it can hang if a kernel was still starting
            server.kill()
            server.wait()


def follow_binder_links(site, lab, open_page):
    """Go where Binder sends a reader, for an assignment and for a chapter."""
    assignment, chapter = (
        links(site, page, "mybinder.org")[0] for page in ("assignments", CHAPTER)
    )
    raw = "https://raw.githubusercontent.com/owner/name/gh-pages"
    with serving(site) as served:
        for link, title in ((assignment, "Assignment: from a step test"), (chapter, "evaporator")):
            (path,) = parse_qs(urlsplit(link).query)["urlpath"]
            page = open_page(lab(path.replace(raw, served)))
            page.locator(".jp-Notebook:visible h1", has_text=title).wait_for()
            page.close()


def slide_and_play(page):
    """Run the notebook's one cell, an explorer, and see that both its controls redraw it."""
    page.locator(".jp-Notebook-ExecutionIndicator[data-status='idle']").wait_for()
    page.get_by_text("| Idle").wait_for()
    prompt = page.locator(".jp-CodeCell .jp-InputPrompt").first
    for _ in range(30):  # JupyterLab drops keys that come while it is still restoring its layout
        page.locator(".jp-Notebook .jp-CodeCell .cm-content").first.press("Control+Enter")
        page.wait_for_timeout(2000)
        if re.search(r"[*\d]", prompt.inner_text()):
            break
    image, readout = page.locator("img.widget-image"), page.locator(".widget-readout").first
    handle = page.locator(".noUi-handle, .ui-slider-handle").first  # ipywidgets 8, and 7
    play = page.locator(".widget-play button").first
    for move in (lambda: handle.press("ArrowRight"), play.click):
        picture, time_shown = image.get_attribute("src"), readout.inner_text()
        move()
        page.locator(f"img.widget-image:not([src='{picture}'])").wait_for()
        assert readout.inner_text() != time_shown
    page.wait_for_function("image => image.naturalWidth > 500", arg=image.element_handle())


def explorer_notebook(path):
    cell = nbformat.v4.new_code_cell('from loopbook.views import explore\nexplore("primer-plan")')
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=KERNEL), path)
