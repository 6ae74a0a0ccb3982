"""One breakdown that stands in the log several times, a few days apart.

Counted as very short lives, the repeats would make a part that wears out seem to fail at random. Where lives really
end at random, a few repeats do not stand out, and pass unseen.
"""

import numpy as np
import pandas as pd
from scipy.special import pdtrc, softmax

from cbm.domain.calendar import DAY
from cbm.sources.lives.table import ENDINGS
from cbm.sources.parsing.dates import seconds
from cbm.sources.problems import Problems
from cbm.support.arrays import FloatArray

_SHARES_TO_MERGE, _SHARES_TO_WARN = (0.05, 0.016, 0.005), (0.1, 0.05, 0.016, 0.005)
"""Of the typical life."""
LONGEST_REPEAT = 31 * DAY
_TO_MERGE, _TO_WARN = 0.005, 0.03
"""The chance that real lives are so short."""
_SHAPES = np.geomspace(0.25, 16, 40)
_LOG_PRIOR = -0.5 * (np.log(_SHAPES / 2) / 0.7) ** 2
"""Before any life is seen, a Weibull shape from 0.5 to 8 is likely."""


def without_repeats(events: pd.DataFrame, days: float | None, problems: Problems) -> pd.DataFrame:
    """Without the endings that follow another within `days` or, by default, too soon for a life of this fleet."""
    asset, event = events["asset_id"], events["event"]
    gap = pd.Series(seconds(events["timestamp"]), events.index).groupby(asset).diff()
    before_last, previous, following = (event.groupby(asset).shift(places) for places in (2, 1, -1))
    ends = event.isin(ENDINGS) & (gap > 0)
    chance, limit = _too_soon(gap[ends].to_numpy(), _SHARES_TO_MERGE) if days is None else (0.0, days * DAY)
    if not (merges := chance < _TO_MERGE):
        chance, limit = _too_soon(gap[ends].to_numpy(), _SHARES_TO_WARN)
    if chance >= _TO_WARN:
        return events
    soon = ends & (gap <= limit)
    # Where most failures are followed by an install, a real second breakdown would be too. That is the log's habit,
    # which `reinstalls` does not tell: it only says whether a position stands empty meanwhile.
    logs_installs = (following[event == "failure"] == "install").mean() >= 0.5
    after_install = (previous == "install") & (before_last == "failure") & (gap + gap.shift() <= limit)
    repeated = (previous == "failure") | (after_install & following.isin(ENDINGS) & logs_installs)
    repeated |= (previous == "suspension") & (event == "suspension")
    repeated &= soon & merges
    within = f"within {limit / DAY:.3g} days of another"
    if days is None:
        message = (
            f"This failure counts, though it comes {within} event. If both are one job, remove one or set "
            "same_failure_days."
        )
        problems.report(events[soon & ~repeated & (event == "failure")], "warning", "very_short_life", message)
    else:
        # Only the user can say that a failure soon after a planned replacement is not the new component's.
        repeated |= (event == "suspension") & (following == "failure") & soon.shift(-1, fill_value=False)
    message = (
        f"This event lies {within}, so it is taken to report the same job, and is not counted. If it is a job of its "
        "own, log its install, or lower same_failure_days."
    )
    problems.report(events[repeated], "warning", "repeated_event", message)
    return events[~repeated]


def _too_soon(lives: FloatArray, shares: tuple[float, ...]) -> tuple[float, float]:
    """How likely the very short lives are, given the longer ones, and up to which length they are least so."""
    if len(lives) < 2:
        return 1.0, 0.0
    # Weighted by their length, lives have the same median however often each is reported.
    typical = float(np.quantile(lives, 0.5, weights=lives, method="inverted_cdf"))
    limits = {min(share * typical, LONGEST_REPEAT) for share in shares}
    return min((_chance_of_so_many(lives, limit), limit) for limit in limits)


def _chance_of_so_many(lives: FloatArray, limit: float) -> float:
    """That of as many lives up to `limit`, under the Weibulls that fit the longer ones, each by its weight."""
    long = lives[lives > limit] / limit
    if len(long) == len(lives):
        return 1.0
    # For each shape, the cumulative hazard up to the limit that fits best, and the likelihood there.
    hazard = len(long) / np.array([(long**shape - 1).sum() for shape in _SHAPES])
    log_weight = _LOG_PRIOR + len(long) * np.log(_SHAPES * hazard) + _SHAPES * np.log(long).sum()
    return float(softmax(log_weight) @ pdtrc(len(lives) - len(long) - 1, len(long) * np.expm1(hazard)))
