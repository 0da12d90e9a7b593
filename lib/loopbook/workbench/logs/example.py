"""The log that ships with the book."""

from pathlib import Path

from loopbook.core.files import DATA


def example_log() -> Path:
    """The path of a simulated step test on a conical tank, saved as Spanish-language Excel would.

    Its columns are ``Hora`` (clock times, 10 s apart), ``Bomba`` (the pump, %) and ``Nivel``
    (the level, cm).

    Examples
    --------
    >>> from loopbook.logs import example_log
    >>> example_log().read_text().splitlines()[2:5]
    ['Hora;Bomba;Nivel', 'hh:mm:ss;%;cm', '09:00:00;45;29,17']
    """
    return DATA / "your-own" / "simulated_tank.csv"
