"""Models from data."""

from loopbook.identification.arx import Arx, fit_arx
from loopbook.identification.calibration import Calibration, calibrate
from loopbook.identification.regressors import Lags
from loopbook.identification.result import Identification
from loopbook.identification.signals import pseudo_random_sequence
from loopbook.identification.storage import IdentifiedModel, load_model
from loopbook.identification.takagi_sugeno import TakagiSugeno, fit_takagi_sugeno
from loopbook.identification.volterra import VolterraModel, fit_volterra
from loopbook.identification.workflow import identify

__all__ = [
    "Arx",
    "Calibration",
    "Identification",
    "IdentifiedModel",
    "Lags",
    "TakagiSugeno",
    "VolterraModel",
    "calibrate",
    "fit_arx",
    "fit_takagi_sugeno",
    "fit_volterra",
    "identify",
    "load_model",
    "pseudo_random_sequence",
]
