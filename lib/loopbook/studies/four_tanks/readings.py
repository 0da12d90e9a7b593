"""What García Sánchez (2020) leaves open."""

from collections.abc import Hashable
from itertools import product
from typing import Any

from loopbook.studies.readings import Choice

GRAVITY = Choice(
    name="g",
    label="gravity",
    values=(9.8, 9.81),
    default=9.8,
    unit="m/s²",
    why="The text says 9.8, which may be a rounding of the 9.81 in a program that is not printed.",
)
SETTLING = Choice(
    name="rule",
    label="settling time of two lags",
    values=("π/(ζωn)", "3/(ζωn)", "4/(ζωn)", "3 × the longer", "3 × their sum"),
    default="π/(ζωn)",
    why="Table 2-2's rule, three time constants, is for one lag. These are its usual extensions.",
)
LEVEL_PAIRS = Choice(
    name="pairs",
    label="levels compared",
    values=("fullest of each pair", "tank and the one above", "largest on the map"),
    default="fullest of each pair",
    why="§3.1 says that lower tanks never exceed upper ones, but not which is set against which.",
)
STEP = Choice(
    name="step",
    label="step of the flow",
    values=("+0.1 m³/h", "+0.2 m³/h", "+10 %", "+20 %", "to 2 m³/h", "−10 %"),
    default="+10 %",
    why="§3.2 gives no step. These are round ones from the only operating point printed, (2-8).",
)
FIT = Choice(
    name="method",
    label="fit of the step response",
    values=("least squares", "tangent", "two points", "two nearest samples", "two next samples"),
    default="least squares",
    why="§3.2 names no method. The two points are at 28 and 63 % of the rise, interpolated or "
    "read at a whole sample of 30 s.",
)
DELAY = Choice(
    name="delay",
    label="apparent delay",
    values=("shorter lag", "fitted dead time"),
    default="shorter lag",
    why="§2.5.2 reads a delay from the transfer functions without saying how.",
)
THIRD = Choice(
    name="third",
    label="third problem",
    values=("(4-6)", "appendix"),
    default="(4-6)",
    why="The equation and the appendix's program differ. The appendix's problem has many "
    "solutions; we take the smallest, as the solver IPOPT does.",
)
START = Choice(
    name="start",
    label="trajectories start from",
    values=("previous reference", "one open-loop rest"),
    default="previous reference",
    why="§3.3 chains them. The appendix reloads one open-loop run each time, which may reset a "
    "simulated rig; the test then starts there too.",
)
STOP = Choice(
    name="stop",
    label="errors in the stopping rule",
    values=("sum", "mean"),
    default="sum",
    why="§3.3 has one limit for two tanks.",
)
DERIVATIVE = Choice(
    name="derivative",
    label="derivative acts on",
    values=("measurement", "error"),
    default="measurement",
    why="Our copy lacks the PID diagrams. (3-2) has the error; practice favours the measurement.",
)
LENGTHS = (60, 90, 120)
LENGTH = Choice(
    name="minutes",
    label="length of a test",
    values=LENGTHS,
    default=90,
    unit="min",
    why="It shows only in figures that we lack. A recorded trajectory lasts up to two hours.",
)
REGULATION_STARTS = {"as for tracking": "previous reference", "random flows": "random flows"}
REGULATION = Choice(
    name="origin",
    label="starts for regulation",
    values=tuple(REGULATION_STARTS),
    default="as for tracking",
    why="The earlier work's are not described. We keep the tracking database's, or draw flows "
    "as §3.3 does for a single experiment.",
)
RIG = Choice(
    name="rig",
    label="simulated rig",
    values=("ideal", "rig-like"),
    default="rig-like",
    why="The thesis names noise, delay and clogging, but no sizes. The rig-like ones are ours.",
)
CLOSED_LOOP = (THIRD, START, STOP, DERIVATIVE)
CHOICES = (GRAVITY, SETTLING, LEVEL_PAIRS, STEP, FIT, DELAY, *CLOSED_LOOP, LENGTH, REGULATION, RIG)


def is_run(**reading: Hashable) -> bool:
    """To save time we move one choice at a time, and also the two that follow the appendix."""
    moved = {c.name for c in CLOSED_LOOP if reading.get(c.name, c.default) != c.default}
    return len(moved) < 2 or moved == {"third", "start"}


def closed_loop_readings() -> list[dict[str, Any]]:
    names, every = [c.name for c in CLOSED_LOOP], product(*(c.values for c in CLOSED_LOOP))
    return [r for values in every if is_run(**(r := dict(zip(names, values, strict=True))))]
