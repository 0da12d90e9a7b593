"""Every entrant on every case: tuned, scored, and stored cell by cell."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from loopbook.comparison.cases import book_cases
from loopbook.comparison.entrants import ENTRANTS
from loopbook.comparison.search import Brief, Entrant, Setting, Tuned, tune
from loopbook.comparison.stored import CONTEST_COLUMNS, CONTEST_FILE, load_contest, save_contest
from loopbook.comparison.trials import MEASURES, OBJECTIVES, TOLERANCE, scenario, trial
from loopbook.core.progress import track
from loopbook.core.variables import require_known
from loopbook.studies.cases import Case, require_whole

Cell = tuple[Case, Entrant]


@dataclass(frozen=True, kw_only=True)
class Contest:
    """Tune each entrant on each case for each objective, and score it on other scenarios.

    All of that is repeated from fresh data. A repeat's number seeds its data and scenarios, so
    results from separate contests pair up, provided that they score as many `scenarios`.

    Parameters
    ----------
    cases, entrants
        The book's by name, or your own `Case` and `Entrant`. By default all the book's.
    repeats, scenarios
        How often all is repeated, and on how many scenarios each tuning is scored.
    budget
        The most runs that a search may use. It stops sooner once it has converged.
    further
        How many of the repeats are also tuned with twice the budget: a second search from a
        random start, and the better of the two.

    Examples
    --------
    >>> from loopbook.comparison import Contest
    >>> small = {"repeats": 2, "scenarios": 1, "budget": 5, "further": 0}
    >>> results = Contest(cases=["gas-turbine"], entrants=["pi"], **small).run()
    >>> results["objective"].tolist()
    ['tracking', 'tracking', 'regulation', 'regulation']
    """

    cases: Sequence[str | Case] | None = None
    entrants: Sequence[str | Entrant] | None = None
    repeats: int = 4
    scenarios: int = 3
    budget: int = 150
    further: int = 1

    def __post_init__(self) -> None:
        require_whole("repeats", [self.repeats], 2, 1000)
        require_whole("scenarios", [self.scenarios], 1, 1000)
        require_whole("budget", [self.budget], 5, 10_000)
        require_whole("further", [self.further], 0, self.repeats)
        for (case, entrant), objective in product(self.cells, OBJECTIVES):
            entrant.ranges(case, objective)

    @property
    def cells(self) -> list[Cell]:
        cases = _chosen(self.cases, book_cases(), Case)
        return list(product(cases, _chosen(self.entrants, ENTRANTS, Entrant)))

    def run(
        self, executor: Executor | None = None, folder: str | Path | None = None
    ) -> pd.DataFrame:
        """Run the cells one after another, or on an `executor` of `concurrent.futures`.

        With a `folder`, each finished cell is saved to ``contest.csv`` in it. A cell that is
        already there is kept if its settings are unchanged and `agrees` with it.

        Returns
        -------
        DataFrame
            One row per case, entrant, objective, repeat and ``effort`` (1, or 2 for the larger
            budget). It has the tuned ``setting`` as JSON, its ``edges``, the ``trials`` used, and
            the mean of each measure over the scenarios. ``first`` is the score on the first alone.
            Where there is no score, ``note`` says why.
        """
        cells = {(case.title, entrant.title): (case, entrant) for case, entrant in self.cells}
        done: dict[Any, pd.DataFrame] = {}
        if folder is not None:
            if (Path(folder) / CONTEST_FILE).exists():
                done = dict(list(load_contest(folder).groupby(["case", "entrant"], sort=False)))
            else:
                save_contest(pd.DataFrame(columns=list(CONTEST_COLUMNS)), folder)  # or fail now
        tasks = {key: (*cell, done.get(key)) for key, cell in cells.items()}
        order = list(done | tasks)
        for key, rows in track(self._finished(tasks, executor), "cells", len(tasks)):
            done[key] = rows
            if folder is not None:
                save_contest(pd.concat(done[k] for k in order if k in done), folder)
        return pd.concat([done[key] for key in cells], ignore_index=True)

    def _finished(
        self, tasks: dict[Any, Any], executor: Executor | None
    ) -> Iterator[tuple[Any, pd.DataFrame]]:
        if executor is None:
            yield from ((key, self._cell(*task)) for key, task in tasks.items())
            return
        futures = {executor.submit(self._cell, *task): key for key, task in tasks.items()}
        try:
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        finally:
            for future in futures:
                future.cancel()

    def signature(self, case: Case, entrant: Entrant) -> str:
        """A digest of the settings on which the rows of this `case` and `entrant` depend."""
        ours = self.repeats, self.scenarios, self.budget, self.further
        shape = case.dt, case.delay, case.horizon, case.hold, *case.paired
        named: dict[str, Any] = {**case.upsets, **case.ceilings}
        for objective in OBJECTIVES:
            named |= {objective + k: ends for k, ends in entrant.ranges(case, objective).items()}
        numbers = np.hstack([ours, shape, *named.values()])
        text = " ".join([*named, *(f"{number:.5g}" for number in numbers)])
        return "s" + hashlib.sha256(text.encode()).hexdigest()[:7]

    def agrees(self, case: Case, entrant: Entrant, row: Any) -> bool:
        """Whether a stored `row` of this `case` and `entrant` still holds.

        It must have the present settings, and its first scored run must repeat to 0.5 %.
        """
        if row.signature != self.signature(case, entrant):
            return False
        if not row.setting:
            return row.note == entrant.why_not(case)
        brief = Brief(case, row.objective, row.repeat, self.budget)
        fresh = scored(entrant, brief, json.loads(row.setting), 1).get("first", np.nan)
        return bool(np.isclose(fresh, row.first, rtol=TOLERANCE, atol=0))

    def _cell(self, case: Case, entrant: Entrant, stored: pd.DataFrame | None) -> pd.DataFrame:
        if stored is not None:
            samples = stored.drop_duplicates("objective").itertuples()
            if all(self.agrees(case, entrant, row) for row in samples):
                return stored
        rows: list[dict[str, Any]] = []
        for objective, repeat in product(OBJECTIVES, range(self.repeats)):
            key = {"objective": objective, "repeat": repeat, "effort": 1, "trials": 0}
            if reason := entrant.why_not(case):
                rows.append(key | {"note": reason})
                continue
            brief = Brief(case, objective, repeat, self.budget)
            tuned = tune(entrant, brief)
            rows.append(key | self._row(entrant, brief, tuned))
            if repeat < self.further:
                second = tune(entrant, brief, again=True)
                row = self._row(entrant, brief, second) if second.cost < tuned.cost else rows[-1]
                rows.append(key | row | {"effort": 2, "trials": tuned.trials + second.trials})
        table = pd.DataFrame(rows, columns=list(CONTEST_COLUMNS)).assign(
            case=case.title, entrant=entrant.title, signature=self.signature(case, entrant)
        )
        blank = {name: "" for name, kind in CONTEST_COLUMNS.items() if kind is str}
        return table.astype(dict.fromkeys(blank, object)).fillna(blank).astype(CONTEST_COLUMNS)

    def _row(self, entrant: Entrant, brief: Brief, tuned: Tuned) -> dict[str, Any]:
        found = scored(entrant, brief, tuned.setting, self.scenarios)
        search = {"trials": tuned.trials, "edges": " ".join(tuned.edges)}
        return found | search | {"setting": json.dumps(tuned.setting)}


def scored(entrant: Entrant, brief: Brief, setting: Setting, scenarios: int) -> dict[str, Any]:
    """The mean measures of a setting on scenarios that no search sees, or a note on a refusal."""
    case, runs = brief.case, []
    for number in range(1, scenarios + 1):
        events = scenario(case, brief.objective, brief.repeat, number)
        try:
            runs.append(trial(case, entrant.build(brief, **setting), events))
        except ValueError as refusal:
            return {"note": f"refused: {refusal}"}
    means = {name: float(np.mean([run[name] for run in runs])) for name in MEASURES}
    note = "" if np.isfinite(means["score"]) else "the plant diverged"
    return means | {"first": runs[0]["score"], "note": note}


def _chosen(given: Sequence[Any] | None, known: dict[str, Any], kind: type) -> list[Any]:
    word = kind.__name__.lower()
    if given is None:
        return list(known.values())
    if not isinstance(given, list | tuple) or not given:
        raise ValueError(f"{word}s must be a list, not empty, of names or {kind.__name__} objects")
    require_known([item for item in given if not isinstance(item, kind)], list(known), word)
    chosen = [known[item] if isinstance(item, str) else item for item in given]
    titles = [item.title for item in chosen]
    # A spreadsheet would take some other beginnings for a formula.
    if len(set(titles)) < len(titles) or not all(title[:1].isalnum() for title in titles):
        raise ValueError(f"the titles {titles} must differ, and start with a letter or a digit")
    return chosen
