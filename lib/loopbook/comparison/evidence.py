"""What a contest's results show: paired intervals, and the effect of a larger budget."""

from itertools import combinations

import numpy as np
import pandas as pd

from loopbook.core.variables import require_known

LEVEL, BEST_PID = 0.95, "best PID"
_PIDS = ["PI", "PID", "Aided PI"]
_ROUNDING = 0.01  # %; stored scores have five digits


def compare(results: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Each entrant's score against the baseline's, with a 95 % interval over the repeats.

    The two meet the same scenarios within a repeat, and each repeat has its own data and tuning.
    The interval is Student's, on the logarithm of the ratio.

    Parameters
    ----------
    results, baseline
        From `Contest.run` or `load_contest`, or several joined; and an entrant's title.

    Returns
    -------
    DataFrame
        Indexed by entrant, objective and case. ``change``, ``low`` and ``high`` are in %, and
        below 0 is better. ``verdict`` is ``better``, ``worse``, ``tie`` if the interval holds 0,
        or ``none`` if either lacks a finite score in a repeat that both entered.

    Examples
    --------
    >>> from loopbook.comparison import compare, load_contest
    >>> compare(load_contest(), "PI").loc[("Kalman MPC", "tracking", "Dead time"), "verdict"]
    'better'
    """
    from scipy.stats import t  # late, since SciPy is slow to import

    require_known([baseline], list(results["entrant"].unique()), "baseline")
    keys, plain = ["objective", "case", "repeat"], results[results["effort"] == 1]
    if plain.duplicated(["entrant", *keys]).any():
        raise ValueError(
            "the results hold some cell twice; give each entrant and case its own title"
        )
    ours = plain["entrant"] == baseline
    pairs = plain[~ours].merge(plain.loc[ours, [*keys, "score"]], on=keys, suffixes=("", "_base"))
    ratios = np.log(pairs["score"] / pairs["score_base"]).replace([np.inf, -np.inf], np.nan)
    groups = pairs.assign(ratio=ratios).groupby(["entrant", *keys[:2]], sort=False)["ratio"]
    mean = groups.mean().where(groups.count() == groups.size())
    half = groups.sem() * t.ppf((1 + LEVEL) / 2, groups.size() - 1)
    found = 100 * np.expm1(pd.DataFrame({"change": mean, "low": mean - half, "high": mean + half}))
    kinds = [found["low"].isna(), found["high"] < -_ROUNDING, found["low"] > _ROUNDING]
    return found.assign(verdict=np.select(kinds, ["none", "better", "worse"], "tie")).sort_index()


def with_best_pid(results: pd.DataFrame) -> pd.DataFrame:
    """With a further entrant: PI, PID or aided PI, whichever scored least on a case and objective.

    Choosing after the scoring can only flatter it.
    """
    pids = results[results["entrant"].isin(_PIDS) & (results["effort"] == 1)]
    means = pids.groupby(["case", "objective", "entrant"])["score"].transform("mean")
    least = means.groupby([pids["case"], pids["objective"]]).transform("min")
    best = pids[means == least].drop_duplicates(["case", "objective", "repeat"])
    return pd.concat([results, best.assign(entrant=BEST_PID)], ignore_index=True)


def larger_budget(results: pd.DataFrame) -> pd.DataFrame:
    """The scores under each effort, 1 and 2, in the repeats that have both."""
    keys = ["objective", "case", "repeat", "entrant"]
    return results.pivot(index=keys, columns="effort", values="score").dropna()


def decided_pairs(results: pd.DataFrame) -> pd.DataFrame:
    """Every pair that `compare` does not call a tie, and whether the larger budget keeps its order.

    ``ahead_1`` and ``ahead_2`` say whether the winner is ahead in a repeat, under each effort.
    """
    scores, titles, rows = larger_budget(results), results["entrant"].unique(), []
    against = {title: compare(results, title) for title in titles}
    for (objective, case, _), group in scores.groupby(level=[0, 1, 2]):
        by_title = group.droplevel([0, 1, 2])
        for first, second in combinations(by_title.index, 2):
            verdict = against[second].loc[(first, objective, case), "verdict"]
            if verdict in ("better", "worse"):
                winner, loser = (first, second) if verdict == "better" else (second, first)
                ahead = by_title.loc[winner] < by_title.loc[loser]
                lead = -against[loser].loc[(winner, objective, case), "change"]
                rows.append((objective, case, winner, loser, lead, *ahead))
    columns = ["objective", "case", "winner", "loser", "lead", "ahead_1", "ahead_2"]
    return pd.DataFrame(rows, columns=columns)
