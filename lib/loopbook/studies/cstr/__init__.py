"""Classical and neural control of a saponification reactor: Mendiburu (2005)."""

from loopbook.studies.cstr.claims import claims, finding, key_claims
from loopbook.studies.cstr.readings import CHOICES
from loopbook.studies.cstr.setups import SETUPS, tracking_and_settling
from loopbook.studies.cstr.training_claims import CHOICES as TRAINING_CHOICES
from loopbook.studies.study import Study

STUDY = Study(
    name="cstr",
    title="Neurocontrol of a stirred-tank reactor",
    plant="Stirred tank",
    citation="Mendiburu (2005)",
    chapter=2,
    page="cstr/3-experiments.ipynb",
    claims=claims,
    key_source=key_claims,
    choices=(*CHOICES, *TRAINING_CHOICES),
    finding=finding,
    setups=SETUPS,
    metrics=tracking_and_settling,
)
