"""What Gruber and Bordons (2007) leave open, or show only in figures that our copy lacks."""

from loopbook.studies.pilot_reactor.experiments import TUNING, ReactorTest
from loopbook.studies.pilot_reactor.identification import HOLD, NOISE, VARIANTS
from loopbook.studies.readings import Choice

OPENING = Choice(
    name="opening",
    label="valve at rest",
    values=(60, 69),
    default=round(ReactorTest().opening),
    unit="%",
    why="The text gives one reactor temperature, h0. The rig rests there at 60 %, and the printed "
    "equations at 69 %.",
    ruled_out="40 and 80 %, where a step leaves the range of the paper's model. At 50 % the "
    "equations rest 22 K above h0.",
)
STEP = Choice(
    name="step",
    label="reference step",
    values=(1, 2),
    default=round(ReactorTest().step),
    unit="K",
    why="The reference goes this far above the start, as far below it, and back. Table 3's large "
    "errors favour the larger.",
    ruled_out="3 K and more, which saturate the valve from 69 %. Section 5 says that the rig's "
    "valve did not saturate.",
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
