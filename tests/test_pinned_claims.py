"""A change in any computed value or verdict fails here. If it is meant, run `make pin`."""

import json

import pytest

from booktools.pins import PINNED_NUMBERS, PINNED_WORDS, read_pins
from loopbook.studies import study_names
from loopbook.studies.claim import ends_of

KEYS = "id study source quantity unit published computed basis verdict note role range cause"


@pytest.mark.slow
@pytest.mark.parametrize("study", study_names())
def test_claims_are_as_pinned(cli, study):
    status, out, _ = cli("reproduce", study, "--json")
    claims, pins = json.loads(out), read_pins(study)
    assert status == 0
    assert [claim["id"] for claim in claims] == [f"{study}/{pin['id']}" for pin in pins]
    assert len({claim["id"] for claim in claims}) == len(claims)
    for claim, pin in zip(claims, pins, strict=True):
        assert list(claim) == KEYS.split()
        for key in PINNED_WORDS:
            assert claim[key] == pin[key], pin["id"]
        for key in PINNED_NUMBERS:
            assert ends_of(claim[key]) == pytest.approx(pin[key], rel=1e-4, abs=1e-9), pin["id"]

    key_claims = json.loads(cli("reproduce", study, "--key", "--json")[1])
    assert key_claims == [claim for claim in claims if claim["role"] == "key"]


@pytest.mark.parametrize("study", study_names())
def test_a_study_rests_on_a_few_key_claims(study):
    assert 5 <= sum(pin["role"] == "key" for pin in read_pins(study)) <= 15
