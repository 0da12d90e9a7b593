"""The plants, controllers and checked claims behind *Process Control, Reproduced*.

The public names are those in an ``__all__``. Everything else serves the book and may change.
"""

from loopbook.claims import Claim
from loopbook.controller import Controller, Move, Observation
from loopbook.device import LiveLoop
from loopbook.plant import Plant, Variable
from loopbook.run import ControlWarning, Run
from loopbook.scenario import Scenario
from loopbook.simulation import simulate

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
