"""The cells of the thesis's results tables, as printed."""

from functools import cache
from typing import NamedTuple

from loopbook.studies.claim import Role
from loopbook.studies.cstr.campaign import NOMINAL, OUTPUTS, TESTS
from loopbook.studies.cstr.controllers import LABELS
from loopbook.studies.published import read_rows

OUTPUT_LABELS = dict(zip(OUTPUTS, ("C", "D", "T"), strict=True))
_MEASURES = {"time": "settling time", "value": "final value", "error": "worst error"}
# The two times behind the thesis's headline, and the winner's error beside them.
KEY = {
    "4.10-pid-0-cc-time": "PID settles the product, slowest start",
    "4.10-dynamic-0-cc-time": "Network settles the product, slowest start",
    "4.10-dynamic-0-cc-error": "Network's final error in the product",
}


class Cell(NamedTuple):
    """One cell of Tables 4.4 to 4.20. `reference` is 0 in Table 4.10, which averages over them."""

    source: str
    controller: str
    reference: int
    output: str
    measure: str
    printed: str

    @property
    def id(self) -> str:
        return "-".join(map(str, (self.source.removeprefix("Table "), *self[1:5])))

    @property
    def column(self) -> tuple[str, str, str]:
        return self.controller, self.output, self.measure

    @property
    def ends(self) -> list[float]:
        return [] if self.printed == "NEVF" else [float(end) for end in self.printed.split(" to ")]

    @property
    def test(self) -> str:
        return self.source if self.source in TESTS else NOMINAL

    @property
    def role(self) -> Role:
        """Two tables repeat those before them, and by 300 s D is within 0.0003 mol/L of C."""
        if self.id in KEY:
            return "key"
        repeats = self.source in ("Table 4.9", "Table 4.10")
        follows_c = self.output == "cd" and self.measure != "time"
        return "derived" if repeats or follows_c else "supporting"

    @property
    def padded(self) -> str:
        """With at least three decimals in mol/L and one in K: 0.12 must not accept 0.13."""
        if self.measure == "time":
            return "" if self.printed == "NEVF" else self.printed
        least = 1 if self.output == "temperature" else 3
        parts = (end.partition(".") for end in self.printed.split(" to "))
        return " to ".join(f"{whole}.{decimals:0<{least}}" for whole, _, decimals in parts)

    @property
    def quantity(self) -> str:
        where = f"reference {self.reference}" if self.reference else "all references"
        what = f"{_MEASURES[self.measure]} of {OUTPUT_LABELS[self.output]}"
        return f"{LABELS[self.controller]}, {where}: {what}"

    @property
    def result(self) -> dict[str, str]:
        """The cell as an entry of `published.read_results`."""
        # A difference of temperatures is in °C, so that it is not judged as a level in kelvin.
        heat = {"value": "K", "error": "°C"} if self.output == "temperature" else {}
        return {
            "id": self.id,
            "study": "cstr",
            "source": self.source,
            "quantity": KEY.get(self.id, self.quantity),
            "unit": "s" if self.measure == "time" else heat.get(self.measure, "mol/L"),
            "printed": self.padded,
        }


@cache
def cells() -> tuple[Cell, ...]:
    return tuple(
        Cell(
            r["source"],
            r["controller"],
            int(r["reference"] or 0),
            r["output"],
            r["measure"],
            r["printed"],
        )
        for r in read_rows("cstr", "tables")
    )
