"""The models and the PI controller that the thesis prints, converted from W to MW."""

from functools import cache

import numpy as np

from loopbook.control import PidTuning
from loopbook.identification import Arx, Lags, TakagiSugeno
from loopbook.studies.published import read_rows

MEGA = 1e6
TARGET = 33.86  # MW, the power asked of the turbine: P* in appendix C.2
DEMAND = 0.61  # per unit, the fuel demand beside it
THESIS_SET_POINT = 33.47  # MW, (5.40)

# Per MW and per MW s, as appendix C.2 forms them.
KP, KI = 2.95e-8 * 0.06 * 0.77 * MEGA, 2.95e-8 * 0.1 * 0.77 * MEGA
PI_NOW, PI_PREVIOUS = KI / 2 + KP, KI / 2 - KP  # (5.11): a move's share of the last two errors
# The thesis integrates by trapezoids and `Pid` by rectangles. At 1 s these are the same law.
PI = PidTuning(gain=KP - KI / 2, integral_time=(KP - KI / 2) / KI)


@cache
def linear_model(version: str = "listing") -> Arx:
    """The ARIX model of the ``"listing"``, of the ``"text"`` in (5.1), or of ``"5.3.3"``.

    The listing's last coefficient lacks the e of its exponent, which we restore.
    """
    rows = read_rows("gas-turbine", "linear_model")
    a, b = ([float(r[version]) for r in rows if r["coefficient"][0] == name] for name in "ab")
    return Arx.from_polynomials([1, *a], np.array([0, *b]) / MEGA)


def reduced_polynomials() -> tuple[np.ndarray, np.ndarray]:
    """A and B of the listing's model with their common factor 1 − z⁻¹ divided out."""
    a, b = (np.cumsum(polynomial)[:-1] for polynomial in linear_model().polynomials)
    return a, b


def static_gain() -> float:
    """Of the linear model, in MW per unit of fuel demand."""
    a, b = reduced_polynomials()
    return float(b.sum() / a.sum())


@cache
def fuzzy_model() -> TakagiSugeno:
    """The two rules of Tables 5.3 and 5.4, with the appendix's exponents."""
    rows = read_rows("gas-turbine", "fuzzy_model")
    alpha, beta, gamma = (
        np.reshape([float(row[name] or "nan") for row in rows], (2, 5))
        for name in ("alpha", "beta", "gamma")
    )
    unit = np.array([MEGA, MEGA, 1, 1])
    return TakagiSugeno(
        Lags.orders(2, 2),
        centres=beta[:, :4] / unit,
        widths=1 / alpha[:, :4] / unit,
        slopes=gamma[:, :4] * unit / MEGA,
        offsets=gamma[:, 4] / MEGA,
    )


@cache
def wang_linear_model() -> Arx:
    """(3.50), with its first input at u(k−1), where (3.48) responds. It prints u(k−2)."""
    rows = read_rows("gas-turbine", "wang_linear_model")
    a, b = ([float(r["value"]) for r in rows if r["coefficient"][0] == name] for name in "ab")
    return Arx.from_polynomials([1, *a], [0, *b])
