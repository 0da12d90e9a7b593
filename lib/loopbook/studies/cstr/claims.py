"""The results of Mendiburu (2005), recomputed."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from loopbook import Run, Scenario, simulate
from loopbook.core.numerics import Array
from loopbook.core.progress import track
from loopbook.core.variables import names
from loopbook.metrics import settling_time
from loopbook.studies.cache import remembered
from loopbook.studies.claim import Cause, Claim, claim, ends_of
from loopbook.studies.cstr import statements, tables
from loopbook.studies.cstr.campaign import NOISY
from loopbook.studies.cstr.cases import VALIDATION_FLOWS, VALIDATION_START, reactor
from loopbook.studies.cstr.cells import KEY, cells
from loopbook.studies.cstr.controllers import LABELS, printed_matrix, riccati_gain
from loopbook.studies.cstr.readings import BAND, KELVIN_PER_MOLAR
from loopbook.studies.cstr.records import record
from loopbook.studies.cstr.training_claims import training_claims
from loopbook.studies.judging import OpenClaim, judge
from loopbook.studies.published import Results, read_results, read_rows
from loopbook.studies.readings import sweep

# Whose printed value belongs to each of the last three states.
RELABELLED = {"temperature": "jacket", "jacket": "alkalinity", "alkalinity": "temperature"}
_QUOTED: tuple[tuple[str, str, Cause], ...] = (
    ("measured", "Measured in an earlier work. Our model's value stands beside it.", "hardware"),
    (
        "other-model",
        "From an earlier model, which is not given. Ours stands beside it.",
        "unstated",
    ),
)


@remembered
def claims() -> list[Claim]:
    _run_the_campaign()
    return [
        *model_claims(),
        *_matrix("gain", "Gain of section 3.2.2", "", riccati_gain()),
        *map(tables.recompute, cells()),
        *tables.summaries_checked().values(),
        statements.speed_up(),
        *statements.rankings(),
        *statements.behaviour(),
        *training_claims(),
    ]


@remembered
def key_claims() -> list[Claim]:
    """At least the key claims, without the rest of the tables."""
    _run_the_campaign()
    return [
        *_validation(read_results("cstr")),
        *(tables.recompute(cell) for cell in cells() if cell.id in KEY),
        *statements.rankings(),
    ]


def _run_the_campaign() -> None:
    """The slow part comes first, under one progress bar."""
    for controller in track(LABELS, "controllers"):
        record(controller, NOISY[0])


def finding(key: Mapping[str, Claim]) -> str:
    network, pid = (ends_of(key[f"4.10-{n}-0-cc-time"].published)[0] for n in ("dynamic", "pid"))
    lead = np.mean(ends_of(statements.speed_up().computed))
    return (
        "The thesis reports that its neural-network controller steadies a reactor's product "
        f"concentration in {network:.0f} s, where a standard PID controller takes {pid:.0f} s. "
        f"With both timed the same way, we find the network about {lead:.0f} times as fast, not "
        f"{pid / network:.1f} times, and on the reactor's by-product it only ties."
    )


def model_claims() -> list[Claim]:
    """Those of the thesis's chapter 2, which need no controller."""
    results = read_results("cstr")
    return [*_validation(results), *_equilibrium(results)]


def validation_run() -> Run:
    """The open-loop test of section 2.3."""
    test = Scenario(dt=0.5, steps=4001, start=VALIDATION_START, disturbances=VALIDATION_FLOWS)
    return simulate(reactor(), {}, test)


def _validation(results: Results) -> list[Claim]:
    run = validation_run()
    final = run["temperature"][-1]
    level = sweep(lambda: final)
    time = sweep(
        lambda band: settling_time(run.time, run["temperature"], final, KELVIN_PER_MOLAR * band),
        BAND,
    )
    note = "The thesis gives no band. Our narrowest, 0.025 K, gives the top of our range."
    settling = OpenClaim(results["open-loop-time"], time, "reconstructed", "plot-time", note)
    others = (
        OpenClaim(results[f"{origin}-{name}"], swept, "as-printed", "untestable", note, cause=cause)
        for origin, note, cause in _QUOTED
        for name, swept in (("temperature", level), ("time", time))
    )
    return [
        claim(results["open-loop-temperature"], final, "as-printed", "level", role="key"),
        *(judge(entry, tables.inference()) for entry in (settling, *others)),
    ]


def _equilibrium(results: Results) -> list[Claim]:
    plant = reactor()
    states = names(plant.states)
    entries = {name: results[f"equilibrium-{name}"] for name in states}
    printed = {name: float(entry["printed"]) for name, entry in entries.items()}
    # A rough guess on the negative branch, so that the digits are ours.
    root = plant.steady_state(ca=-1, cb=-1, cc=1.2, cd=1.2, temperature=165)
    unphysical = (
        "The equations have this second root, with negative concentrations. Its last three "
        "values are printed against each other's names."
    )
    jacobian = plant.linearise(printed)[0]
    slowest = np.linalg.eigvals(plant.linearise(plant.steady_state())[0]).real.max()
    order = np.argsort(np.argsort(printed_matrix("plant", "eigenvalues")[:, 0]))
    eigenvalues = np.sort(np.linalg.eigvals(jacobian).real)[order, np.newaxis]
    at_printed = (
        "At the point as printed, which is not an equilibrium. The three entries of the Jacobian "
        "that differ in the text available to us also contradict its printed eigenvalues."
    )
    return [
        *(
            claim(
                entries[name],
                root[name],
                "as-printed",
                "closed-form",
                unphysical,
                role="derived" if name in ("cb", "cd") else "supporting",  # equal to A and C
                cause="misprint",
            )
            for name in states
        ),
        *(
            claim(
                entries[name],
                root[name],
                "corrected",
                "closed-form",
                "With each of the last three values moved up by one name.",
                id=f"relabelled-{name}",
                printed=entries[holder]["printed"],
            )
            for name, holder in RELABELLED.items()
        ),
        *(
            replace(entry, cause="unreadable")
            for entry in _matrix("jacobian", "Jacobian of section 2.4", "", jacobian, at_printed)
        ),
        *_matrix("eigenvalues", "section 2.4", "1/s", eigenvalues, at_printed),
        claim(
            results["stable"],
            slowest,
            "corrected",
            "statement",
            "The largest real part of an eigenvalue at the physical equilibrium for the same "
            "inputs; the statement needs it below 0.",
            holds=slowest < 0,
        ),
    ]


def _matrix(name: str, source: str, unit: str, ours: Array, note: str = "") -> list[Claim]:
    entries = []
    for row in read_rows("cstr", "matrices"):
        if row["matrix"] == name:
            i, j = int(row["row"]), int(row["column"])
            where = f"{name.capitalize()} ({i}, {j})" if ours.shape[1] > 1 else f"Eigenvalue {i}"
            entry = {"id": f"{name}-{i}-{j}", "study": "cstr", "source": source, "unit": unit}
            # A bare 0 gets its neighbours' digits; otherwise anything below 1 would match it.
            printed = "0.0000" if row["printed"] == "0" else row["printed"]
            entry |= {"quantity": where, "printed": printed}
            entry |= {"role": "derived" if float(printed) == 0 else "supporting"}
            entries.append(claim(entry, ours[i - 1, j - 1], "as-printed", "closed-form", note))
    return entries
