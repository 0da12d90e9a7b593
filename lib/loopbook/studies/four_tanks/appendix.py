"""Data-driven MPC with the third problem that the thesis's appendix poses, in place of (4-6).

The appendix squares the blend's total cost Σ β J, and lets the slacks bound Σ β alone. That sum
is 1 anyway, so the slacks are zero, and any weights with Σ β J = 0 are optimal. There are many.
We take the smallest, as an interior-point solver does when it starts from equal weights.
"""

import numpy as np

from loopbook.control import DataDrivenMpc
from loopbook.control.data_driven.offset_free import smallest_weights
from loopbook.control.data_driven.weights import Blender, Outcome
from loopbook.core.numerics import Array


class ZeroCostBlender:
    """Minimise (Σ β J)² over weights of either sign, and among the minimisers Σ β²."""

    def solve(self, points: Array, target: Array, cost: Array, copies: Array) -> Outcome:
        # Where J is affine in the points, all blends cost the same and zero is out of reach.
        for gaps in (np.column_stack([points - target, cost]), points - target):
            weights, matched = smallest_weights(gaps, copies)
            if matched:
                return Outcome(weights)
        return Outcome(None)


class AppendixMpc(DataDrivenMpc):
    """The appendix's fourth problem has the constraints of its third, so it never serves."""

    def _problems(self, outputs: int) -> list[Blender]:
        return [*super()._problems(outputs)[:2], ZeroCostBlender(), ZeroCostBlender()]
