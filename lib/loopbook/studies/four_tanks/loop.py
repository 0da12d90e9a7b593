"""The four tanks in the comparison of methods."""

from dataclasses import replace

from loopbook.plants.four_tanks import FourTankParameters, four_tanks
from loopbook.studies.cases import Case
from loopbook.studies.loops import one_loop, ranged, scaled

# Too tall to overflow, because the kink at the rim stalls an optimiser.
_WRONG = scaled(FourTankParameters, outlet_2=0.95, area=1.2, height=5)
_FLOWS = (0.8, 2.0)  # m³/h, a pump's limits in the hard cases
LOOP = one_loop(
    title="Four tanks",
    dt=30.0,
    input="qa",
    output="h2",
    working=(1.0, 1.8),
    upsets={"opening_2": 0.07},
    plant=four_tanks(),
    model=four_tanks(_WRONG),
)


def hard_cases() -> dict[str, Case]:
    """Two pumps that interact, and one pump under a limit on the tank above."""
    return {
        "tanks-minimum-phase": _two_pumps("Tanks, min. phase", (0.7, 0.6), (0, 1)),
        "tanks-non-minimum-phase": _two_pumps("Tanks, non-min. phase", (0.3, 0.4), (1, 0)),
        "ceiling": _ceiling(),
    }


def _two_pumps(title: str, splits: tuple[float, float], pairing: tuple[int, int]) -> Case:
    rigs = (
        replace(p, split_a=splits[0], split_b=splits[1]) for p in (FourTankParameters(), _WRONG)
    )
    plant, model = (ranged(four_tanks(p), ["h1", "h2"], qa=_FLOWS, qb=_FLOWS) for p in rigs)
    upsets = {"opening_1": 0.05, "opening_2": 0.05}
    return Case(title, plant, LOOP.dt, upsets, model, pairing=pairing, horizon=20, hold=25)


def _ceiling() -> Case:
    plant, model = (ranged(p, ["h2", "h4"], qa=_FLOWS) for p in (four_tanks(), four_tanks(_WRONG)))
    top = plant.steady_state(qa=1.55)["h4"]  # the top quarter of the working range is ruled out
    return Case("Limit on h4", plant, LOOP.dt, {"opening_2": 0.12}, model, {"h4": top})
