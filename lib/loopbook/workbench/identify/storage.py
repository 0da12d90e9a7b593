"""A fitted model with its sampling period and names, and its file format."""

import json
import keyword
import math
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from loopbook.core.files import replacing
from loopbook.core.plant import Plant
from loopbook.core.variables import LoggedInput, Variable
from loopbook.identification.arx import Arx
from loopbook.identification.regressors import Lags
from loopbook.identification.takagi_sugeno import TakagiSugeno
from loopbook.identification.volterra import VolterraModel
from loopbook.workbench.identify import process, response
from loopbook.workbench.identify.process import ProcessModel
from loopbook.workbench.identify.response import QUANTITIES, Intervals, Response
from loopbook.workbench.identify.saturation import Saturated, Stops, with_stops
from loopbook.workbench.identify.scoring import Model

# Version 2 added process models. The other families are still written as version 1.
FORMAT, VERSION = "loopbook-model", 2
MAX_FILE_BYTES = 20_000_000  # far above any model; a wrong file is not read whole

# The stored fields are listed here so that a change to a class cannot change the format.
_FAMILIES: dict[str, tuple[type, tuple[str, ...]]] = {
    "arx": (Arx, ("coefficients", "offset")),
    "takagi-sugeno": (TakagiSugeno, ("centres", "widths", "slopes", "offsets")),
    "volterra": (VolterraModel, ("h0", "linear", "quadratic", "u_centre", "u_scale")),
}
_UNIT = re.compile(r"(?<=[^\s:])\s*[(\[](?![\d,]+[)\]]).*")  # but not [PLC]Tag or Tag[3]
_PATH = ("gain", "lag", "dead_time", "inertia", "lead", "integrating")


