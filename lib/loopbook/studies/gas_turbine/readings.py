"""What Milla (2004) leaves open, in the text available to us, which lacks the figures."""

from loopbook.studies.readings import Choice

WHITE, HELD, SLOW_SINE, FAST_SINE = "white", "held 5 samples", "slow sine", "fast sine"
BINARY = "0 or 1"
PRINTED, REFITTED = "as printed", "refitted"
FUZZY, PHYSICAL = "thesis's model with noise", "our physical model"
SINE, STEPS, WARMING, COOLING = "sine", "steps", "warming", "cooling"

WANG_INPUT = Choice(
    name="validation",
    label="Wang validation input",
    values=(WHITE, BINARY, HELD, SLOW_SINE, FAST_SINE),
    default=WHITE,
    why="The printed models show that the fitting input was white on [0, 1]. The validation input "
    "is not described. We try the same, a random binary signal, random steps, and sines of 250 "
    "and 25 samples.",
)
WANG_LINEAR = Choice(
    name="linear",
    label="Wang linear model",
    values=(PRINTED, REFITTED),
    default=PRINTED,
    why="(3.50) is the model that the thesis validated. Refitting it gives the linear and the "
    "fuzzy model the same data.",
)
WANG_RULES = Choice(
    name="rules",
    label="rules of the wide Wang model",
    values=(3, 8, 16),
    default=3,
    why="Only the small model has a stated count. The listing lets (3.30) choose up to 20, and on "
    "our records it chooses anything from 3 to more than 15. With 16 we update the clusters once, "
    "since further updates amplify rounding errors, and leave out the binary input, under which "
    "the model diverges.",
)
TURBINE_RULES = Choice(
    name="rules",
    label="rules of the wide turbine model",
    values=(2, 4, 6),
    default=2,
    why="As for the Wang series. The listing's 200 samples cannot carry many more.",
)
CLUSTERING = Choice(
    name="iterations",
    label="updates of the clusters",
    values=(1, 50),
    default=50,
    why="The thesis moves its planes by at most 50 small gradient steps, and we solve for them. "
    "Its clusters may have stayed near their start, or have converged.",
)
DATA = Choice(
    name="data",
    label="turbine data",
    values=(FUZZY, PHYSICAL),
    default=FUZZY,
    why="The thesis's simulator has no printed parameters. Its nearest trace is its fuzzy model, "
    "to which we add white noise as large as the published one-step error.",
)
SAMPLES = Choice(
    name="samples",
    label="samples to fit",
    values=(200, 1500),
    default=1500,
    why="The text has 1500, and the listing 200.",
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
    values=(44.0, 45.9, 55.1, 55.5),
    default=55.1,
    unit="MW",
    why="The listings divide their PI gains by 44.0, and the fuzzy model's slope is 45.9; we found "
    "both with the result in view. The linear model's gain is 55.1, and 33.86 over 0.61 is 55.5.",
)
START = Choice(
    name="start",
    label="start",
    values=(33.47, 33.86),
    default=33.86,
    unit="MW",
    why="The baseline's set-point, or the power that fills the listings' first plan.",
)
PERIOD = Choice(
    name="period",
    label="one sample",
    values=(0.1, 1.0),
    default=1.0,
    unit="s",
    why="The text and the supervisors' listings say 1 s. The simulator steps by 0.1 s, and the "
    "identification listing plots samples 200 to 400 from 20 s on. Then the run has 4500 samples.",
)
REST_DEMAND = Choice(
    name="demand",
    label="fuel at 33.86 MW",
    values=(0.61, 0.614, 0.618),
    default=0.61,
    why="0.61 is a starting guess in the listings. The baseline's published profit puts it between "
    "0.613 and 0.619.",
)
INLET = Choice(
    name="inlet",
    label="inlet air",
    values=(SINE, STEPS, WARMING, COOLING),
    default=SINE,
    why="The text gives only its range. We try three periods of a sine or of a square wave, and "
    "one ramp up or down.",
)
LOSS = Choice(
    name="loss",
    label="loss over 18 K",
    values=(0.14, 0.66),
    default=0.14,
    unit="MW",
    why="The power that our turbine loses from 276 to 294 K, with its exhaust at the atmosphere "
    "or with the nozzle equation.",
)

EXPERIMENT = (START, PERIOD, REST_DEMAND, INLET, LOSS)
CHOICES = (
    *EXPERIMENT,
    STATIC_GAIN,
    EXHAUST,
    DATA,
    SAMPLES,
    TURBINE_RULES,
    CLUSTERING,
    WANG_INPUT,
    WANG_LINEAR,
    WANG_RULES,
)
