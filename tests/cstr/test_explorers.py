"""What the reactor's explorers show is true, and their alerts tell a failure from a success."""

from dataclasses import replace

import numpy as np
import pytest

from loopbook import simulate
from loopbook.studies.cstr import beyond
from loopbook.studies.cstr.cases import reactor, scenario
from loopbook.studies.cstr.explorers.cstr_plan import recorded
from loopbook.views.explorers import load_explorer


@pytest.mark.slow
@pytest.mark.parametrize("k", [0, 12, 25])
def test_applying_the_plan_gives_the_prediction(k):
    played, plant = recorded(15), reactor()
    held = played.plans[k].take(np.arange(16), axis=0, mode="clip")
    moves = {v.name: held[:, i] for i, v in enumerate(plant.inputs)}
    start = {v.name: played.run[v.name][k] for v in plant.states}
    run = simulate(plant, moves, replace(scenario(), dt=3, steps=16, start=start))
    outputs = np.column_stack([run[name][1:] for name in plant.outputs])
    assert np.allclose(outputs, played.predictions[k], rtol=0, atol=1e-6)


@pytest.mark.slow
def test_the_plan_explorer_replays_the_chapters_nmpc():
    run = simulate(reactor(), beyond.nmpc(), replace(scenario(), steps=451))
    assert np.allclose(run["coolant"][::30], recorded(15).run["coolant"][:16], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "settings", "alert"),
    [
        ("cstr-tuning", {"feeds": 10}, "Large late swings: feed A"),
        ("cstr-tuning", {"feeds": 0.1}, "C is up to"),
        ("cstr-plan", {"n2": 2}, "K off"),
        ("cstr", {"disturbance": 4}, "temperature is up to"),
        ("cstr-upsets", {"disturbance": "4: all, less coolant"}, "temperature is up to"),
    ],
)
def test_a_failure_is_named_only_where_it_happens(name, settings, alert):
    explorer = load_explorer(name)
    assert alert in explorer.view(**settings).failure
    assert alert not in explorer.view().failure
