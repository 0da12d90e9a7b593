"""What Mendiburu (2005) leaves open about training."""

from loopbook.studies.cstr.cases import REFERENCES
from loopbook.studies.cstr.training_store import PROGRAMS
from loopbook.studies.readings import Choice

SCHEDULES = {"stop": "cut", "start again": "restart"}
BATCH_RULES = {"summed": "batch", "averaged": "batch mean"}

TRAINING_STARTS = Choice(
    name="starts",
    label="starts in training",
    values=(1, 20),
    default=20,
    why="Each network has two training programs, and Tables 3.1 to 3.3 do not say which they used.",
)
SCHEDULE = Choice(
    name="schedule",
    label="at the lowest learning rate",
    values=tuple(SCHEDULES),
    default="stop",
    why="The programs only cut the rate. But they can resume from saved weights, and the text "
    "says that the rate fluctuated.",
)
PROGRAM = Choice(
    name="program",
    label="DBP program",
    values=tuple(PROGRAMS),
    default="20 starts, as listed",
    why="The program for 20 starts squares the errors that weigh the sensitivities. The text and "
    "the program for one start do not.",
)
TRAINING_REFERENCE = Choice(
    name="reference",
    label="reference in DBP training",
    values=tuple(REFERENCES),
    default=1,
    why="A program trains at one reference. The listings show 1 and 4, which may only be the last "
    "that were tried.",
)
BATCH = Choice(
    name="batch",
    label="a batch's changes are",
    values=tuple(BATCH_RULES),
    default="summed",
    why="No batch program is listed. The text's derivative is a sum over the samples, and the DBP "
    "programs divide theirs by the number of samples.",
)
