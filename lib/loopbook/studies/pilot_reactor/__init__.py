"""Volterra predictive control of a pilot reactor: Gruber and Bordons (2007)."""

from loopbook.studies.pilot_reactor.claims import claims, finding, key_claims
from loopbook.studies.pilot_reactor.experiments import SETUPS, error_and_effort
from loopbook.studies.pilot_reactor.readings import CHOICES
from loopbook.studies.study import Study

STUDY = Study(
    name="pilot-reactor",
    title="Volterra predictive control of a pilot reactor",
    plant="Pilot reactor",
    citation="Gruber and Bordons (2007)",
    chapter=4,
    page="pilot-reactor/3-experiments.ipynb",
    claims=claims,
    key_source=key_claims,
    choices=CHOICES,
    finding=finding,
    setups=SETUPS,
    metrics=error_and_effort,
    time_unit="min",
)
