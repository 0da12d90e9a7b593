"""Predictive control of four tanks from a historian database: García Sánchez (2020)."""

from loopbook.studies.four_tanks.claims import claims, finding, key_claims
from loopbook.studies.four_tanks.experiments import SETUPS, offset_and_moves
from loopbook.studies.four_tanks.readings import CHOICES
from loopbook.studies.study import Study

STUDY = Study(
    name="four-tanks",
    title="Data-driven control of four tanks",
    plant="Four tanks",
    citation="García Sánchez (2020)",
    chapter=3,
    page="four-tanks/3-experiments.ipynb",
    claims=claims,
    key_source=key_claims,
    choices=CHOICES,
    finding=finding,
    setups=SETUPS,
    metrics=offset_and_moves,
    time_unit="min",
)
