"""Names of `loopbook.control` that live in `workbench`, and load only when they are used."""

from loopbook.workbench.tune.advice import Advice as Advice
from loopbook.workbench.tune.advice import tune as tune
