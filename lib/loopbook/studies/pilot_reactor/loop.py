"""The pilot reactor in the comparison of methods."""

from loopbook.plants.pilot_reactor import PilotReactorParameters, pilot_reactor
from loopbook.studies.loops import Loop, scaled

_WRONG = scaled(PilotReactorParameters, reaction_heat=1.1, volume=1.2, mass=1.2)
LOOP = Loop(
    title="Pilot reactor",
    dt=120.0,
    input="valve",
    output="temperature",
    working=(50.0, 70.0),
    disturbance="feed",
    upset=0.005,
    truth=pilot_reactor,
    equations=lambda: pilot_reactor(_WRONG, 10.0),
)
