"""What Mendiburu (2005) leaves open. Its programs draw the runs, and measure nothing."""

from loopbook.studies.readings import Choice

KELVIN_PER_MOLAR = 50  # 25 K against 0.5 mol/L: the heights of the networks' plots
MEAN, MIDDLE, SLOWEST = "mean", "mid-range", "slowest"
ERROR, RISE, SWING = "error", "rise in error", "late swing"

BAND = Choice(
    name="band",
    label="settling band",
    values=(0.0005, 0.001, 0.002, 0.005, 0.01),
    default=0.002,
    unit="mol/L",
    why="From 0.1 % to 2 % of a plot's height. For temperature we take the same share of its "
    "plot, so that 0.002 mol/L goes with 0.1 K.",
)
SUMMARY = Choice(
    name="summary",
    label="time of 20 starts",
    values=(MEAN, MIDDLE, SLOWEST),
    default=SLOWEST,
    why="The text speaks of a mean, and Table 4.9 takes the middle of a range. But on a plot of "
    "20 curves the eye may follow the slowest.",
)
HARM = Choice(
    name="harm",
    label="harm done by an upset",
    values=(ERROR, RISE, SWING),
    default=ERROR,
    why="The tables give the error at 300 s, and being affected may mean its rise. Section 4.8 "
    "also speaks of oscillation, which we take as the standard deviation over the last 50 s.",
)
OUTPUT = Choice(
    name="output",
    label="output meant",
    values=("C", "D", "T"),
    default="C",
    why="The statements on upsets and on symmetry speak of the response as a whole.",
)
MIRROR = Choice(
    name="mirror",
    label="mirror image of start 1",
    values=("start 10", "start 11", "start 20"),
    default="start 10",
    why="Start 20 mirrors its concentrations, start 11 its temperatures, and start 10 its "
    "concentrations and the tank's temperature. The other starts pair off likewise.",
)
CHATTER = Choice(
    name="chatter",
    label="measure of chattering",
    values=("reversals", "travel"),
    default="reversals",
    why="Section 4.8 judges by eye. Chattering turns an input round often, and moves it far.",
)
CHOICES = (BAND, SUMMARY, HARM, OUTPUT, MIRROR, CHATTER)
