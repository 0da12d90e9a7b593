"""The pilot reactor in the comparison of methods."""

from loopbook.plants.pilot_reactor import PilotReactorParameters, pilot_reactor
from loopbook.studies.loops import one_loop, scaled

_WRONG = scaled(PilotReactorParameters, reaction_heat=1.1, volume=1.2, mass=1.2)
LOOP = one_loop(
    title="Pilot reactor",
    dt=120.0,
    input="valve",
    output="temperature",
    working=(50.0, 70.0),
    upsets={"feed": 0.005},
    plant=pilot_reactor(),
    model=pilot_reactor(_WRONG, 10.0),
)
