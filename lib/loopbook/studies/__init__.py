"""One package per source. Each defines ``STUDY``, and is found by its folder's name."""

import pkgutil
from importlib import import_module

from loopbook.core.variables import require_known
from loopbook.studies.claim import Claim
from loopbook.studies.study import Study

__all__ = ["load_study", "reproduce", "study_names"]


def study_names() -> list[str]:
    """The names of the studies, in alphabetical order.

    Examples
    --------
    >>> from loopbook.studies import study_names
    >>> "four-tanks" in study_names()
    True
    """
    return sorted(m.name.replace("_", "-") for m in pkgutil.iter_modules(__path__) if m.ispkg)


def load_study(name: str) -> Study:
    """The study with this `name`, one of `study_names`.

    Its ``claims()`` and ``key_claims()`` recompute the published numbers.
    ``simulate(controller, **settings)`` runs its main scenario, and ``metrics(run)`` sums that up.

    Examples
    --------
    >>> from loopbook.studies import load_study
    >>> study = load_study("evaporator")
    >>> run = study.simulate("nepsac", du_max=0.1)  # the steam may move by 0.1 kg/s a sample
    >>> study.citation, round(study.metrics(run)["largest_move"], 3)
    ('Oliden (2019)', 0.1)
    """
    require_known([name], study_names(), "study")
    return import_module(f"{__name__}.{name.replace('-', '_')}").STUDY


def load_studies(*names: str) -> list[Study]:
    """The named studies, or all of them, in the order of the book."""
    studies = [load_study(name) for name in dict.fromkeys(names or study_names())]
    return sorted(studies, key=lambda study: study.chapter)


def reproduce(*names: str) -> list[Claim]:
    """Recompute the claims of the studies with these `names`, or of all.

    Examples
    --------
    >>> from loopbook.studies import reproduce
    >>> claims = {claim.id: claim for claim in reproduce("evaporator")}
    >>> brix = claims["brix-1"]
    >>> brix.published, round(brix.computed, 2), brix.verdict
    (14.84, 14.83, 'matches')
    """
    return [claim for study in load_studies(*names) for claim in study.claims()]
