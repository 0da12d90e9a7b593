"""The results of García Sánchez (2020) on the model and its PID loops, recomputed."""

import itertools

import numpy as np

from loopbook.claims import Claim, claim
from loopbook.identification.first_order import FirstOrderDelay
from loopbook.numerics import Array
from loopbook.plants.four_tanks import FourTankParameters, four_tanks
from loopbook.published import Results
from loopbook.studies.four_tanks import analysis
from loopbook.studies.four_tanks.database import DT, UPPER_RANGE

_SWAPPED = (
    "In the text available to us the two cross terms of (2-10) carry each other's labels, and "
    "their s² coefficients are a tenth of what (2-9) gives."
)


def model_claims(results: Results) -> list[Claim]:
    a, b, _, _ = four_tanks().linearise({})
    return [
        *_measured(results),
        *_matrices(results, a, b),
        *_transfer_functions(results, a, b),
        *_structure(results, a, b),
        *_feasibility(results),
        *_tuning(results),
    ]


def _measured(results: Results) -> list[Claim]:
    rest = four_tanks().steady_state()
    fitted = "Fitted to 114 unpublished runs of the rig. Our model takes it as given."
    point = "A point from the rig's records; our model's level at the same flows stands beside it."
    return [
        *(claim(results[f"outlet-{i}"], None, "as-printed", "untestable", fitted) for i in "1234"),
        *(
            claim(results[f"level-{i}"], rest[f"h{i}"], "as-printed", "untestable", point)
            for i in "1234"
        ),
    ]


def _matrices(results: Results, a: Array, b: Array) -> list[Claim]:
    entries = [
        claim(results[f"{name}{i + 1}{j + 1}"], matrix[i, j], "as-printed", "closed-form")
        for name, matrix in (("a", a), ("b", b))
        for i, j in zip(*np.nonzero(matrix), strict=True)
    ]
    unsigned = claim(
        results["a22"],
        abs(a[1, 1]),
        "as-printed",
        "closed-form",
        "In the text available to us (2-5) lacks the minus sign that (2-4) and (2-9) have.",
        id="a22-from-2-5",
        quantity="A, row 2, column 2, from the formula (2-5)",
    )
    return [*entries, unsigned]


def _transfer_functions(results: Results, a: Array, b: Array) -> list[Claim]:
    found, gain, lags = [], analysis.static_gain(a, b), -1 / np.diag(a)
    for tank, pump in ((0, 0), (1, 1), (1, 0), (0, 1)):
        label, key = f"h{tank + 1}-q{'ab'[pump]}", f"{pump + 1}{tank + 1}"
        ours = analysis.denominator(a, b, tank, pump)[::-1]
        if tank == pump:
            direct = {f"{label}-s1": ours[1], f"{label}-s0": ours[0], f"tau-{key}": lags[tank]}
            direct |= {f"settling-{key}": 3 * lags[tank], f"gain-{key}": gain[tank, tank]}
            found += [claim(results[k], v, "as-printed", "closed-form") for k, v in direct.items()]
            continue
        found.append(claim(results[f"{label}-s2"], ours[2], "as-printed", "closed-form", _SWAPPED))
        other = analysis.denominator(a, b, pump, tank)[::-1] / [1, 1, 10]
        undone = (
            f"{_SWAPPED} Here we undo both. We take g = 9.8 m/s², as the text does; 9.81 would "
            "lower the s² coefficients by one unit."
        )
        for power in (2, 1, 0):
            entry = results[f"{label}-s{power}"]
            renamed = {"id": f"{entry['id']}-corrected"}
            found.append(claim(entry, other[power], "corrected", "closed-form", undone, **renamed))
        exchanged = "With the labels of the cross terms exchanged, as in (2-10)."
        slowest = (
            f"{exchanged} The table's rule, three time constants, does not say which of the two "
            "to take. We take the longer; the shorter does not give the printed value either."
        )
        found += [
            claim(results[f"gain-{key}"], gain[pump, tank], "corrected", "closed-form", exchanged),
            claim(
                results[f"settling-{key}"], 3 * lags[pump + 2], "corrected", "closed-form", slowest
            ),
        ]
    return found


def _structure(results: Results, a: Array, b: Array) -> list[Claim]:
    rga = analysis.relative_gains(analysis.static_gain(a, b))
    pole, zeros = np.linalg.eigvals(a).real.max(), analysis.transmission_zeros(a, b)
    return [
        claim(results["rga-direct"], rga[0, 0], "as-printed", "closed-form"),
        claim(results["rga-crossed"], rga[0, 1], "as-printed", "closed-form"),
        claim(
            results["stable"], pole, "as-printed", "statement", "The slowest pole.", holds=pole < 0
        ),
        claim(
            results["right-half-plane-zero"],
            zeros[1],
            "as-printed",
            "statement",
            f"The other zero is at {zeros[0]:.4f} per second.",
            holds=zeros[0] < 0 < zeros[1],
        ),
    ]


def _feasibility(results: Results) -> list[Claim]:
    p, upper = FourTankParameters(), np.array(list(itertools.product(UPPER_RANGE, repeat=2)))
    flows = np.linalg.solve(p.routing[2:], (p.discharge[2:] * np.sqrt(upper)).T).T
    lower = p.steady_levels(flows)[:, :2]
    margin = (lower.max(axis=1) - upper.max(axis=1)).max()
    return [
        claim(
            results["flows-suffice"],
            flows.max(),
            "as-printed",
            "statement",
            "The largest flow needed for upper levels of 0.2 to 1.2 m; the pumps give 3 m³/h.",
            holds=flows.max() < p.max_flow,
        ),
        claim(
            results["lower-below-upper"],
            margin,
            "as-printed",
            "statement",
            "The fuller lower tank's level less the fuller upper tank's, at its largest over the "
            "feasible map. A lower tank can be fuller than the one directly above it.",
            holds=margin < 0,
        ),
    ]


def _tuning(results: Results) -> list[Claim]:
    method = (
        "The thesis gives neither its step nor its fitting method. We raise the flow by 10 % from "
        "the model's rest at the flows of (2-8), and fit by least squares."
    )
    sensitive = f"{method} The gain depends on the size of the step."
    coarse = f"{method} The printed times are whole samples of 30 s."
    found, fits = [], [analysis.reaction_curve(tank)[1] for tank in (0, 1)]
    for i, fit in enumerate(fits, 1):
        entries = [results[f"fit-{name}-{i}"] for name in ("gain", "time-constant", "delay")]
        found += [
            claim(entries[0], fit.gain, "reconstructed", "level", sensitive),
            claim(entries[1], fit.time_constant, "reconstructed", "plot-time", coarse),
            claim(entries[2], fit.delay, "reconstructed", "plot-time", coarse),
        ]
        printed = FirstOrderDelay(*(float(entry["printed"]) for entry in entries))
        found += [
            claim(results[f"pid-{name.replace('_', '-')}-{i}"], value, "arithmetic", "closed-form")
            for name, value in printed.ziegler_nichols().items()
        ]
    shortest, longest = sorted(fit.delay / DT for fit in fits)
    note = "The thesis gives this as a rough figure. Ours are the delays fitted for Table 3-1."
    delay = claim(results["cross-delay"], (shortest, longest), "reconstructed", "plot-time", note)
    return [*found, delay]
