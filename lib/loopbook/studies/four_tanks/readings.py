"""What García Sánchez (2020) leaves open."""

from collections.abc import Hashable
from typing import Any

from loopbook.studies.readings import Choice

GRAVITY = Choice(
    name="g",
    label="gravity",
    values=(9.8, 9.81),
    default=9.81,
    unit="m/s²",
    why="The text says 9.8, but the linear model's last digits are those of 9.81.",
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
    default="to 2 m³/h",
    why="§3.2 gives no step. These are round ones from the only operating point printed, (2-8).",
)
FIT = Choice(
    name="method",
    label="fit of the step response",
    values=("least squares", "tangent", "two points", "two nearest samples", "two next samples"),
    default="two nearest samples",
    why="§3.2 names no method. The two points are at 28 and 63 % of the rise, interpolated or "
    "read at a whole sample of 30 s.",
)
START = Choice(
    name="start",
    label="trajectories start from",
    values=("previous reference", "reloaded flows", "one open-loop rest"),
    default="previous reference",
    why="§3.3 starts each where the last one ended, to save time on the rig. The appendix loads "
    "one file before each, which may restore the first run's flows and, in simulation, its levels. "
    "The test then starts there too.",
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
    why="(3-2) has the error. The two differ only in whether a trajectory's first sample sees the "
    "step, which is set in a diagram that we lack.",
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
RECORDING = (START, STOP, DERIVATIVE)
CHOICES = (*RECORDING, LENGTH, REGULATION, SETTLING, GRAVITY, STEP, FIT, LEVEL_PAIRS)


def is_run(**reading: Hashable) -> bool:
    """To save time we move one choice of the recording at a time."""
    return sum(reading.get(c.name, c.default) != c.default for c in RECORDING) < 2


def recording_readings() -> list[dict[str, Any]]:
    """The chapter's reading, and each departure from it that is run."""
    return [{}, *({c.name: v} for c in RECORDING for v in c.values if v != c.default)]
