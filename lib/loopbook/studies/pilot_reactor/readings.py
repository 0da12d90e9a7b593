"""What Gruber and Bordons (2007) leave open, or show only in figures that our copy lacks."""

from loopbook.studies.pilot_reactor.experiments import TUNING, ReactorTest
from loopbook.studies.pilot_reactor.identification import HOLD, NOISE, VARIANTS
from loopbook.studies.readings import Choice

OPENING = Choice(
    name="opening",
    label="valve at rest",
    values=(50, 60, 69),
    default=round(ReactorTest().opening),
    unit="%",
    why="The paper fits its model between 40 and 80 %. At 69 % the printed equations rest at h0, "
    "the one reactor temperature in the text.",
    ruled_out="40 and 80 % themselves, from which the tests would leave the range of that fit.",
)
STEP = Choice(
    name="step",
    label="reference step",
    values=(1, 2, 3),
    default=round(ReactorTest().step),
    unit="K",
    why="The reference goes this far above the start, as far below it, and back.",
    ruled_out="4 K and more, which from 69 % saturate the valve in every seed. Section 5 says "
    "that the rig's valve did not saturate.",
)
VARIANT = Choice(
    name="variant",
    label="reactor",
    values=VARIANTS,
    default="printed",
    why="Table 1 as printed, or with the cooling law scaled to rest at the rig's h0 at 60 %.",
)
LONGEST_HOLD = Choice(
    name="hold",
    label="longest hold of the test signal",
    values=(20, HOLD),
    default=HOLD,
    unit="samples",
    why="The holds vary, and are long enough to see the reactor respond. These make a test of "
    "11 or 22 hours.",
)
SENSOR_NOISE = Choice(
    name="noise",
    label="sensor noise",
    values=(NOISE, 0.3),
    default=NOISE,
    unit="K",
    why="Not given. Much above 0.3 K, it would cause more than Table 3's disturbance errors.",
)
LINEAR_MODEL = Choice(
    name="linear",
    label="linear model",
    values=("its own fit", "the Volterra model's linear part"),
    default="its own fit",
    why="The paper does not say where linear MPC got its model.",
)
TOLERANCE = Choice(
    name="tolerance",
    label="tolerance δ",
    values=(1e-2, TUNING.tolerance, 1e-4),
    default=TUNING.tolerance,
    why="Not given. These are 0.2 to 0.002 points of the valve's opening.",
)
BAND = Choice(
    name="band",
    label="recovery band",
    values=(5, 10, 20),
    default=10,
    unit="% of the peak",
    why="The paper does not say when a deviation counts as gone.",
)
CHOICES = (OPENING, STEP, VARIANT, LONGEST_HOLD, SENSOR_NOISE, LINEAR_MODEL, TOLERANCE, BAND)
