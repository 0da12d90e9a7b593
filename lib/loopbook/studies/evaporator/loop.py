"""The evaporator in the comparison of methods."""

from dataclasses import replace

from loopbook.plants.evaporator import EvaporatorParameters, evaporator
from loopbook.studies.cases import Case
from loopbook.studies.loops import one_loop, ranged, scaled

_WRONG = scaled(EvaporatorParameters, efficiency_1=1.1, holdup_1=1.2, holdup_2=1.2)
LOOP = one_loop(
    title="Evaporator",
    dt=120.0,
    input="steam",
    output="brix_2",
    working=(4.5, 5.5),
    upsets={"feed_flow": 1.5},
    plant=evaporator(),
    model=evaporator(_WRONG),
)


def hard_cases() -> dict[str, Case]:
    """The concentration comes late, from a laboratory."""
    dt, delay = 300.0, 8
    plant, model = (
        ranged(replace(p, dead_time={"brix_2": delay * dt}), ["brix_2"], steam=(4.0, 6.0))
        for p in (evaporator(), evaporator(_WRONG))
    )
    return {"dead-time": Case("Dead time", plant, dt, LOOP.upsets, model, delay=delay, hold=30)}
