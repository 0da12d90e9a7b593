import json
from pathlib import Path

import numpy as np
import pytest

from loopbook import Observation
from loopbook.control import Network, NeuralController

VERSION_1 = Path(__file__).parent / "version_1" / "weights.json"  # never to be rewritten


def test_version_1_weights_still_give_their_control_law():
    stored = {name: np.array(value) for name, value in json.loads(VERSION_1.read_text()).items()}
    y, r, u = np.array([0.2, 0.3, 303]), np.array([0.25, 0.25, 304]), np.array([0.1, 0.2, 300])
    sums = (stored["error_scale"] * (y - r)) @ stored["v"]
    hidden = np.tanh((sums - stored["centre"]) / (2 * stored["width"]))
    expected = (
        stored["carry"] * u
        + stored["input_offset"]
        + stored["input_scale"] * (hidden @ stored["w"])
    )

    controller = NeuralController(Network.load(VERSION_1))
    now = Observation(0, 0.0, 0.1, y, np.zeros(7), u, {}, r[None, :])
    controller.reset(now)
    assert controller.step(now) == pytest.approx(expected)
