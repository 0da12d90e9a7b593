"""Plants from the literature, with time in seconds, and random ones in any units."""

# The benchmarks import this file, and tests have no annotations.
# mypy: ignore-errors

import casadi as ca
import numpy as np

from loopbook import Plant, Scenario, Variable, simulate
from loopbook.control import Limits, NepsacTuning

MINUTE, HOUR = 60.0, 3600.0
# Wood and Berry (1973): gain, time constant and dead time, in minutes.
WOOD_BERRY = {
    ("reflux", "top"): (12.8, 16.7, 1),
    ("steam", "top"): (-18.9, 21.0, 3),
    ("reflux", "bottom"): (6.6, 10.9, 7),
    ("steam", "bottom"): (-19.4, 14.4, 3),
}


def wood_berry():
    def equations(v):
        rates = {
            f"{y}_{u}": (gain * getattr(v, u) - getattr(v, f"{y}_{u}")) / (lag * MINUTE)
            for (u, y), (gain, lag, _) in WOOD_BERRY.items()
        }
        top, bottom = v.top_reflux + v.top_steam, v.bottom_reflux + v.bottom_steam
        return rates | {"top": top + v.feed, "bottom": bottom + 1.3 * v.feed}

    return Plant(
        states=[Variable(f"{y}_{u}") for u, y in WOOD_BERRY],
        inputs=[Variable("reflux"), Variable("steam")],
        disturbances=[Variable("feed")],
        derived=[Variable("top"), Variable("bottom")],
        outputs=["top", "bottom"],
        equations=equations,
        dead_time={(u, f"{y}_{u}"): late * MINUTE for (u, y), (*_, late) in WOOD_BERRY.items()},
    )


def klatt_engell_rates(ca_, cb, t, tk, flow, heat):
    """Per hour (Klatt and Engell 1998)."""
    k1, k3 = 1.287e12 * ca.exp(-9758.3 / (t + 273.15)), 9.043e9 * ca.exp(-8560 / (t + 273.15))
    released = -(4.2 * k1 * ca_ - 11 * k1 * cb - 41.85 * k3 * ca_**2)
    wall = 4032 * 0.215 * (tk - t)
    return (
        flow * (5.1 - ca_) - k1 * ca_ - k3 * ca_**2,
        -flow * cb + k1 * (ca_ - cb),
        flow * (130 - t) + (released + wall / 10.01) / (0.9342 * 3.01),
        (heat - wall) / 10,
    )


def klatt_engell():
    states = {"ca": 0.8, "cb": 0.5, "t": 134.14, "tk": 130.0}

    def equations(v):
        rates = klatt_engell_rates(v.ca, v.cb, v.t, v.tk, v.flow, v.heat)
        return {name: rate / HOUR for name, rate in zip(states, rates, strict=True)}

    return Plant(
        states=[Variable(name, "", value) for name, value in states.items()],
        inputs=[Variable("flow", "1/h", 20, 5, 100), Variable("heat", "kJ/h", -3000, -8500, 0)],
        outputs=["cb", "t"],
        equations=equations,
    )


def exothermic_cstr(transfer=5e4):
    """Henson and Seborg's reactor, whose middle steady state is 350 K and 0.5 mol/L."""

    def equations(v):
        rate = 7.2e10 * ca.exp(-8750 / v.t) * v.c
        heating = v.feed - v.t + 5e4 / 239 * rate + transfer / 23900 * (v.coolant - v.t)
        return {"c": (1 - v.c - rate) / MINUTE, "t": heating / MINUTE}

    return Plant(
        states=[Variable("c", "mol/L", 0.88), Variable("t", "K", 324.5)],
        inputs=[Variable("coolant", "K", 300, 250, 350)],
        disturbances=[Variable("feed", "K", 350)],
        outputs=["t"],
        equations=equations,
    )


def newell_lee():
    """The forced-circulation evaporator of Newell and Lee (1989). Its level integrates."""

    def equations(v):
        t2, t3 = 0.5616 * v.p2 + 0.3126 * v.x2 + 48.43, 0.507 * v.p2 + 55
        heat = 0.16 * (v.f1 + 50) * (0.1538 * v.p100 + 90 - t2)
        f4 = (heat - 0.07 * v.f1 * (t2 - 40)) / 38.5
        f5 = 6.84 * (t3 - 25) / (1 + 6.84 / (0.14 * v.f200)) / 38.5
        rates = (v.f1 - f4 - v.f2) / 20, (v.f1 * v.x1 - v.f2 * v.x2) / 20, (f4 - f5) / 4
        return {name: rate / MINUTE for name, rate in zip(("l2", "x2", "p2"), rates, strict=True)}

    return Plant(
        states=[Variable("l2", "m", 1), Variable("x2", "%", 25), Variable("p2", "kPa", 50.5)],
        inputs=[
            Variable("f2", "kg/min", 2, 0, 4),
            Variable("p100", "kPa", 194.7, 0, 400),
            Variable("f200", "kg/min", 208, 1, 400),
        ],
        disturbances=[Variable("f1", "kg/min", 10), Variable("x1", "%", 5)],
        outputs=["l2", "x2", "p2"],
        equations=equations,
    )


