import re
import subprocess
import sys
import zipfile

import nbformat
import pytest
from sphinx.application import Sphinx
from sphinx.util.docutils import docutils_namespace

from booktools.coursework import __main__ as command
from booktools.coursework.__main__ import main
from booktools.coursework.source import assignment_names, load
from booktools.notebooks import BOOK


def test_release_keeps_the_solutions_apart(toy_sources, tmp_path):
    assert main(["--sources", str(toy_sources), "release", "--out", str(tmp_path)]) == 0
    students, solution = (
        (tmp_path / folder / "toy.ipynb").read_text() for folder in ("coursework", "solutions")
    )
    for secret in ("2 * x", "double(5)", "Because."):
        assert secret in solution and secret not in students
    assert "BEGIN" not in students + solution


@pytest.mark.parametrize("remote", ["", "https://git.example.edu/course/book"])
def test_release_gives_students_a_way_to_install(teacher, tmp_path, monkeypatch, remote):
    monkeypatch.delenv("BOOK_REPOSITORY", raising=False)
    monkeypatch.setattr(command, "remote_address", lambda: remote)
    assert ("no public remote" in teacher("release", "--out", tmp_path)[1]) == (not remote)
    first = nbformat.read(tmp_path / "coursework" / "toy.ipynb", as_version=4).cells[0].source
    assert bool(re.search(rf'REPOSITORY = "{remote}@[0-9a-f]{{40}}"', first)) == bool(remote)
    with zipfile.ZipFile(*tmp_path.glob("coursework/*.whl")) as wheel:
        assert "loopbook/coursework/heater.py" in wheel.namelist()
        assert not [name for name in wheel.namelist() if b"BEGIN SOLUTION" in wheel.read(name)]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("### HASHED AUTOTEST answer", "AUTOTEST"),
        ("### AUTOTEST own", "AUTOTEST"),
        ("# later", "tests nothing"),
    ],
)
def test_a_test_that_cannot_fail_is_refused(toy_sources, tmp_path, line, message):
    source = (toy_sources / "toy.ipynb").read_text()
    (tmp_path / "toy.ipynb").write_text(source.replace("assert answer == own,", f"{line} #"))
    with pytest.raises(ValueError, match=message):
        load("toy", tmp_path)


def test_an_unclosed_solution_stops_the_release(toy_sources, tmp_path, capsys):
    source = (toy_sources / "toy.ipynb").read_text().replace("### END SOLUTION", "")
    (tmp_path / "toy.ipynb").write_text(source)
    assert main(["--sources", str(tmp_path), "release", "--out", str(tmp_path)]) == 2
    assert "no end solution" in capsys.readouterr().err
    assert not (tmp_path / "coursework").exists()


def test_the_audit_takes_a_class_list(toy_sources, tmp_path, capsys):
    (tmp_path / "class.txt").write_text("José\n\nAna\n", encoding="utf-8-sig")
    arguments = ["--sources", toy_sources, "audit", "--roster", tmp_path / "class.txt"]
    assert main([str(argument) for argument in arguments]) == 0
    assert "toy: 2 of 2 solved" in capsys.readouterr().out


@pytest.mark.parametrize("address", ["", "https://github.com/owner/name"])
def test_the_site_holds_what_it_links_and_has_no_dead_button(tmp_path, monkeypatch, address):
    monkeypatch.setenv("BOOK_REPOSITORY", address)
    (tmp_path / "book").mkdir()
    (tmp_path / "book" / "page.rst").write_text("Page\n====\n\n.. assignment:: evaporator\n")
    settings = {"extensions": ["booktools.coursework.links"], "root_doc": "book/page"}
    html = tmp_path / "html"
    with docutils_namespace():
        Sphinx(tmp_path, None, html, tmp_path / "trees", "html", settings, status=None).build()
    page = (html / "book" / "page.html").read_text(encoding="utf-8")
    target = html / "book" / re.search(r'href="([^"]+)" download', page)[1]
    released = nbformat.read(target, as_version=4)
    assert f'REPOSITORY = "{address}{"@" if address else ""}' in released.cells[0].source
    assert "BEGIN" not in nbformat.writes(released)
    assert ("owner/name/blob/gh-pages/editions/" in page) == bool(address)
    assert ("mybinder.org" in page) == ("Colab" in page) == bool(address)


def test_the_book_lists_every_assignment():
    page = (BOOK / "coursework" / "assignments.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"\{assignment\} (\S+)", page)) == assignment_names()


@pytest.mark.slow
def test_the_visible_checks_need_neither_nbgrader_nor_the_books_tools():
    modules = ", ".join(f"loopbook.coursework.{n.replace('-', '_')}" for n in assignment_names())
    program = f"import sys; sys.modules.update(nbgrader=None, booktools=None); import {modules}"
    subprocess.run([sys.executable, "-c", program], check=True)
