"""What `identify` returns."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from loopbook.core.numerics import Array
from loopbook.workbench.identify.response import QUANTITIES
from loopbook.workbench.identify.storage import IdentifiedModel

Verdict = Literal["good", "rough", "poor"]
_KEYS = ("name", "structure", "rmse_one_step", "rmse_free_run", "diverged", "rmse_cross_validation")


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate:
    """The best model of one family, and how it did. Errors are in the output's unit.

    Attributes
    ----------
    name, structure, model
        The family, its chosen structure in words, and the model. The process model and the best
        one are fitted afresh to every row, after the errors below were found without the last rows.
    rmse_cross_validation
        The free-run error inside the fitting data, on which every choice rests.
    rmse_one_step, rmse_free_run
        The errors on the held-out data. A free run that diverged has an infinite one.
    one_step, free_run
        The predictions of the held-out outputs, shape (samples,).
    """

    name: str
    structure: str
    model: IdentifiedModel = field(repr=False)
    rmse_cross_validation: float
    rmse_one_step: float
    rmse_free_run: float
    one_step: Array = field(repr=False)
    free_run: Array = field(repr=False)

    @property
    def diverged(self) -> bool:
        """Whether the free run left the data by more than ten times the output's range."""
        return self.rmse_free_run == math.inf


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelledLog:
    """One evenly sampled record, with the chosen model's free run over it.

    Attributes
    ----------
    source
        The file's name.
    time, u, y, free_run
        The seconds, the inputs with shape (rows, inputs), the output as logged, and the model's.
    held_out, wild
        For each row, whether the models were tested on it, and whether it was left out as wild.
    """

    source: str
    time: Array = field(repr=False)
    u: Array = field(repr=False)
    y: Array = field(repr=False)
    free_run: Array = field(repr=False)
    held_out: NDArray[np.bool_] = field(repr=False)
    wild: NDArray[np.bool_] = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Identification:
    """What `identify` found.

    Attributes
    ----------
    rows, validation_rows
        How many rows the fitting logs and the validation logs have.
    models
        By name: ``"arx"``, ``"takagi-sugeno"``, ``"volterra"`` and ``"process"``. With several
        inputs there is only the last. Each has its ``structure`` in words, its ``model``, and
        ``rmse_cross_validation``, ``rmse_one_step`` and ``rmse_free_run`` in the output's unit.
    best
        The name of the one chosen. The held-out data can only veto a model that diverges on them,
        or whose gain they contradict.
    u, y, record
        The held-out samples end to end, and the index of the log that each is from. Several
        inputs are the columns of `u`.
    notes
        One sentence for each assumption made or trouble met.
    columns
        The input columns, as they were asked for.
    fit
        The percentage 100 (1 − ‖y − ŷ‖ / ‖y − ȳ‖) for the model's free run over the fitted logs.
    verdict, reason
        ``"good"``, ``"rough"`` or ``"poor"``, and a sentence that says why and what to do. Unless
        the verdict is good, that sentence is also one of the `notes`, word for word.
    logs
        The fitted records, then those of ``validate``. Each has its ``source``, ``time`` in
        seconds, inputs ``u`` in columns, output ``y``, the model's ``free_run``, and masks of the
        rows that were ``held_out`` and of those left out as ``wild``.
    """

    rows: int
    validation_rows: int
    models: Mapping[str, Candidate]
    best: str
    u: Array = field(repr=False)
    y: Array = field(repr=False)
    record: np.ndarray = field(repr=False)
    notes: tuple[str, ...]
    columns: tuple[str, ...] = ()
    fit: float = math.nan
    verdict: Verdict = "rough"
    reason: str = ""
    logs: tuple[ModelledLog, ...] = field(default=(), repr=False)

    @property
    def model(self) -> IdentifiedModel:
        """The best model, fitted to the held-out ends too, but never to ``validate``'s logs."""
        return self.models[self.best].model

    def to_dict(self) -> dict[str, Any]:
        """What ``loopbook identify --json`` prints, where an infinite error is null."""
        process = [asdict(response) for response in self.model.process]
        for entry, response in zip(process, self.model.process, strict=True):
            del entry["_intervals"]
            entry["intervals"] = {name: list(response.interval(name)) for name in QUANTITIES}
        for entry, column in zip(process, self.columns, strict=False):
            entry["input"] = column
        return {
            "rows": self.rows,
            "validation_rows": self.validation_rows,
            "dt": self.model.dt,
            "best": self.best,
            "fit": self.fit,
            "verdict": self.verdict,
            "reason": self.reason,
            "process": process,
            "models": [{key: getattr(m, key) for key in _KEYS} for m in self.models.values()],
            "notes": list(self.notes),
        }
