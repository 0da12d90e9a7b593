"""NEPSAC for a sugar-cane evaporator: Oliden (2019)."""

from loopbook.studies.evaporator.claims import claims, finding
from loopbook.studies.evaporator.experiments import SETUPS, speed_and_effort
from loopbook.studies.evaporator.readings import CHOICES
from loopbook.studies.study import Study

STUDY = Study(
    name="evaporator",
    title="NEPSAC for a sugar-cane evaporator",
    plant="Evaporator",
    citation="Oliden (2019)",
    chapter=1,
    page="evaporator/3-experiments.ipynb",
    claims=claims,
    choices=CHOICES,
    finding=finding,
    setups=SETUPS,
    metrics=speed_and_effort,
    time_unit="min",
)
