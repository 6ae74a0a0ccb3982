"""Each asset's chance of lasting to a day, read off its published survival curve."""

import numpy as np
import pandas as pd

from cbm.support.arrays import FloatArray

_LEAST_HAZARD, _MOST_HAZARD = 1e-15, 700.0


def chance_of_lasting_days(
    decisions: pd.DataFrame, curves: pd.DataFrame, days: FloatArray | float, usage_per_day: float
) -> FloatArray:
    """For each row of `decisions`, from its night on, at its own use or else this one. NaN where that is not known."""
    unmetered = decisions["unmetered_age"].fillna(0).to_numpy(float)
    time = unmetered + days * decisions["usage_per_day"].fillna(usage_per_day).to_numpy(float)
    # It is still in service, so it has outlasted the use since its meter was read.
    so_far = np.nan_to_num(chance_of_lasting(decisions, curves, unmetered))
    return np.minimum(chance_of_lasting(decisions, curves, time) / np.maximum(so_far, 1e-300), 1.0)


def chance_of_lasting(decisions: pd.DataFrame, curves: pd.DataFrame, time: FloatArray | float) -> FloatArray:
    """The same for so much more age. An asset that has failed has none."""
    chance = np.where(decisions["action"] == "replace_failed", 0.0, np.nan)
    curves = curves[curves["asset_id"].isin(decisions["asset_id"])].sort_values(["asset_id", "horizon"])
    if curves.empty:
        return chance
    assets = curves["asset_id"].unique()
    horizon, survival = (curves[name].to_numpy(float).reshape(len(assets), -1) for name in ("horizon", "survival"))
    rows = pd.Index(decisions["asset_id"]).get_indexer(assets)
    time = np.broadcast_to(time, len(decisions))[rows]
    with np.errstate(divide="ignore"):
        hazard = np.clip(-np.log(survival), _LEAST_HAZARD, _MOST_HAZARD)
    log_hazard = _through(np.log(horizon), np.log(hazard), np.log(np.maximum(time, 1e-300)))
    chance[rows] = np.where(time == 0, 1.0, np.exp(-np.exp(np.minimum(log_hazard, np.log(_MOST_HAZARD)))))
    return chance


def _through(x: FloatArray, y: FloatArray, at: FloatArray) -> FloatArray:
    """A rising cubic through each row's points of a Weibull plot, and a straight line past either end.

    SciPy's PCHIP does the same, but only for rows that share their x. Before the first point, the hazard is taken to be
    no lower than its average up to there, since nothing shows how it is spread.
    """
    width, rows = np.diff(x), np.arange(len(x))
    slope = np.maximum(np.diff(y) / width, 1e-12)
    before, after = 2 * width[:, 1:] + width[:, :-1], width[:, 1:] + 2 * width[:, :-1]
    inner = (before + after) / (before / slope[:, :-1] + after / slope[:, 1:])
    tangent = np.hstack([slope[:, :1], inner, slope[:, -1:]])
    piece = np.clip((x <= at[:, None]).sum(axis=1) - 1, 0, width.shape[1] - 1)
    step = width[rows, piece]
    t = np.clip((at - x[rows, piece]) / step, 0.0, 1.0)
    bend = t * (1 - t) * step * ((1 - t) * tangent[rows, piece] - t * tangent[rows, piece + 1])
    within = y[rows, piece] + t * t * (3 - 2 * t) * (y[rows, piece + 1] - y[rows, piece]) + bend
    return within + np.minimum(at - x[:, 0], 0.0) + np.maximum(at - x[:, -1], 0.0) * slope[:, -1]
