"""The stirred tank in the comparison of methods."""

from dataclasses import replace

from loopbook import Plant
from loopbook.plants.cstr import CstrParameters, cstr
from loopbook.studies.cases import Case
from loopbook.studies.loops import one_loop, ranged, scaled


def _model() -> Plant:
    # Steps of 0.5 s are stable within the input's limits, and five times cheaper to predict.
    return replace(cstr(scaled(CstrParameters, rate_factor=0.9, volume=1.2)), max_step=0.5)


LOOP = one_loop(
    title="CSTR",
    dt=5.0,
    input="feed_a",
    output="cc",
    working=(0.12, 0.2),
    upsets={"flow_a": 0.03},
    plant=cstr(),
    model=_model(),
)


def hard_cases() -> dict[str, Case]:
    """Both feeds and the coolant control the product and the temperature."""
    plant, model = (
        ranged(p, ["cc", "temperature"], feed_a=(0.1, 0.3), coolant=(285, 315), feed_b=(0.1, 0.3))
        for p in (cstr(), _model())
    )
    upsets = {"flow_a": 0.08, "inlet_b": 2.0}
    return {"cstr-3": Case("CSTR, 3 inputs", plant, LOOP.dt, upsets, model, pairing=(0, 1, 0))}
