"""A model's error on records that it was not fitted to."""

import numpy as np

from loopbook.identification.lagged_model import LaggedModel
from loopbook.identification.regressors import Records, checked_records
from loopbook.workbench.identify.scoring import rms


def prediction_error(model: LaggedModel, records: Records, steps: int | None = 1) -> float:
    """RMS error of the predictions `steps` ahead, or of the free run if `steps` is None.

    Each record is predicted from its own start, and the samples before its first prediction do
    not count. The error is in the output's unit, and infinite if the model overflows.
    """
    first = model.lags.memory + (steps or 1) - 1
    errors = [
        (y - (model.free_run(u, y) if steps is None else model.predict(u, y, steps)))[first:]
        for u, y in checked_records(records, first + 1)
    ]
    return rms(np.concatenate(errors))