def cone(top=np.inf, bottom=-np.inf):
    def equations(v):
        area = np.pi * (5 + 0.3 * v.level) ** 2
        return {
            "level": (v.inflow - 25 * ca.sqrt(v.level)) / area,
            "inflow": (3 * v.pump - v.inflow) / 20,
        }

    return Plant(
        states=[Variable("level", "cm", 30, bottom, top), Variable("inflow", "cm³/s", 140)],
        inputs=[Variable("pump", "%", 45, 0, 80)],
        outputs=["level"],
        equations=equations,
        max_step=5,
    )


def random_rates(seed, spread=1.0):
    """A stable nonlinear dx/dt with 3 states and 2 inputs, its lags `spread` decades apart."""
    rng = np.random.default_rng(seed)
    speeds = 0.2 * 10 ** (spread * np.append(0, rng.random(2)))
    coupling, b = rng.uniform(-0.3, 0.3, (3, 3)), np.eye(3, 2) + 0.3 * rng.normal(size=(3, 2))
    return lambda x, u: (
        ca.DM(speeds) * (ca.DM(coupling) @ ca.tanh(x) - x - 0.2 * x**3 + ca.DM(b) @ u)
    )


def in_units(rates, x_units=(1, 1, 1), u_units=(1, 1), **options):
    """Nothing about its variables hints at their size: all are nominally 0 and unlimited."""

    def equations(v):
        x, u = (
            ca.vertcat(v.x0, v.x1, v.x2) / ca.DM(x_units),
            ca.vertcat(v.u0, v.u1) / ca.DM(u_units),
        )
        return {f"x{i}": unit * rates(x, u)[i] for i, unit in enumerate(x_units)}

    states, inputs = [Variable(f"x{i}") for i in range(3)], [Variable("u0"), Variable("u1")]
    return Plant(states=states, inputs=inputs, outputs=["x0", "x1"], equations=equations, **options)


def fractionator_upset(controller, steps):
    """Both disturbances arrive, and press the unweighted bottom temperature against its limit."""
    plant = shell_fractionator()
    tuning = NepsacTuning(n2=30, nu=3, output_weight=(1, 1, 0), feedback="kalman")
    limits = Limits(du_max=0.2, y_min=(-0.5, -np.inf, -0.5))
    upsets = {name: {0: 0, 20 * MINUTE: 0.5} for name in ("d1", "d2")}
    scenario = Scenario(dt=4 * MINUTE, steps=steps, disturbances=upsets)
    return simulate(plant, controller(plant, tuning, limits), scenario)


def shell_fractionator():
    """Prett and Morari's (1987) heavy-oil fractionator: a lag and a dead time on each path."""
    sources, outputs = ["u1", "u2", "u3", "d1", "d2"], ["top", "side", "bottom"]
    gain = [4.05, 1.77, 5.88, 1.2, 1.44, 5.39, 5.72, 6.9, 1.52, 1.83, 4.38, 4.42, 7.2, 1.14, 1.26]
    lag = [50, 60, 50, 45, 40, 50, 60, 40, 25, 20, 33, 44, 19, 27, 32]
    delay = [27, 28, 27, 27, 27, 18, 14, 15, 15, 15, 20, 22, 0, 0, 0]
    paths = [(u, f"{y}_{u}") for y in outputs for u in sources]

    def equations(v):
        rates = {
            x: (k * getattr(v, u) - getattr(v, x)) / (tau * MINUTE)
            for (u, x), k, tau in zip(paths, gain, lag, strict=True)
        }
        return rates | {y: sum(getattr(v, f"{y}_{u}") for u in sources) for y in outputs}

    return Plant(
        states=[Variable(x) for _, x in paths],
        inputs=[Variable(name, "", 0, -0.5, 0.5) for name in sources[:3]],
        disturbances=[Variable(name) for name in sources[3:]],
        derived=[Variable(name) for name in outputs],
        outputs=outputs,
        equations=equations,
        dead_time={path: minutes * MINUTE for path, minutes in zip(paths, delay, strict=True)},
    )
