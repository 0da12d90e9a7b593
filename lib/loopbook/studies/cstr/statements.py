"""What the thesis says in words: who wins, and how the loops behave."""

from collections.abc import Callable, Hashable, Sequence
from functools import cache, partial
from typing import cast

import numpy as np

from loopbook.core.numerics import Array
from loopbook.core.variables import limits, names
from loopbook.studies.claim import Cause, Claim, Role, claim
from loopbook.studies.cstr import readings
from loopbook.studies.cstr.batched.simulation import Batch, simulate_batch
from loopbook.studies.cstr.campaign import DISTURBED, NOISE_ALONE, NOISY, NOMINAL, OUTPUTS
from loopbook.studies.cstr.cases import REFERENCES, STARTS, Case, reactor, scenario, targets_of
from loopbook.studies.cstr.cells import cells
from loopbook.studies.cstr.controllers import LABELS, thesis_law
from loopbook.studies.cstr.readings import BAND, HARM, MEAN, OUTPUT, SLOWEST, SUMMARY
from loopbook.studies.cstr.records import record
from loopbook.studies.cstr.tables import inference
from loopbook.studies.judging import OpenClaim, judge, over, under
from loopbook.studies.published import read_results
from loopbook.studies.readings import Sweep, sweep

KEY = (
    *("fastest-cc", "fastest-cd", "fastest-temperature"),
    *("closest-cc", "closest-temperature", "disturbed-cc", "noisy-cc"),
)
PLOTTED = (2, 4)  # the references of Figures 4.1 to 4.10
MUCH_SOONER = under(0.8)  # by more than the book's tolerance for a time read from a plot
_LEAD = "over that of the best of the other four controllers."


def _lead(measure: Callable[[str], Array]) -> Array:
    """The DBP network's measure over that of its best rival."""
    values = {controller: measure(controller) for controller in LABELS}
    return values.pop("dynamic") / np.min(list(values.values()), axis=0)


def _role(key: str) -> Role:
    if key in KEY:
        return "key"
    return "derived" if key.endswith("-cd") else "supporting"  # but for its speed, D follows C


def speed(output: int) -> Sweep:
    """The DBP network's settling time over its best rival's, with all measured alike."""

    def measure(band: float, summary: str) -> Array:
        return _lead(lambda c: record(c, NOMINAL).time(band, summary)[..., output].mean())

    return sweep(measure, BAND, SUMMARY)


def product_times(summary: str, band: Hashable = BAND.default) -> tuple[float, float]:
    """The DBP network's and the PID's times to settle C, averaged as in Table 4.10."""
    network, pid = (
        float(record(name, NOMINAL).time(cast(float, band), summary)[..., 0].mean())
        for name in ("dynamic", "pid")
    )
    return network, pid


def speed_up() -> Claim:
    """The lead on the PID in C, like for like. The thesis prints the two times, and no ratio."""
    pairs = {summary: product_times(summary) for summary in (SLOWEST, MEAN)}
    low, high = sorted(pid / network for network, pid in pairs.values())
    times = (f"{way} start, {pair[0]:.0f} against {pair[1]:.0f} s" for way, pair in pairs.items())
    note = f"With both timed alike: {'; '.join(times)}. Our criterion is over 1."
    result = read_results("cstr")["speed-up"]
    return claim(
        result, (low, high), "reconstructed", "statement", note, holds=low > 1, role="derived"
    )


def harm_done(controller: str, tests: Sequence[str], harm: str = readings.ERROR) -> Array:
    """The worst start's, averaged over the tests and their references: shape (seeds, outputs)."""
    runs, calm = [record(controller, test) for test in tests], record(controller, NOMINAL)
    worst = np.array([(r.swing if harm == readings.SWING else r.errors).max(axis=2) for r in runs])
    if harm == readings.RISE:  # an error that happens to fall has not risen
        before = calm.errors.max(axis=2)[:, [r - 1 for r in runs[0].references]]
        worst = np.maximum(worst - before, 0)
    return worst.mean(axis=(0, 2))


def _robustness(tests: Sequence[str], output: int) -> Sweep:
    noisy = tests[0] in NOISY

    def measure(harm: str) -> Array:
        ratios = _lead(lambda controller: harm_done(controller, tests, harm)[:, output])
        return ratios if noisy else ratios[0]

    return sweep(measure, HARM, seeded=noisy)


def _own_tables(key: str) -> str:
    """Where the thesis's own numbers do not bear out its words."""

    def mean(controller: str, measure: str, sources: Sequence[str]) -> float:
        kind = (controller, "temperature", measure)
        own = [c for c in cells() if c.source in sources and c.column == kind]
        targets = [REFERENCES[c.reference][1] if measure == "value" else 0 for c in own]
        return float(
            np.mean(
                [np.abs(np.subtract(c.ends, t)).max() for c, t in zip(own, targets, strict=True)]
            )
        )

    if key == "fastest-cd":
        kind = ("Table 4.10", "cd", "time")
        times = {
            c.controller: c.ends[0] for c in cells() if (c.source, c.output, c.measure) == kind
        }
        own = times.pop("dynamic")
        return f"It is a tie in Table 4.10 too: {own:.0f} s against {min(times.values()):.0f} s."
    if key == "closest-temperature":
        measure, sources = "value", ["Table 4.7", "Table 4.8"]
        words = (
            "It is a tie. The lead in Table 4.10 comes from a slip in Table 4.9; Tables 4.7 and 4.8"
        )
    elif key == "noisy-temperature":
        measure, sources = "error", list(NOISE_ALONE)
        words = "The thesis names no output, and it holds for C and D. Here its own tables"
    else:
        return ""
    dbp, rival = (mean(controller, measure, sources) for controller in ("dynamic", "modified"))
    return (
        f"{words} average {dbp:.2f} K for the DBP network and {rival:.2f} K for the modified one."
    )


