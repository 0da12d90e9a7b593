from .core.controller import Controller, Move, Observation
from .core.live_loop import LiveLoop
from .core.plant import Plant
from .core.run import ControlWarning, Run
from .core.scenario import Scenario
from .core.simulation import simulate
from .core.variables import Variable
from .studies.claim import Claim

__all__ = [
    "Claim",
    "ControlWarning",
    "Controller",
    "LiveLoop",
    "Move",
    "Observation",
    "Plant",
    "Run",
    "Scenario",
    "Variable",
    "simulate",
]
