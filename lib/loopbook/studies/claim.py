"""A published number beside ours, and the fixed rules that give the verdict."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any, Literal, get_args

import numpy as np

Basis = Literal["as-printed", "corrected", "reconstructed", "arithmetic"]
Verdict = Literal["matches", "differs", "not-testable"]
Rule = Literal["closed-form", "level", "plot-time", "error-measure", "statement", "untestable"]
Role = Literal["key", "supporting", "derived"]
Fault = Literal["misprint", "arithmetic", "text-vs-program", "method", "unexplained"]
Obstacle = Literal["hardware", "calibrated", "unstated", "unreadable"]
Cause = Fault | Obstacle
Word = Literal["confirmed", "recovered", "differs", "needs the rig", "open"]
Value = float | tuple[float, float] | None

BASES: tuple[Basis, ...] = get_args(Basis)
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
ROLES: tuple[Role, ...] = get_args(Role)
FAULTS: tuple[Fault, ...] = get_args(Fault)
OBSTACLES: tuple[Obstacle, ...] = get_args(Obstacle)
MEANINGS: dict[Word, str] = {
    "confirmed": "we get the same, within tolerance",
    "recovered": "we match it, but chose our set-up knowing the answer",
    "differs": "we get something else",
    "needs the rig": "it was measured on real equipment, and ours is simulated",
    "open": "it depends on something that we cannot learn from the source",
}
_RELATIVE = {"closed-form": 0.0, "level": 0.001, "plot-time": 0.20, "error-measure": 0.25}
_JSON_KEYS = "id study source quantity unit published computed basis verdict note role range cause"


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
    basis, note
        What we had to change or assume to compute it; `note` gives the details.
    rule, holds
        Which tolerance applies. A ``"statement"`` has none: `holds` carries the outcome of the
        criterion that the note gives.
    role
        ``"key"`` if the source's conclusions rest on it, ``"derived"`` if it repeats another
        claim or cannot fail, and otherwise ``"supporting"``.
    range
        Our lowest and highest value over the plausible readings of what the source leaves open,
        or None if it leaves nothing open.
    cause
        Why it does not match, and so None if it does. ``"hardware"``, ``"calibrated"`` and
        ``"unstated"`` make a claim not testable, and ``"unreadable"`` does so if it would differ.
        A difference with no cause given is ``"unexplained"``.

    See Also
    --------
    loopbook.studies.reproduce, loopbook.views.claims_table

    Examples
    --------
    A closed form must agree within one unit of the last printed digit.

    >>> from loopbook import Claim
    >>> entry = dict(id="gain", study="lag", source="(1)", quantity="gain", unit="", printed="2.50")
    >>> how = dict(basis="as-printed", rule="closed-form", note="From the balance.")
    >>> [Claim(**entry, **how, computed=ours).verdict for ours in (2.508, 2.52)]
    ['matches', 'differs']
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
    role: Role = "supporting"
    range: tuple[float, float] | None = None
    cause: Cause | None = None

    def __post_init__(self) -> None:
        if self.basis not in BASES or self.rule not in get_args(Rule):
            raise ValueError(f"{self.id}: unknown basis {self.basis!r} or rule {self.rule!r}")
        if (self.rule == "statement") != (self.holds is not None):
            raise ValueError(f"{self.id}: give `holds` for a statement, and only then")
        if not all(math.isfinite(end) for end in ends_of(self.computed)):
            raise ValueError(f"{self.id}: computed = {self.computed}; use None for no value")
        if self.role not in ROLES or self.cause not in (None, *FAULTS, *OBSTACLES):
            raise ValueError(f"{self.id}: unknown role {self.role!r} or cause {self.cause!r}")
        span = ends_of(self.range)
        if span and not (len(span) == 2 and -math.inf < span[0] <= span[1] < math.inf):
            raise ValueError(f"{self.id}: range = {self.range} must be a finite (low, high)")
        object.__setattr__(self, "computed", value_of(ends_of(self.computed)))
        object.__setattr__(self, "range", value_of(span))
        object.__setattr__(self, "cause", self._cause_that_applies())
        plain = self.basis in ("as-printed", "arithmetic") and self.rule != "statement"
        if not self.note and not (plain and self.verdict == "matches"):
            raise ValueError(f"{self.id}: a note must explain this basis or verdict")

    @property
    def published(self) -> Value:
        """The printed value as a number, a range or None."""
        return value_of([float(end) for end in self._printed_ends])

    @property
    def verdict(self) -> Verdict:
        """The outcome under this claim's rule."""
        if self.cause is None:
            return "matches"
        return "not-testable" if self.cause in OBSTACLES else "differs"

    def _cause_that_applies(self) -> Cause | None:
        if self.rule == "untestable":
            return self.cause if self.cause in OBSTACLES else "unstated"
        if self.cause in ("hardware", "calibrated", "unstated"):
            return self.cause
        return None if self._agrees() else self.cause or "unexplained"

    @property
    def _printed_ends(self) -> list[Decimal]:
        try:
            return [Decimal(end) for end in self.printed.split(" to ") if end]
        except InvalidOperation:
            raise ValueError(f"{self.id}: cannot read printed = {self.printed!r}") from None

    def _agrees(self) -> bool:
        if self.holds is not None:
            return bool(self.holds)
        printed, computed = self._printed_ends, ends_of(self.computed)
        if not printed or not computed:
            return not printed and not computed
        low = float(printed[0]) - self._tolerance(printed[0])
        high = float(printed[-1]) + self._tolerance(printed[-1])
        return all(low <= end <= high for end in computed)

    def _tolerance(self, printed: Decimal) -> float:
        zero = 273.15 if self.unit == "K" and self.rule == "level" else 0  # judged as if in °C
        tolerance = _RELATIVE[self.rule] * abs(float(printed) - zero)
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


