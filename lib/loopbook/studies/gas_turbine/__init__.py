"""Fuzzy models and an economic supervisor for a gas turbine: Milla (2004)."""

from loopbook.studies.gas_turbine.claims import claims, finding, key_claims
from loopbook.studies.gas_turbine.experiments import SETUPS, cost_table_metrics
from loopbook.studies.gas_turbine.readings import CHOICES
from loopbook.studies.study import Study

STUDY = Study(
    name="gas-turbine",
    title="An economic supervisor for a gas turbine",
    plant="Gas turbine",
    citation="Milla (2004)",
    chapter=5,
    page="gas-turbine/4-experiments.ipynb",
    claims=claims,
    key_source=key_claims,
    choices=CHOICES,
    finding=finding,
    setups=SETUPS,
    metrics=cost_table_metrics,
)
