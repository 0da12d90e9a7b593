"""Controllers. None knows which plant it drives."""

from loopbook.control.nepsac import Nepsac, NepsacTuning
from loopbook.control.nmpc import Nmpc
from loopbook.control.pid import Pid, PidTuning
from loopbook.control.tuning import Limits, MpcTuning

__all__ = ["Limits", "MpcTuning", "Nepsac", "NepsacTuning", "Nmpc", "Pid", "PidTuning"]
