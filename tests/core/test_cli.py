import io
import json
import re
import tomllib

import pandas as pd
import pytest

from booktools.edition import CHECKOUT
from loopbook.core import progress
from loopbook.studies import load_studies

SETUPS = [(study.name, controller) for study in load_studies() for controller in study.setups]


@pytest.mark.slow
@pytest.mark.parametrize(("study", "controller"), SETUPS)
def test_every_controller_runs_its_main_scenario(cli, study, controller):
    status, out, _ = cli("simulate", study, "--controller", controller, "--json")
    result = json.loads(out)
    assert status == 0
    assert result["steps"] > 1
    assert result["loop_seconds"] > 0
    assert any(value is not None for value in result["metrics"].values())


@pytest.mark.slow
def test_settings_reach_the_run_and_files_are_written(cli, tmp_path):
    csv, plot = tmp_path / "run.csv", tmp_path / "run.png"
    changes = ["--set", "N2=8", "--set", "du_max=0.05", "--set", "lambda=2"]
    status, out, _ = cli("simulate", "evaporator", *changes, "--csv", csv, "--plot", plot, "--json")
    assert status == 0
    assert json.loads(out)["settings"]["move_weight"] == 2
    assert pd.read_csv(csv)["steam"].diff().abs().max() == pytest.approx(0.05)
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert sorted(tmp_path.iterdir()) == [csv, plot]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate kettle", "evaporator"),
        ("reproduce evaporator kettle", "unknown study 'kettle'"),
        ("simulate evaporator --controller magic", "nepsac, cnepsac"),
        ("simulate evaporator --set horizon=3", "n1, n2, nu"),
        ("simulate evaporator --set lambda=nan", "move_weight = nan"),
        ("simulate evaporator --set u_max=nan", "u_max = nan"),
        ("simulate evaporator --set nu=9", "prediction horizon, n2 = 5"),
        ("simulate gas-turbine --set nu=11", "prediction horizon, n2 = 10"),
        ("simulate evaporator --set u_min=7", "u_min = 7.0 must be below u_max = 6.0"),
        ("simulate evaporator --set n2=1000000000", "at most 200"),
        ("simulate evaporator --set n2=2.5", "a whole number"),
        ("simulate evaporator --set lambda=1,2", "has 2 values"),
        ("simulate evaporator --set preview=maybe", "true or false"),
        ("simulate evaporator --set n2", "NAME=VALUE"),
        ("simulate evaporator --csv nowhere/run.csv", "does not exist"),
        ("simulate evaporator --plot run.doc", ".png"),
        ("simulate", "STUDY"),
    ],
)
def test_bad_input_gets_one_line(cli, arguments, message):
    status, out, err = cli(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_failure_leaves_existing_files_alone(cli, tmp_path):
    csv = tmp_path / "run.csv"
    csv.write_text("earlier")
    assert cli("simulate", "evaporator", "--csv", csv, "--plot", tmp_path / "no" / "a.png")[0] == 2
    assert csv.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [csv]


@pytest.mark.slow
def test_reproduce_prints_published_beside_computed(cli):
    status, out, err = cli("reproduce", "evaporator")
    assert status == 0
    assert re.search(r"16\.086 +16\.07\d+ +confirmed$", out, re.MULTILINE)
    assert "recomputing evaporator" in err


@pytest.mark.slow
@pytest.mark.parametrize("flags", [["--key"], []], ids=["key", "all"])
@pytest.mark.parametrize("study", load_studies(), ids=lambda study: study.name)
def test_reproduce_gives_the_finding_first_in_plain_words_that_fit_a_terminal(cli, study, flags):
    _, out, _ = cli("reproduce", study.name, *flags)
    finding = study.finding({claim.id: claim for claim in study.key_claims()})
    assert out.strip().split("\n\n")[1].split() == finding.split()
    assert max(map(len, out.splitlines())) <= 100
    assert "not-testable" not in out


def test_version_is_the_packages(cli):
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert cli("--version") == (0, f"loopbook {project['version']}\n", "")


@pytest.mark.parametrize("terminal", [False, True])
def test_a_progress_bar_is_drawn_only_on_a_terminal(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "_DELAY", 0)
    with progress.show_progress():
        assert list(progress.track(range(3), "seeds")) == [0, 1, 2]
    assert ("seeds" in stream.getvalue()) == terminal
