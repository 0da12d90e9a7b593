"""What the water heater's explorers share."""

import numpy as np

from loopbook import Run
from loopbook.tutorials.heater import FULL_POWER, PERIOD
from loopbook.views import Curve, Panel

END, STEPS = 400, 41  # s, and samples
PANELS = [
    Panel("Time (s)", "Temperature rise (°C)", (0, END), (-1, 14)),
    Panel("Time (s)", "Heater (kW)", (0, END), (-0.5, 9)),
]
POWER_LIMIT = Curve(1, "limit", [0, END], [FULL_POWER, FULL_POWER], "limit")
_BAND, _LAST_SAMPLES = 0.5, 5  # °C, and how many samples must lie within it


def unsettled(run: Run) -> str:
    """An explorer's failure, if the run does not end at its reference."""
    error = np.abs(run["rise"] - run["rise_reference"])[-_LAST_SAMPLES:].max()
    if error <= _BAND:
        return ""
    return (
        f"This tuning does not settle in time: in the run's last {_LAST_SAMPLES * PERIOD:g} s "
        f"the temperature is up to {error:.1f} °C from its reference, and we allow {_BAND} °C."
    )
