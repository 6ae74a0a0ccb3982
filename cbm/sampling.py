"""Random choices that hold from night to night: an asset's draw depends on its name and the seed alone."""

import hashlib

import numpy as np

from cbm.arrays import FloatArray, IntArray, TextArray
from cbm.histories import Histories


def stable_draws(names: TextArray, seed: int, purpose: str) -> FloatArray:
    """A uniform number in [0, 1) per name; draws for different purposes are independent."""
    hashes = b"".join(hashlib.blake2b(f"{seed}|{purpose}|{name}".encode(), digest_size=8).digest() for name in names)
    return (np.frombuffer(hashes, dtype="<u8") >> np.uint64(11)) / 2.0**53


def assign_folds(histories: Histories, folds: int, seed: int, purpose: str) -> IntArray:
    """A fold per life, shared by all lives of an asset.

    Assets that have failed are dealt out in turn, so that few failures are spread evenly. The others fall by their own
    draw, so that a new suspension moves no one else.
    """
    draws = stable_draws(histories.asset_id, seed, purpose)
    fold = (draws * folds).astype(np.int64)
    failed_draws = np.unique(draws[histories.failed])
    has_failed = np.isin(draws, failed_draws)
    fold[has_failed] = np.searchsorted(failed_draws, draws[has_failed]) % folds
    return fold
