"""Every method on every plant, under one protocol.

A `Contest` tunes its entrants by one optimiser, on easy and hard cases or on your own, and
`compare` puts intervals on the result. A `Campaign` tries a fixed grid of settings on one loop of
each plant, with records of several lengths. ``python -m loopbook.comparison`` runs and stores
either.
"""

from loopbook.comparison.campaign import Campaign, Job, run_jobs
from loopbook.comparison.contest import Contest
from loopbook.comparison.evidence import compare
from loopbook.comparison.search import Entrant
from loopbook.comparison.stored import load_contest, load_results
from loopbook.studies.cases import Case

__all__ = [
    "Campaign",
    "Case",
    "Contest",
    "Entrant",
    "Job",
    "compare",
    "load_contest",
    "load_results",
    "run_jobs",
]
