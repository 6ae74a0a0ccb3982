"""Dividing a fleet's assets into folds for cross-validation."""

import numpy as np

from cbm.domain.histories import Histories
from cbm.support.arrays import IntArray
from cbm.support.sampling import stable_draws


def assign_folds(histories: Histories, folds: int, seed: int, purpose: str) -> IntArray:
    """A fold per life, shared by all lives of an asset.

    Assets that have failed are dealt out in turn, so that few failures are spread evenly. The others fall by their own
    draw, so that a new suspension moves no one else.
    """
    draws = stable_draws(histories.asset_id, seed, purpose)
    fold = (draws * folds).astype(np.int64)
    failed_draws = np.unique(draws[histories.failed | (histories.repair_counts > 0)])
    has_failed = np.isin(draws, failed_draws)
    fold[has_failed] = np.searchsorted(failed_draws, draws[has_failed]) % folds
    return fold
