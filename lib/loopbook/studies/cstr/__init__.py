"""Classical and neural control of a saponification reactor: Mendiburu (2005)."""

from loopbook.studies.cstr.claims import claims
from loopbook.studies.cstr.setups import SETUPS, summary
from loopbook.studies.study import Study

STUDY = Study(
    name="cstr",
    title="Neurocontrol of a stirred-tank reactor",
    citation="Mendiburu (2005)",
    chapter=2,
    page="cstr/3-experiments.ipynb",
    claims=claims,
    setups=SETUPS,
    metrics=summary,
)
