"""The NMPC yardstick beside NEPSAC, on a plant with many dead times and an active output limit."""

import warnings
from collections.abc import Iterator
from functools import partial

from tests.textbook_plants import fractionator_upset

from benchmarks.against_do_mpc import input_gap
from benchmarks.timing import Row, alternate
from loopbook import ControlWarning
from loopbook.control import Nepsac, Nmpc

STEPS = 25


def measure() -> Iterator[Row]:
    warnings.filterwarnings("ignore", "y_min", ControlWarning)  # the upset passes it for a while
    nepsac, nmpc = (partial(fractionator_upset, kind, STEPS) for kind in (Nepsac, Nmpc))
    remark = f"equal inputs, within {input_gap(nepsac(), nmpc()):.0e} of their range"
    ours, theirs = alternate(nepsac, nmpc)
    yield Row(f"NEPSAC, Shell fractionator, {STEPS} steps", "NMPC yardstick", ours, theirs, remark)
