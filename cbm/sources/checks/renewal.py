"""Whether a position's successive lives are alike, as they are if each replacement is as good as new."""

import numpy as np
import pandas as pd

from cbm.domain.findings import NOT_AS_NEW
from cbm.domain.histories import Histories
from cbm.sources.problems import Problems

_MORE_THAN_CHANCE = 2.576
"""In standard errors: one fleet in 200 without a trend is told of one, in each direction."""
_MOST_LIVES = 100


def check_renewal(histories: Histories, problems: Problems) -> None:
    score = trend_of_lives(histories)
    if score < -_MORE_THAN_CHANCE:
        message = (
            f"Each position's lives get shorter, by {-score:.1f} standard errors, so a replacement does not look as "
            "good as new and the risks are too low. If these failures were mended, call them repairs: "
            'event_names = { repair = ["failure"] }. If not, look for worse parts or harder duty.'
        )
        problems.note("warning", NOT_AS_NEW, message)
    elif score > _MORE_THAN_CHANCE:
        message = (
            f"Each position's lives get longer, by {score:.1f} standard errors, so the risks may be too high. If the "
            "parts or the duty changed on a known day, set records_begin to it."
        )
        problems.note("info", "lives_get_longer", message)


def trend_of_lives(histories: Histories) -> float:
    """In standard errors, how much more often the later of a position's two lives is the longer.

    This is the reverse arrangement test of [meeker-escobar], summed over the positions. A pair counts only if the
    shorter life failed, so a change in planned replacements is no trend, and neither is a position that is always bad.
    """
    ended = ~histories.running & (histories.entry_age == 0)
    lives = pd.DataFrame(
        {name: getattr(histories, name)[ended] for name in ("asset_id", "life_id", "end_age", "failed")}
    )
    lives = lives[lives["asset_id"].duplicated(keep=False)]
    if lives.empty:
        return 0.0
    # By age, a tag's later lives are numbered. By calendar, they are in order already.
    number = lives["life_id"].mask(lives["life_id"] == lives["asset_id"], "").str.extract(r"#(\d+)$")[0].astype(float)
    lives = lives.assign(number=number.fillna(0)).sort_values(["asset_id", "number"], kind="stable")
    lives = lives.groupby("asset_id").tail(_MOST_LIVES)
    asset, age, failed = pd.factorize(lives["asset_id"])[0], lives["end_age"].to_numpy(), lives["failed"].to_numpy()
    score, decided, wins = 0.0, 0.0, np.zeros(len(lives))
    for lag in range(1, np.bincount(asset).max()):
        earlier = np.flatnonzero(asset[lag:] == asset[:-lag])
        later = earlier + lag
        longer = 1.0 * (failed[earlier] & (age[earlier] < age[later])) - (failed[later] & (age[later] < age[earlier]))
        score, decided = score + longer.sum(), decided + longer @ longer
        wins[later] += longer
        wins[earlier] -= longer
    # The variance over all orders in which each position's lives could have come.
    return float(score / np.sqrt((decided + wins @ wins) / 3)) if decided else 0.0
