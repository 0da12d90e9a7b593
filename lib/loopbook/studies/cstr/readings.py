"""What Mendiburu (2005) leaves open. Its programs draw the runs, and measure nothing."""

from dataclasses import replace

from loopbook.studies.readings import Choice

KELVIN_PER_MOLAR = 50  # 25 K against 0.5 mol/L: the heights of the networks' plots
MEAN, MIDDLE, SLOWEST = "mean", "mid-range", "slowest"
FINAL, REFERENCE = "its final value", "the reference"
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
    default=MEAN,
    why="The text speaks of a mean, and Table 4.9 takes the middle of a range. But on a plot of "
    "20 curves the eye may follow the slowest.",
)
# A ranking times all the controllers in the same way, and shows the way that most tables follow.
ALIKE = replace(SUMMARY, default=SLOWEST)
CENTRE = Choice(
    name="centre",
    label="an output settles about",
    values=(FINAL, REFERENCE),
    default=FINAL,
    why="The tables print times beside large offsets, so they use the final value. A ranking may "
    "also mean reaching the reference, as section 4.1 puts it; we allow that for the two widest "
    "bands. In narrower ones many runs never arrive, and the time would only measure the offset.",
)
HARM = Choice(
    name="harm",
    label="harm done by an upset",
    values=(ERROR, RISE, SWING),
    default=ERROR,
    why="The tables give the error at 300 s, and being affected may mean its rise. Section 4.8 "
    "also speaks of oscillation, which we take as the standard deviation over the last 50 s.",
)
SCOPE = Choice(
    name="scope",
    label="controllers meant",
    values=("all five", "DBP network"),
    default="all five",
    why="The conclusions on upsets name no controller, and the thesis is about the DBP network.",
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
CHOICES = (BAND, SUMMARY, CENTRE, HARM, SCOPE, OUTPUT, MIRROR, CHATTER)
