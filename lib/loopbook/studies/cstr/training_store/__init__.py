"""The long trainings: which they are, how each is examined, and the files that keep the results.

``python -m loopbook.studies.cstr.training_store [NAME...]`` makes them again.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from loopbook.control import Network
from loopbook.core.files import DATA, replacing
from loopbook.core.progress import show_progress, track
from loopbook.core.variables import limits, require_known
from loopbook.studies.cstr import training
from loopbook.studies.cstr.batched.training import STEPS, Ensemble, table_of
from loopbook.studies.cstr.cases import REFERENCES, STARTS, Case, reactor
from loopbook.studies.cstr.controllers import NETWORKS, dbp_scale, printed_network
from loopbook.studies.cstr.reduced_gradient import reduced_gradients
from loopbook.studies.cstr.training_protocol import (
    ITERATIONS,
    LISTED_REFERENCE,
    Learner,
    Protocol,
    exact_gradient,
    train_together,
)
from loopbook.studies.readings import SEEDS

FORMAT, VERSION = "loopbook-trainings", 1
FOLDER = DATA / "cstr" / "trainings"
Row = dict[str, Any]

# Every start once, and every reference four times.
EXAM = [Case(reference=1 + start % len(REFERENCES), start=start) for start in STARTS]
SIZES = {  # the rows of Tables 3.1 to 3.3
    "static": (2, 3, 5, 7, 10, 15, 20),
    "modified": (3, 6, 9, 12, 15, 20),
    "dynamic": (2, 3, 5, 7, 10, 15, 18),
}
# The thesis's DBP: its two programs, and the text's recursion on all the starts.
PROGRAMS = {
    "20 starts, as listed": {"starts": 20, "rule": "squared"},
    "20 starts, errors not squared": {"starts": 20, "rule": "recursion"},
    "one start, as listed": {"starts": 1, "rule": "recursion"},
}
PATTERN_PASSES, DBP_PASSES, LIMITED_PASSES, EXACT_ITERATIONS = 60, 200, 100, 10
WIDE = 5.5  # the spread of the first weights in the modified network's programs
_LAST = 1000  # samples over which chattering is measured


def examine(networks: Sequence[Network]) -> list[Row]:
    """How networks of one kind do on `EXAM`, with errors on the DBP network's scale.

    ``error`` is the mean square over the runs, ``offset`` the RMS at their end, ``offset_N`` that
    at reference N, and ``worst`` that of the worst run. ``chatter`` is an input's mean move per
    sample in the last 100 s, as a share of its range, for the input that moves most.
    """
    ensemble = Ensemble(networks[0], [table_of(n) for n in networks], [EXAM] * len(networks))
    low, high = limits(reactor().inputs)
    moved, held = np.zeros((2, *ensemble.state[-3:].shape))
    with np.errstate(over="ignore"):  # ruined weights only saturate the neurons
        for k, sample in enumerate(ensemble.samples()):
            if k >= STEPS - _LAST:
                moved += np.abs(ensemble.state[-3:] - held)
            held, errors = ensemble.state[-3:].copy(), sample.errors
    ends = ensemble.runs_by_network(np.mean((dbp_scale(networks[0]) * errors) ** 2, axis=0))
    references = np.array([case.reference for case in EXAM])
    return [
        {
            "error": costs.mean(),
            "offset": np.sqrt(end.mean()),
            "worst": np.sqrt(end.max()),
            **{f"offset_{r}": np.sqrt(end[references == r].mean()) for r in REFERENCES},
            "chatter": np.max(moves.mean(axis=1) / (high - low)) / _LAST,
        }
        for costs, end, moves in zip(
            ensemble.costs, ends, ensemble.runs_by_network(moved), strict=True
        )
    ]


def trained(protocols: Sequence[Protocol], spread: float | None = None) -> list[Row]:
    """Train networks of one kind, and examine them. ``first`` and ``last`` are training costs."""
    learners = [Learner(protocol, protocol.first_network(spread)) for protocol in protocols]
    train_together(learners)
    marks = examine([one.result.network for one in learners])
    return [
        {
            **asdict(one.protocol),
            "status": one.status,
            "done": int(one.iterations),
            "first": one.costs[0],
            "last": min(one.costs) if one.protocol.kind == "dynamic" else one.costs[-1],
            **mark,
        }
        for one, mark in zip(learners, marks, strict=True)
    ]


def angles(protocols: Sequence[Protocol]) -> list[Row]:
    """Degrees between the thesis's gradient and the true one, at the first weights."""
    tables = [table_of(p.first_network()) for p in protocols]
    cases, squared = [p.cases for p in protocols], [p.rule == "squared" for p in protocols]
    rows = [{k: getattr(p, k) for k in ("rule", "starts", "reference", "seed")} for p in protocols]
    true = {}
    for name, rescaled in (("angle", False), ("rescaled", True)):
        ensemble = Ensemble(printed_network("dynamic"), tables, cases)
        gradients = reduced_gradients(ensemble, squared, rescaled=rescaled)
        for row, table, own, gradient in zip(rows, tables, cases, gradients, strict=True):
            if (key := (table.tobytes(), own)) not in true:
                true[key] = exact_gradient(table, own)[1]
            a, b = (g.ravel() / np.abs(g).max() for g in (gradient, true[key]))
            row[name] = np.degrees(np.arccos(a @ b / np.linalg.norm(a) / np.linalg.norm(b)))
    return rows


