from ._workbench import Advice, tune
from .data_driven.deepc import Deepc, DeepcTuning
from .data_driven.historian import Historian
from .data_driven.offset_free import DataDrivenMpc, DataDrivenTuning, OffsetFree, OffsetFreeTuning
from .mpc.nepsac_controller import Nepsac
from .mpc.nmpc import Nmpc
from .neural import Network, NeuralController
from .pid import Pid, PidTuning
from .supervisor.problem import Objective
from .supervisor.supervisor import Supervisor, SupervisorTuning
from .tuning import Limits, MpcTuning, NepsacTuning
from .volterra.iteration import VolterraMpc, VolterraTuning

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