def rankings() -> list[Claim]:
    """The statements that the DBP network is best."""
    results = read_results("cstr")

    def closeness(output: int) -> Sweep:
        return sweep(lambda: _lead(lambda c: harm_done(c, [NOMINAL])[0, output]))

    groups: dict[str, tuple[Callable[[int], Sweep], str]] = {
        "fastest": (speed, "Its settling time"),
        "closest": (closeness, "Its worst error, averaged over the references,"),
        "disturbed": (partial(_robustness, DISTURBED), "Its mean harm in Tables 4.12 to 4.16"),
        "noisy": (partial(_robustness, NOISE_ALONE), "Its mean harm in Tables 4.17 to 4.19"),
    }
    entries = []
    for name, (swept, words) in groups.items():
        for i, output in enumerate(OUTPUTS):
            key = f"{name}-{output}"
            evidence = _own_tables(key)
            note = f"{words} {_LEAD} {evidence}".strip()
            cause: Cause | None = "arithmetic" if evidence else None
            criterion = MUCH_SOONER if name == "fastest" else under(1)
            entry = OpenClaim(
                results[key], swept(i), "reconstructed", criterion, note, _role(key), cause
            )
            entries.append(judge(entry, inference()))
    return entries


@cache
def plotted_runs(controller: str, reference: int) -> Batch:
    """The 20 starts at every sample, as the thesis's programs draw them."""
    scenarios = [scenario(Case(reference=reference, start=start)) for start in STARTS]
    return simulate_batch(reactor(), thesis_law(controller), scenarios)


def chattering(controller: str, chatter: str) -> float:
    """For a mean run and all three inputs: changes of direction, or travel in full ranges."""
    low, high = limits(reactor().inputs)
    moves = [
        np.diff(run) / span
        for reference in PLOTTED
        for name, span in zip(names(reactor().inputs), high - low, strict=True)
        for run in plotted_runs(controller, reference)[name]
    ]
    if chatter == "travel":
        total = sum(np.abs(move).sum() for move in moves)
    else:  # moves of under a millionth of the range are at rest
        total = sum(np.count_nonzero(np.diff(move[np.abs(move) > 1e-6] > 0)) for move in moves)
    return float(total) / (len(PLOTTED) * len(STARTS))


def asymmetry(controller: str, output: str, mirror: str) -> float:
    """The RMS of the mean error of two mirrored starts, at reference 4, which lies between them."""
    i = OUTPUT.values.index(output)
    errors = plotted_runs(controller, 4)[OUTPUTS[i]] - targets_of([Case(reference=4)])[0, i]
    starts = np.arange(len(STARTS)).reshape(2, -1)
    images = {"start 10": starts[:, ::-1], "start 11": starts[::-1], "start 20": starts[::-1, ::-1]}
    return float(np.sqrt(np.mean(((errors + errors[images[mirror].ravel()]) / 2) ** 2)))


def growth(controller: str, test: str) -> Array:
    """Each output's error under a disturbance over that without, at the same references."""
    rows = [reference - 1 for reference in record(controller, test).references]
    before = record(controller, NOMINAL).errors[0, rows].max(axis=1).mean(axis=0)
    return harm_done(controller, [test])[0] / before


def _typical_growth(test: str, output: str) -> float:
    """Section 4.8 draws its conclusions on upsets from all five controllers."""
    return float(np.median([growth(c, test)[OUTPUT.values.index(output)] for c in LABELS]))


def behaviour() -> list[Claim]:
    """The other statements of section 4.8 and the conclusions."""
    results = read_results("cstr")

    def mirrored(output: str, mirror: str) -> bool:
        return mirror != ("start 20" if output == "T" else "start 11")

    restless = sweep(
        lambda chatter: chattering("static", chatter) / chattering("modified", chatter),
        readings.CHATTER,
    )
    lopsided = sweep(
        lambda **reading: _lead(lambda c: np.array(asymmetry(c, **reading))),
        OUTPUT,
        readings.MIRROR,
        where=mirrored,
    )
    entries = [
        OpenClaim(
            results["chattering"],
            restless,
            "reconstructed",
            over(1.25),
            "The ratio of the two, at the references of the thesis's figures.",
        ),
        OpenClaim(
            results["symmetry"],
            lopsided,
            "reconstructed",
            under(1),
            f"At reference 4, the RMS of the mean error of two mirrored starts, {_LEAD}",
        ),
    ]
    for key, test, side in (
        ("feed-temperature", "Table 4.13", over),
        ("feed-flow", "Table 4.12", under),
        ("coolant-flow", "Table 4.14", under),
    ):
        grown = sweep(partial(_typical_growth, test), OUTPUT)
        note = f"The mean error of {test} over that without upsets; the median over controllers."
        entries.append(OpenClaim(results[f"upset-{key}"], grown, "reconstructed", side(2), note))
    share = np.mean([plotted_runs("lqr", r)["feed_b"] == 0.5 for r in PLOTTED])
    note = "The share of the time that feed B is at its upper limit; our criterion is over 0.95."
    stuck = claim(
        results["lqr-saturated"], share, "as-printed", "statement", note, holds=share > 0.95
    )
    return [*map(judge, entries), stuck]