def by_default(seeds: Sequence[int]) -> list[Row]:
    """The DBP network as ``loopbook train`` makes it, with the exact gradient."""
    recipes = [training.Recipe(iterations=EXACT_ITERATIONS, seed=seed) for seed in seeds]
    marks = examine([training.train(recipe).network for recipe in track(recipes, "seeds")])
    return [asdict(recipe) | mark for recipe, mark in zip(recipes, marks, strict=True)]


def _seeded(settings: Sequence[Row], **shared: Any) -> list[Protocol]:
    return [Protocol(**{**shared, **one}, seed=seed) for one in settings for seed in SEEDS]


def _as_listed(kind: str, sizes: Sequence[int]) -> list[Row]:
    """Both of the thesis's programs for a network, each with its own reference."""
    many, one = ("squared", "recursion") if kind == "dynamic" else ("pattern", "pattern")
    programs = [
        {"starts": 20, "reference": LISTED_REFERENCE[kind], "rule": many},
        {"starts": 1, "reference": 4, "rule": one},
    ]
    shared = {"kind": kind, "iterations": ITERATIONS[kind]}
    return [shared | program | {"neurons": n} for n, program in product(sizes, programs)]


def _both_schedules(settings: Sequence[Row]) -> list[Protocol]:
    both = [one | {"schedule": schedule} for one in settings for schedule in ("cut", "restart")]
    return _seeded(both, passes=PATTERN_PASSES)


def _batch() -> list[Protocol]:
    programs = _as_listed("static", [3])
    return _both_schedules(
        [p | {"rule": rule} for p in programs for rule in ("batch", "batch mean")]
    )


def _dbp() -> list[Protocol]:
    settings = [p | {"reference": r} for p in PROGRAMS.values() for r in REFERENCES]
    return _seeded(settings, passes=DBP_PASSES)


def _dbp_sizes() -> list[Protocol]:
    return _seeded(_as_listed("dynamic", SIZES["dynamic"]), passes=DBP_PASSES)


def _limited() -> list[Protocol]:
    settings = [{"starts": 1, "reference": 4, "rule": rule} for rule in ("recursion", "exact")]
    settings += [{"rule": rule} for rule in ("recursion", "squared")]
    return _seeded(settings, schedule="limited", passes=LIMITED_PASSES)


def _untrained() -> list[Row]:
    rows = [{"kind": k, "seed": None} | examine([printed_network(k)])[0] for k in NETWORKS]
    marks = examine([Protocol(seed=seed).first_network() for seed in SEEDS])
    return rows + [{"kind": "dynamic", "seed": s} | m for s, m in zip(SEEDS, marks, strict=True)]


STORES: dict[str, Callable[[], list[Row]]] = {
    "untrained": _untrained,  # the printed networks, which have no seed, and random ones
    "angles": lambda: angles(_dbp()),
    "dbp": lambda: trained(_dbp()),
    "dbp-wide": lambda: trained(_seeded([{}], passes=DBP_PASSES), WIDE),
    "dbp-limited": lambda: trained(_limited()),
    "dbp-exact": lambda: by_default(SEEDS),
    "dynamic": lambda: trained(_dbp_sizes()),
    "static": lambda: trained(_both_schedules(_as_listed("static", SIZES["static"]))),
    "modified": lambda: trained(_both_schedules(_as_listed("modified", SIZES["modified"]))),
    "batch": lambda: trained(_batch()),
}


def save(path: Path, rows: Sequence[Row]) -> None:
    """Write versioned JSON with a line for each row, to four significant digits."""
    head = {
        "format": FORMAT,
        "version": VERSION,
        "command": f"python -m loopbook.studies.cstr.training_store {path.stem}",
        "columns": list(rows[0]),
    }
    short = ([float(f"{v:.4g}") if isinstance(v, float) else v for v in r.values()] for r in rows)
    lines = ",\n".join(json.dumps(row, separators=(",", ":"), allow_nan=False) for row in short)
    with replacing(path) as scratch:
        scratch.write_text(f'{json.dumps(head)[:-1]}, "rows": [\n{lines}\n]}}\n', encoding="utf-8")


@cache
def load(path: Path) -> list[Row]:
    entries = json.loads(path.read_text(encoding="utf-8"))
    if (entries.get("format"), entries.get("version")) != (FORMAT, VERSION):
        raise ValueError(f"cannot load {path}: this loopbook reads {FORMAT}, version {VERSION}")
    return [dict(zip(entries["columns"], row, strict=True)) for row in entries["rows"]]


def stored(name: str, **settings: Any) -> list[Row]:
    """The rows of one of `STORES` that have these settings."""
    require_known([name], list(STORES), "stored training")
    return [row for row in load(FOLDER / f"{name}.json") if settings.items() <= row.items()]


def column(name: str, measure: str, **settings: Any) -> np.ndarray:
    """One entry of each of the `stored` rows."""
    return np.array([row[measure] for row in stored(name, **settings)])


def main(names: Sequence[str]) -> None:
    require_known(names, list(STORES), "stored training")
    for name in names or STORES:
        with show_progress():
            save(FOLDER / f"{name}.json", STORES[name]())
        print(f"Wrote {FOLDER / name}.json")
