"""A change in any computed value or verdict fails here. If it is meant, run `make pin`."""

import json

import pytest

from booktools.pins import read_pins
from loopbook.studies import study_names

KEYS = "id study source quantity unit published computed basis verdict note"


@pytest.mark.parametrize("study", study_names())
def test_claims_are_as_pinned(cli, study):
    status, out, _ = cli("reproduce", study, "--json")
    claims, pins = json.loads(out), read_pins(study)
    assert status == 0
    assert [claim["id"] for claim in claims] == [f"{study}/{pin['id']}" for pin in pins]
    assert len({claim["id"] for claim in claims}) == len(claims)
    for claim, pin in zip(claims, pins, strict=True):
        assert list(claim) == KEYS.split()
        assert (claim["basis"], claim["verdict"]) == (pin["basis"], pin["verdict"]), pin["id"]
        computed = claim["computed"]
        ends = [] if computed is None else computed if isinstance(computed, list) else [computed]
        assert ends == pytest.approx(pin["computed"], rel=1e-4, abs=1e-9), pin["id"]