@dataclass(frozen=True, eq=False)
class IdentifiedModel:
    """A model of one output, ready for a controller.

    Attributes
    ----------
    equations
        The process, ARX, Takagi-Sugeno or Volterra model itself.
    dt
        The sampling period, in seconds.
    input, output
        Names and units, with the means of the fitting data as nominal values. The input's ``low``
        and ``high`` are the range that was logged, outside which the model is guesswork.
    other_inputs
        The second and later inputs of a process model.
    uncertainty
        For each input, the longer side of each quantity's 95 % interval. Empty if unknown.
    intervals
        For each input, the two ends of those intervals. If empty, they are symmetric.
    faults
        For each input, why `identify` called the model poor, or ``""``. `tune` repeats it.
    """

    equations: Model | ProcessModel
    dt: float
    input: Variable
    output: Variable
    other_inputs: tuple[Variable, ...] = field(default=(), kw_only=True)
    uncertainty: tuple[Mapping[str, float], ...] = field(default=(), kw_only=True)
    intervals: tuple[Intervals, ...] = field(default=(), kw_only=True)
    faults: tuple[str, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        if not 0 < self.dt < math.inf:
            raise ValueError(f"dt = {self.dt} is not allowed: it must be finite and above 0 s")
        count = len(self.equations.paths) if isinstance(self.equations, ProcessModel) else 1
        described = {len(self.uncertainty), len(self.intervals), len(self.faults)}
        if len(self.inputs) != count or described - {0, count}:
            raise ValueError(f"the equations have {count} inputs; describe each of them once")
        # The equations go to controllers on their own, which must still know the period.
        object.__setattr__(self, "equations", replace(self.equations, sample_time=self.dt))

    @property
    def inputs(self) -> tuple[Variable, ...]:
        """Every input, in order."""
        return (self.input, *self.other_inputs)

    @cached_property
    def process(self) -> tuple[Response, ...]:
        """The gain, time constants and dead time from each input, with their uncertainties."""
        if isinstance(self.equations, ProcessModel):
            pairs = zip(self.inputs, self.equations.paths, strict=True)
            found = [response.of_path(source.name, path) for source, path in pairs]
        else:
            found = [response.of_model(self.equations, self.dt, self.input, self.output.nominal)]
        for i, widths in enumerate(self.uncertainty):
            named: dict[str, Any] = {f"{name}_uncertainty": widths[name] for name in QUANTITIES}
            found[i] = replace(found[i], **named)
        for i, ends in enumerate(self.intervals):
            found[i] = replace(found[i], _intervals=ends)
        return tuple(found)

    def to_plant(self, rest: float | Sequence[float] | None = None) -> Plant:
        """The model as a `Plant`, to simulate or to give to `Nepsac` or `Nmpc`.

        A process model gives a continuous plant with declared dead times; the others are discrete.
        `rest` is the input, or one for each, at which the real plant rests when the loop is
        closed. By default it is the mean of the fitting data, or what balances an integrator.

        A controller keeps each input to its logged range, unless `Limits` gives that input a
        ``u_min`` or a ``u_max``. Those win, and the run notes any use of the model beyond its log.
        """
        equations, sources = self.equations, [LoggedInput(**asdict(v)) for v in self.inputs]
        if rest is not None:
            values = np.ravel(rest).tolist()
            if len(values) != len(sources):
                raise ValueError(f"rest = {rest} must give one value for each input")
            sources = [replace(s, nominal=u) for s, u in zip(sources, values, strict=True)]
        if isinstance(equations, ProcessModel):
            return equations.continuous(sources, self.output)
        if isinstance(equations, VolterraModel):
            return equations.to_plant(self.dt, sources[0], self.output)
        try:
            return equations.to_plant(self.dt, sources[0], self.output)
        except ValueError:  # an integrating plant has no steady output to start from
            return equations.to_plant(self.dt, sources[0], self.output, settle=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write versioned JSON to `path`. An existing file is replaced whole, or not at all."""
        document: dict[str, Any] = {
            "format": FORMAT,
            "version": 2 if isinstance(self.equations, ProcessModel) else 1,
            "dt": self.dt,
            "input": _finite(asdict(self.input)),
            "output": _finite(asdict(self.output)),
            "model": _encode(self.equations),
            "other_inputs": [_finite(asdict(source)) for source in self.other_inputs],
            "uncertainty": [_finite(widths) for widths in self.uncertainty],
            "intervals": [
                {name: _finite({"low": low, "high": high}) for name, (low, high) in ends.items()}
                for ends in self.intervals
            ],
            "faults": self.faults,
        }
        document = {key: value for key, value in document.items() if value}
        with replacing(Path(path)) as scratch:
            scratch.write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", "utf-8")


def load_model(path: str | os.PathLike[str]) -> IdentifiedModel:
    """Read what ``loopbook identify --save`` or `IdentifiedModel.save` wrote, in any release.

    `path` is that JSON file.

    See Also
    --------
    identify, IdentifiedModel, loopbook.control.tune

    Examples
    --------
    >>> import tempfile
    >>> from loopbook import Variable
    >>> from loopbook.identification import Arx, IdentifiedModel, Lags, load_model
    >>> lag = Arx(Lags(y=[1], u=[1]), [0.8, 0.4])  # a gain of 0.4 / (1 − 0.8)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     IdentifiedModel(lag, 5, Variable("valve"), Variable("flow")).save(f"{folder}/a.json")
    ...     model = load_model(f"{folder}/a.json")
    >>> model.dt, round(model.process[0].gain, 3)
    (5, 2.0)
    """
    remedy = "make one with loopbook identify --save"
    with Path(path).open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    try:
        document = json.loads(data) if len(data) <= MAX_FILE_BYTES else None
    except (ValueError, RecursionError):
        raise ValueError(f"{path} is not complete, valid JSON, so not a model; {remedy}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved model; {remedy}")
    if document.get("version") not in range(1, VERSION + 1):
        raise ValueError(
            f"{path} has format version {document.get('version')!r}, and this loopbook reads "
            f"versions up to {VERSION}; upgrade loopbook"
        )
    try:
        source, output = (Variable(**document[role]) for role in ("input", "output"))
        return IdentifiedModel(
            _decode(document["model"]),
            document["dt"],
            source,
            output,
            other_inputs=tuple(Variable(**other) for other in document.get("other_inputs", ())),
            uncertainty=tuple(
                {name: float(widths.get(name, math.inf)) for name in QUANTITIES}
                for widths in document.get("uncertainty", ())
            ),
            intervals=tuple(
                {name: _interval(**ends[name]) for name in QUANTITIES}
                for ends in document.get("intervals", ())
            ),
            faults=tuple(document.get("faults", ())),
        )
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        problem = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is damaged: {problem}; {remedy}") from None


def identifier(name: str, fallback: str) -> str:
    """A column's name as a variable's: ``Válvula 1 (%)`` becomes ``Valvula_1``."""
    letters = unicodedata.normalize("NFKD", _UNIT.sub("", name))
    text = "_".join(re.findall(r"[A-Za-z0-9]+", letters.encode("ascii", "ignore").decode()))
    return text if text.isidentifier() and not keyword.iskeyword(text) else fallback


def _finite(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value not in (math.inf, -math.inf)}


def _interval(low: float = -math.inf, high: float = math.inf) -> tuple[float, float]:
    if not low <= high:
        raise ValueError(f"an interval runs from {low} to {high}")
    return float(low), float(high)


def _encode(model: Model | ProcessModel) -> dict[str, Any]:
    if isinstance(model, ProcessModel):
        paths = [{name: getattr(path, name) for name in _PATH} for path in model.paths]
        fields = {"family": "process", "paths": paths, "rest": model.rest, "level": model.level}
        return fields | ({"load_varies": True} if model.load_varies else {})
    if isinstance(model, Saturated):
        return _encode(model.inner) | {"stops": _finite(model.stops._asdict())}
    family = next(name for name, (kind, _) in _FAMILIES.items() if isinstance(model, kind))
    fields = {name: np.asarray(getattr(model, name)).tolist() for name in _FAMILIES[family][1]}
    lags = {} if isinstance(model, VolterraModel) else {"lags": asdict(model.lags)}
    return {"family": family, **lags, **fields}


def _decode(stored: dict[str, Any]) -> Model | ProcessModel:
    if stored["family"] == "process":
        paths = (process.Path(**{name: path[name] for name in _PATH}) for path in stored["paths"])
        rest, varies = tuple(stored["rest"]), stored.get("load_varies", False)
        return ProcessModel(tuple(paths), rest, stored["level"], load_varies=varies)
    kind, names = _FAMILIES[stored["family"]]
    fields = {name: stored[name] for name in names}
    if kind is VolterraModel:
        return kind(**fields)
    return with_stops(kind(Lags(**stored["lags"]), **fields), Stops(**stored.get("stops", {})))
