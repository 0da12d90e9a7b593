"""What Oliden (2019) leaves open. A measure receives each choice as a keyword, by its name.

The defaults are the chapter's one reading. The algorithm and the signal are not open: we run the
appendix's program, and measure the noisy signal that it plots.
"""

from loopbook.studies.readings import Choice

# The steady state

FLOWS = Choice(
    name="flows",
    label="steam and feed flows",
    values=("Table I's", "the appendix's"),
    default="Table I's",
    why="Table I has 5.42 and 33.02 kg/s. The appendix has them unrounded, as 325 and 1981 kg/min.",
)
TOP_STEAM = Choice(
    name="steam",
    label="highest steam flow of the step tests",
    values=(5.42, 6.0),
    default=6.0,
    unit="kg/s",
    why="Our copy lacks the figure. The text names a step to 5.42 kg/s, and a limit of 6.",
)
TRUSTED = Choice(
    name="trusted",
    label="correlations of the text to trust",
    values=("all", "only the juice's"),
    default="all",
    why="Our copy is machine-read. Two chapters give the enthalpy of juice, with the same signs.",
)

# The closed loop

HORIZON = Choice(
    name="n2",
    label="horizon compared",
    values=(5, 8),
    default=5,
    why="The thesis compares the controllers in one figure for each horizon. The appendix has 5.",
)
CONTROLLER = Choice(
    name="controller",
    label="controller timed",
    values=("constrained", "clipped"),
    default="constrained",
    why="Each figure shows both controllers, and the text gives one time for it.",
)
STEP = Choice(
    name="step",
    label="step timed",
    values=("rise", "fall", "mean of both"),
    default="mean of both",
    why="Each figure shows a rise and a fall, and the text gives one time for it.",
)
CLOCK = Choice(
    name="clock",
    label="clock starts at",
    values=("the reference step", "the first move"),
    default="the first move",
    why="Textbooks start at the step. But the controller sees it a horizon ahead, so by then the "
    "plotted curve is well on its way.",
)
FINISH = Choice(
    name="finish",
    label="clock stops at",
    values=(90, 95, 100, "staying within 5 %"),
    default=100,
    unit="% of the step",
    why="The usual ends of a rise time, and the usual settling time. We take the last without the "
    "noise, as the eye would: otherwise it times the last spike.",
)
ERROR = Choice(
    name="error",
    label="accumulated error",
    values=("sum of sizes", "root of the sum of squares"),
    default="sum of sizes",
    why="The thesis names this measure, but gives no formula and no value. The root keeps both in "
    "proportion to the error, so that one criterion serves.",
)

CHOICES = (FLOWS, TOP_STEAM, TRUSTED, HORIZON, CONTROLLER, STEP, CLOCK, FINISH, ERROR)
