"""The Volterra controller's horizons and weight, on the tracking test."""

from loopbook.studies.pilot_reactor.explorers._panels import WEIGHTS, explorer, panels
from loopbook.views import Control

EXPLORER = explorer(
    controls=[
        Control("n2", "Prediction horizon N2", (10, 20, 40, 100, 150), 100),
        Control("nu", "Control horizon Nu", (1, 2, 5, 15, 20), 15),
        Control("lam", "Weight λ", WEIGHTS, 0.8),
    ],
    panels=panels(4),
    description="Both follow steps of 2 K within a few minutes, and the iteration needs only a few "
    "rounds.",
)
