"""The evaporator in the comparison of methods."""

from dataclasses import replace

from loopbook.plants.evaporator import EvaporatorParameters, evaporator
from loopbook.studies.cases import Case
from loopbook.studies.loops import Loop, scaled

_WRONG = scaled(EvaporatorParameters, efficiency_1=1.1, holdup_1=1.2, holdup_2=1.2)
LOOP = Loop(
    title="Evaporator",
    dt=120.0,
    input="steam",
    output="brix_2",
    working=(4.5, 5.5),
    disturbance="feed_flow",
    upset=1.5,
    truth=evaporator,
    equations=lambda: evaporator(_WRONG),
)


def hard_cases() -> dict[str, Case]:
    """The concentration comes late, from a laboratory."""
    dt, delay, upsets = 300.0, 8, {LOOP.disturbance: LOOP.upset}
    plant, model = (replace(p, dead_time={"brix_2": delay * dt}) for p in (LOOP.plant, LOOP.model))
    return {"dead-time": Case("Dead time", plant, dt, upsets, model, delay=delay, hold=30)}
