from ._workbench import Advice, tune
from .data_driven.deepc import Deepc, DeepcTuning
from .data_driven.historian import Historian
from .data_driven.mpc import DataDrivenMpc, DataDrivenTuning
from .data_driven.offset_free import OffsetFree, OffsetFreeTuning
from .mpc.nepsac_controller import Nepsac
from .mpc.nmpc import Nmpc
from .neural import Network, NeuralController
from .pid import Pid, PidTuning
from .supervisor.controller import Supervisor, SupervisorTuning
from .supervisor.objective import Objective
from .tuning import Limits, MpcTuning, NepsacTuning
from .volterra.controller import VolterraMpc, VolterraTuning

__all__ = [
    "Advice",
    "DataDrivenMpc",
    "DataDrivenTuning",
    "Deepc",
    "DeepcTuning",
    "Historian",
    "Limits",
    "MpcTuning",
    "Nepsac",
    "NepsacTuning",
    "Network",
    "NeuralController",
    "Nmpc",
    "Objective",
    "OffsetFree",
    "OffsetFreeTuning",
    "Pid",
    "PidTuning",
    "Supervisor",
    "SupervisorTuning",
    "VolterraMpc",
    "VolterraTuning",
    "tune",
]
