"""Every method on every plant, under one protocol.

``python -m loopbook.comparison`` runs the whole campaign and stores its results.
"""

from loopbook.comparison.campaign import Campaign, Job, run_jobs
from loopbook.comparison.stored import load_results

__all__ = ["Campaign", "Job", "load_results", "run_jobs"]
