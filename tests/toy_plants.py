"""Small plants with known answers."""

import casadi as ca
import numpy as np

from loopbook import Plant, Variable


def lag(gain=2.0, tau=10.0, low=-np.inf, high=np.inf, **options):
    return Plant(
        states=[Variable("y", "m")],
        inputs=[Variable("u", "V", 0, low, high)],
        disturbances=[Variable("load")],
        equations=lambda v: {"y": (gain * (v.u + v.load) - v.y) / tau},
        outputs=["y"],
        **{"max_step": 0.25} | options,
    )


def tank():
    return Plant(
        states=[Variable("level", "m", 1.0, 0, 2)],
        inputs=[Variable("inflow", "m/s", 0.1, 0, 1)],
        derived=[Variable("outflow", "m/s")],
        equations=lambda v: {
            "level": v.inflow - 0.1 * ca.sqrt(ca.fmax(v.level, 0)),
            "outflow": 0.1 * ca.sqrt(ca.fmax(v.level, 0)),
        },
        outputs=["level"],
        max_step=0.25,
    )


def random_plant(seed, curvature=0.0):
    """A stable discrete plant with three states, two inputs and two outputs; and its A and B."""
    rng = np.random.default_rng(seed)
    a = rng.normal(size=(3, 3))
    a *= 0.8 / np.linalg.norm(a, 2)
    b = np.eye(3, 2) + 0.3 * rng.normal(size=(3, 2))

    def equations(v):
        x, u = ca.vertcat(v.x0, v.x1, v.x2), ca.vertcat(v.u0, v.u1)
        after = ca.DM(a) @ x + ca.DM(b) @ (u + curvature * ca.sin(u + x[:2]))
        return {f"x{i}": after[i] for i in range(3)}

    states, inputs = [Variable(f"x{i}") for i in range(3)], [Variable("u0"), Variable("u1")]
    plant = Plant(
        states=states, inputs=inputs, equations=equations, outputs=["x0", "x1"], sample_time=1.0
    )
    return plant, a, b
