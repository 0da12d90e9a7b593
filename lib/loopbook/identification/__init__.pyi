from ._workbench import (
    Calibration,
    Identification,
    IdentifiedModel,
    calibrate,
    identify,
    load_model,
)
from .arx import Arx, fit_arx
from .regressors import Lags
from .signals import pseudo_random_sequence
from .takagi_sugeno import TakagiSugeno, fit_takagi_sugeno
from .volterra import VolterraModel, fit_volterra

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
