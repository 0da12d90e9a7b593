"""A published number beside ours, and the fixed rules that give the verdict."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any, Literal, get_args

import numpy as np

Basis = Literal["as-printed", "corrected", "reconstructed", "arithmetic"]
Verdict = Literal["matches", "differs", "not-testable"]
Rule = Literal["closed-form", "level", "plot-time", "error-measure", "statement", "untestable"]
Value = float | tuple[float, float] | None

BASES: tuple[Basis, ...] = get_args(Basis)
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
MIN_SEEDS = 20
_RELATIVE = {"closed-form": 0.0, "level": 0.001, "plot-time": 0.20, "error-measure": 0.25}
_JSON_KEYS = "id study source quantity unit published computed basis verdict note"


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One published result, recomputed.

    Attributes
    ----------
    id, study, source, quantity, unit
        The id is unique in its study; the source is the table, equation or section.
    printed
        The published value with its printed digits: ``"16.086"``, a range ``"2 to 6"``, or
        empty where the source gives no number (a statement, or "does not settle").
    computed
        Ours: a number, a range, or None where there is none.
    basis
        What we had to change or assume to compute it; `note` gives the details.
    rule
        Which tolerance applies. A ``"statement"`` has none: `holds` carries the outcome of the
        criterion that the note gives.
    """

    id: str
    study: str
    source: str
    quantity: str
    unit: str
    printed: str
    computed: Value
    basis: Basis
    rule: Rule
    note: str = ""
    holds: bool | None = None

    def __post_init__(self) -> None:
        if self.basis not in BASES or self.rule not in get_args(Rule):
            raise ValueError(f"{self.id}: unknown basis {self.basis!r} or rule {self.rule!r}")
        if (self.rule == "statement") != (self.holds is not None):
            raise ValueError(f"{self.id}: give `holds` for a statement, and only then")
        if not all(math.isfinite(end) for end in _ends(self.computed)):
            raise ValueError(f"{self.id}: computed = {self.computed}; use None for no value")
        object.__setattr__(self, "computed", _value(_ends(self.computed)))
        plain = self.basis in ("as-printed", "arithmetic") and self.rule != "statement"
        if not self.note and not (plain and self.verdict == "matches"):
            raise ValueError(f"{self.id}: a note must explain this basis or verdict")

    @property
    def published(self) -> Value:
        """The printed value as a number, a range or None."""
        return _value([float(end) for end in self._printed_ends])

    @property
    def verdict(self) -> Verdict:
        """The outcome under this claim's rule."""
        if self.rule == "untestable":
            return "not-testable"
        return "matches" if self._agrees() else "differs"

    @property
    def _printed_ends(self) -> list[Decimal]:
        try:
            return [Decimal(end) for end in self.printed.split(" to ") if end]
        except InvalidOperation:
            raise ValueError(f"{self.id}: cannot read printed = {self.printed!r}") from None

    def _agrees(self) -> bool:
        if self.holds is not None:
            return bool(self.holds)
        printed, computed = self._printed_ends, _ends(self.computed)
        if not printed or not computed:
            return not printed and not computed
        low = float(printed[0]) - self._tolerance(printed[0])
        high = float(printed[-1]) + self._tolerance(printed[-1])
        return all(low <= end <= high for end in computed)

    def _tolerance(self, printed: Decimal) -> float:
        size = abs(float(printed) - (273.15 if self.unit == "K" and self.rule == "level" else 0))
        tolerance = _RELATIVE[self.rule] * size
        if self.rule in ("closed-form", "level"):
            tolerance = max(tolerance, 10.0 ** int(printed.as_tuple().exponent))
        return tolerance * (1 + 1e-9)  # exactly one unit off must not depend on binary rounding

    def to_dict(self) -> dict[str, Any]:
        """The claim as ``loopbook reproduce --json`` prints it."""
        values = {key: getattr(self, key) for key in _JSON_KEYS.split()}
        values["id"] = f"{self.study}/{self.id}"
        return {key: list(v) if isinstance(v, tuple) else v for key, v in values.items()}


def claim(
    result: Mapping[str, Any],
    computed: Value,
    basis: Basis,
    rule: Rule,
    note: str = "",
    **overrides: Any,
) -> Claim:
    """A claim on one entry of `published.read_results`."""
    return Claim(**{**result, **overrides}, computed=computed, basis=basis, rule=rule, note=note)


def over_seeds(values: Sequence[float] | np.ndarray, digits: int = 3) -> tuple[float, str]:
    """The median of a seeded experiment, and a sentence on its spread for the claim's note."""
    if len(values) < MIN_SEEDS:
        raise ValueError(f"a seeded claim needs at least {MIN_SEEDS} runs, not {len(values)}")
    low, high = np.min(values), np.max(values)
    spread = f"Median of {len(values)} seeds, which span {low:.{digits}g} to {high:.{digits}g}."
    return float(np.median(values)), spread


def totals(claims: Iterable[Claim]) -> dict[Basis, dict[Verdict, int]]:
    """Verdicts counted for each basis. The bases are never added together."""
    counts = Counter((entry.basis, entry.verdict) for entry in claims)
    return {basis: {verdict: counts[basis, verdict] for verdict in VERDICTS} for basis in BASES}


def format_computed(entry: Claim) -> str:
    """Our value with one digit more than was printed, or three significant digits."""
    ends, printed = _ends(entry.computed), entry._printed_ends
    if not printed or entry.rule in ("plot-time", "error-measure", "statement"):
        texts = [f"{float(f'{end:.3g}') + 0.0:g}" for end in ends]
    elif "e" in entry.printed.lower():
        texts = [f"{end:.{len(printed[0].as_tuple().digits)}e}" for end in ends]
    else:
        decimals = 1 - int(printed[0].as_tuple().exponent)
        texts = [f"{end:z.{decimals}f}" for end in ends]
    return " to ".join(texts)


def _ends(value: Value) -> list[float]:
    return [] if value is None else [float(end) for end in np.atleast_1d(value)]


def _value(ends: Sequence[float]) -> Value:
    return None if not ends else ends[0] if len(ends) == 1 else (ends[0], ends[1])
