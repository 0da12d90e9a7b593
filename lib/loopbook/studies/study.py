"""What every study offers: claims, and a main scenario with a choice of controllers."""

from collections.abc import Callable, Mapping
from dataclasses import Field, dataclass, replace
from typing import Any

from loopbook import Run
from loopbook.core.metrics import movement, rmse
from loopbook.core.parameters import Parameters, declared, takes_several
from loopbook.core.variables import require_known
from loopbook.studies.claim import Claim
from loopbook.studies.readings import Choice


@dataclass(frozen=True)
class Setup:
    """One controller on the main scenario: ``run(*defaults)``, where the user may change fields."""

    run: Callable[..., Run]
    defaults: tuple[Parameters, ...]

    def __post_init__(self) -> None:
        names = [name for _, entry in self._fields() for name in _spellings(entry)]
        if len(names) != len(set(names)):
            raise ValueError(f"the settings of one setup need distinct names: {sorted(names)}")

    def _fields(self) -> list[tuple[int, Field]]:
        return [(i, entry) for i, group in enumerate(self.defaults) for entry in declared(group)]

    def settings(self, changes: Mapping[str, Any]) -> list[Parameters]:
        """The defaults with `changes` applied. Names ignore case, and values may be text."""
        known = {name: (i, entry) for i, entry in self._fields() for name in _spellings(entry)}
        updates: list[dict[str, Any]] = [{} for _ in self.defaults]
        for name, value in changes.items():
            if name.lower() not in known:
                require_known([name], [entry.name for _, entry in self._fields()], "setting")
            i, entry = known[name.lower()]
            updates[i][entry.name] = _parse(entry, value) if isinstance(value, str) else value
        return [replace(old, **new) for old, new in zip(self.defaults, updates, strict=True)]


def _spellings(entry: Field) -> set[str]:
    """The lower-case names by which a field may be set from text."""
    return {name.lower() for name in (entry.name, *entry.metadata["specification"].aliases)}


def _parse(entry: Field, text: str) -> Any:
    """Read a field's value from text. What cannot be read is left for the check to refuse."""
    text = text.strip()
    if entry.type is str:
        return text
    if entry.type is bool:
        words = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
        return words.get(text.lower(), text)
    try:
        if takes_several(entry) and "," in text:
            return tuple(float(part) for part in text.split(","))
        return int(text) if entry.type is int else float(text)
    except ValueError:
        return text


def tracking_summary(run: Run) -> dict[str, float]:
    """The RMS tracking error of each output and the travel of each input."""
    errors = {f"rmse_{y}": rmse(run[y] - run[f"{y}_reference"]) for y in run.outputs}
    return errors | {f"movement_{u}": movement(run[u]) for u in run.inputs}


@dataclass(frozen=True, kw_only=True)
class Study:
    """One source, as the command line and the scoreboard see it.

    Attributes
    ----------
    name, title, plant, citation
        `plant` is a word or two for lists, and the citation is author and year.
    chapter, page
        The chapter's number, and its page of findings relative to ``book/``.
    claims
        Recomputes the source's results.
    key_source
        Recomputes at least the key claims, where that is much quicker than `claims`.
    choices
        What the source leaves open.
    finding
        Two plain sentences, from the key claims by id: what was claimed, and what we got.
    setups
        By controller name; the first is the default.
    metrics
        Sums up a run of the main scenario.
    time_unit
        For plots: ``"s"``, ``"min"`` or ``"h"``.
    """

    name: str
    title: str
    plant: str
    citation: str
    chapter: int
    page: str
    claims: Callable[[], list[Claim]]
    key_source: Callable[[], list[Claim]] | None = None
    choices: tuple[Choice, ...] = ()
    finding: Callable[[Mapping[str, Claim]], str]
    setups: Mapping[str, Setup]
    metrics: Callable[[Run], Mapping[str, float]] = tracking_summary
    time_unit: str = "s"

    def key_claims(self) -> list[Claim]:
        """The results on which the source's abstract and conclusions rest."""
        return [claim for claim in (self.key_source or self.claims)() if claim.role == "key"]

    def setup(self, controller: str | None = None) -> Setup:
        """The named setup, or the default one."""
        controller = next(iter(self.setups)) if controller is None else controller
        require_known([controller], list(self.setups), "controller")
        return self.setups[controller]

    def simulate(self, controller: str | None = None, /, **changes: Any) -> Run:
        """Run the main scenario, with any settings changed by name."""
        setup = self.setup(controller)
        return setup.run(*setup.settings(changes))
