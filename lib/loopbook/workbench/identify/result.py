"""What `identify` returns."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.identify.storage import IdentifiedModel

_KEYS = ("name", "structure", "rmse_one_step", "rmse_free_run", "diverged", "rmse_cross_validation")


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate:
    """The best model of one family, and how it did. Errors are in the output's unit.

    Attributes
    ----------
    name, structure, model
        The family, its chosen structure in words, and the model.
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
        The name of the one chosen, without a look at the held-out data.
    u, y, record
        The held-out samples end to end, and the index of the log that each is from. Several
        inputs are the columns of `u`.
    notes
        One sentence for each assumption made or trouble met.
    columns
        The input columns, as they were asked for.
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

    @property
    def model(self) -> IdentifiedModel:
        """The best model."""
        return self.models[self.best].model

    def to_dict(self) -> dict[str, Any]:
        """What ``loopbook identify --json`` prints, where an infinite error is null."""
        process = [asdict(response) for response in self.model.process]
        for entry, column in zip(process, self.columns, strict=False):
            entry["input"] = column
        return {
            "rows": self.rows,
            "validation_rows": self.validation_rows,
            "dt": self.model.dt,
            "best": self.best,
            "process": process,
            "models": [{key: getattr(m, key) for key in _KEYS} for m in self.models.values()],
            "notes": list(self.notes),
        }
