"""What Milla (2004) leaves open, in the text available to us, which lacks the figures."""

from loopbook.studies.gas_turbine.listing import PASSES
from loopbook.studies.readings import Choice

WHITE, HELD, SLOW_SINE, FAST_SINE = "white", "held 5 samples", "slow sine", "fast sine"
BINARY = "0 or 1"
COOLING, STEP, WARMING = "cools steadily", "cools in one step", "warms steadily"
WAVES, SINE = "three waves from warm", "three waves from mild"

WANG_INPUT = Choice(
    name="validation",
    label="Wang validation input",
    values=(WHITE, BINARY, HELD, SLOW_SINE, FAST_SINE),
    default=WHITE,
    why="The printed models show that the fitting input was white on [0, 1]. The validation input "
    "is not described. We try the same, a random binary signal, random steps, and sines of 250 "
    "and 25 samples.",
)
EXHAUST = Choice(
    name="exhaust",
    label="exhaust pressure",
    values=("atmosphere", "nozzle"),
    default="atmosphere",
    why="The thesis lists it both as a parameter and as the result of the nozzle equation (2.46).",
)
STATIC_GAIN = Choice(
    name="gain",
    label="static gain in (5.40)",
    values=(44.0, 46.1, 55.1, 55.5),
    default=46.1,
    unit="MW",
    why="The fuzzy model's slope at 33.86 MW is 46.1, and the listings divide their PI gains "
    "by 44.0. The linear model's gain is 55.1, and 33.86 over 0.61 is 55.5.",
)
START = Choice(
    name="start",
    label="start",
    values=(33.47, 33.86),
    default=33.47,
    unit="MW",
    why="The baseline's set-point, or the power that fills the listings' first plan.",
)
INLET = Choice(
    name="inlet",
    label="inlet air",
    values=(COOLING, STEP, WAVES, SINE, WARMING),
    default=COOLING,
    why="The text gives only its range, 276 to 294 K.",
)
LOSS = Choice(
    name="loss",
    label="power lost over that range",
    values=(0.14, 0.45, 0.66),
    default=0.45,
    unit="MW",
    why="Our physical turbine loses 0.14 or 0.66, by what sets its exhaust pressure. We fitted "
    "0.45 to the linear supervisor's gain for η = 1.",
)
KEPT_PASSES = Choice(
    name="passes",
    label="passes of the nonlinear program",
    values=(1, 2, 3, PASSES),
    default=PASSES,
    why="It makes four. Its objective, which our copy lacks, could discard some.",
)

CHOICES = (START, INLET, LOSS, KEPT_PASSES, STATIC_GAIN, EXHAUST, WANG_INPUT)
