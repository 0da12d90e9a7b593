"""The values to which a signal jumps when a move reaches it, as a duty does when a valve opens.

A reading at the end of a sample misses them, since the state has given way by then.
"""

import casadi as ca

from loopbook.core.dead_time import delayed_equations, split
from loopbook.core.integration import clamp
from loopbook.core.sampling import SampledPlant
from loopbook.core.variables import names


def jumps(sampled: SampledPlant, signals: list[str]) -> tuple[list[str], ca.Function]:
    """The signal of each jump in the coming sample, and their values as a function of (z, u, d).

    A move that arrives inside the sample is taken at the sample's first state. With the reading
    at the last state, that brackets the true value.
    """
    model, x = sampled.plant, sampled.plant.vectors[0]
    z, u, d = sampled.reader(model.outputs).sx_in()
    channels, symbols, equations = delayed_equations(model)
    past = dict(zip(sampled.state_names(), ca.vertsplit(z), strict=True))
    held = dict(zip(model.sources, ca.vertsplit(ca.vertcat(u, d)), strict=True))
    sources = [model.sources[channel.source] for channel in channels]
    state = clamp(z[: x.numel()], model.states, inside=True)

    # Each channel's age in samples: as a run records it, and after each arrival.
    delays = [split(channel.seconds, sampled.dt) for channel in channels]
    instants = [[whole + 1 if whole or fraction else 0 for whole, fraction in delays]]
    for arrival in sorted({fraction for _, fraction in delays}):
        instants.append([whole + (arrival < fraction) for whole, fraction in delays])

    jumping, values = [], []
    for name in (name for name in signals if name in names(model.derived)):
        felt = [i for i in range(len(channels)) if ca.depends_on(equations[name], symbols[i])]
        inputs = [i for i in felt if channels[i].source < u.numel()]
        value = ca.Function("value", [x, symbols], [equations[name]])
        for ages in {tuple(ages[i] for i in felt): ages for ages in instants}.values():
            if any(ages[i] == delays[i][0] for i in inputs):  # a move has arrived
                pairs = zip(sources, ages, strict=True)
                acting = [past[f"{s}_past_{age}"] if age else held[s] for s, age in pairs]
                jumping.append(name)
                values.append(value(state, ca.vertcat(*acting)))
    return jumping, ca.Function("jumps", [z, u, d], [ca.vertcat(ca.SX(0, 1), *values)])