def totals(claims: Iterable[Claim]) -> dict[Basis, dict[Verdict, int]]:
    """Verdicts counted for each basis, less the derived claims. The bases are never added."""
    counts = Counter((entry.basis, entry.verdict) for entry in claims if entry.role != "derived")
    return {basis: {verdict: counts[basis, verdict] for verdict in VERDICTS} for basis in BASES}


def plain_word(entry: Claim) -> Word:
    """The verdict as readers get it. The JSON keeps `verdict` and `cause`."""
    if entry.verdict != "not-testable":
        return "confirmed" if entry.verdict == "matches" else "differs"
    if entry.cause == "hardware":
        return "needs the rig"
    fitted = entry.cause == "calibrated" and entry.rule != "untestable"
    return "recovered" if fitted and entry._agrees() else "open"


def tally(claims: Iterable[Claim]) -> dict[Word, int]:
    """How many claims earn each plain word, less the derived ones."""
    counts = Counter(plain_word(entry) for entry in claims if entry.role != "derived")
    return {word: counts[word] for word in MEANINGS if counts[word]}


def format_computed(entry: Claim) -> str:
    """Our value with one digit more than was printed, or three significant digits."""
    return _format(entry, entry.computed)


def format_range(entry: Claim) -> str:
    """Our range, with the digits of `format_computed`."""
    return _format(entry, entry.range)


def _format(entry: Claim, value: Value) -> str:
    ends, printed = ends_of(value), entry._printed_ends
    rough = not printed or entry.rule in ("plot-time", "error-measure", "statement")
    if "e" in entry.printed.lower():
        decimals = 2 if rough else len(printed[0].as_tuple().digits)
        texts = [re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", f"{end:.{decimals}e}") for end in ends]
    elif rough:
        texts = [f"{float(f'{end:.3g}') + 0.0:g}" for end in ends]
    else:
        decimals = max(0, 1 - int(printed[0].as_tuple().exponent))
        texts = [f"{end:z.{decimals}f}" for end in ends]
    return " to ".join(dict.fromkeys(texts))


def ends_of(value: Value) -> list[float]:
    return [] if value is None else [float(end) for end in np.atleast_1d(value)]


def value_of(ends: Sequence[float]) -> Value:
    if not ends:
        return None
    return ends[0] if len(ends) == 1 else (ends[0], ends[1])
