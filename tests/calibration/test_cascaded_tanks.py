"""The recipe on the book's page, run on measured data that are not in the repository."""

import os
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from booktools.notebooks import BOOK, tags

MEASURED = os.environ.get("LOOPBOOK_MEASURED") or BOOK.parents[1] / "shared" / "measured"
DATA = Path(MEASURED) / "cascaded_tanks" / "dataBenchmark.csv"


@pytest.mark.slow
@pytest.mark.skipif(not DATA.is_file(), reason=f"{DATA} is absent; set LOOPBOOK_MEASURED")
@pytest.mark.filterwarnings("ignore::loopbook.ControlWarning")
def test_the_recipe_meets_its_target_and_gives_the_pages_numbers():
    cells, page = nbformat.read(BOOK / "your-own" / "4-calibrate.ipynb", 4).cells, {}
    for cell in cells:
        if {"setup", "recipe"} & set(tags(cell)):
            exec(cell.source.replace("notebook_style()", ""), page)
    errors, best, test = page["benchmark"](DATA)
    assert test.rmse["lower"] <= 0.30
    assert test.signals["scored"].sum() == 1004

    data = pd.read_csv(DATA)
    fitting, testing = (
        pd.DataFrame({"pump": data[f"u{run}"], "lower": data[f"y{run}"]}) for run in ("Est", "Val")
    )
    first, second = sorted(errors, key=errors.get)[:2]
    assert (first, second) == (("offset", "dead_zone", "linear_1"), ("dead_zone", "linear_1"))
    rival, blind = page["fit_tanks"](fitting, second), best.test(testing, start=best.fit.starts[0])
    replays = best.fit, test, blind, rival.fit, rival.test(testing)
    found = [errors[first], errors[second], *(replay.rmse["lower"] for replay in replays)]
    assert found == pytest.approx([0.259, 0.266, 0.159, 0.235, 0.239, 0.219, 0.308], abs=0.002)
