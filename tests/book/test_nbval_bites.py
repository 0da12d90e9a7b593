import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import loopbook
from booktools.notebooks import BOOK
from loopbook.core.files import DATA


@pytest.mark.slow
def test_a_changed_plant_parameter_fails_nbval(tmp_path):
    package = shutil.copytree(Path(loopbook.__file__).parent, tmp_path / "lib" / "loopbook")
    shutil.copytree(DATA, tmp_path / "data")
    plant = package / "plants" / "evaporator.py"
    text = plant.read_text(encoding="utf-8")
    # The feed's concentration is in no table of parameters, so only results can betray it.
    assert text.count(", 13.91)") == 1
    plant.write_text(text.replace(", 13.91)", ", 13.92)"), encoding="utf-8")
    notebook = shutil.copy(BOOK / "evaporator" / "1-model.ipynb", tmp_path)
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", notebook],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "lib")},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert "Cell outputs differ" in result.stdout
    assert "mismatch 'text/markdown'" in result.stdout
