"""The evidence behind the assets that most need attention: readings, risk over time, and what moved the prediction."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cbm.advice.urgency import by_urgency
from cbm.config.fleet import FleetSettings
from cbm.domain.histories import Histories, Moments
from cbm.policy.fleet_model import FleetModel
from cbm.prognostics.age import WithRepairs
from cbm.prognostics.normalisation import Normaliser
from cbm.prognostics.trend.outliers import mark_outliers
from cbm.support.arrays import FloatArray, IntArray, TextArray
from cbm.support.frames import as_table
from data_contracts.planning import ASSET_READINGS, ASSET_RISK, READING_BANDS, READING_EFFECTS
from data_contracts.schema import Table

_MOST_ASSETS = 250
_FEWEST_ASSETS = 10
_MOST_TESTED = 24
_MOST_EFFECTS = 5
_MOST_CHARTED = 3
_MOST_POINTS = 80
_MOST_JUDGED_READINGS = 2_000
_MOST_FORECAST_CELLS = 20_000_000
_MOST_FLEET_CELLS = 1_000_000
_MOST_AGE_GROUPS = 24
_READINGS_PER_AGE_GROUP = 20


def explanation_tables(
    model: FleetModel,
    running: Histories,
    histories: Histories,
    decisions: pd.DataFrame,
    settings: FleetSettings,
    seed: int,
) -> dict[str, pd.DataFrame]:
    tables = {table.name: _stack(table, []) for table in (ASSET_RISK, ASSET_READINGS, READING_BANDS, READING_EFFECTS)}
    assets = _most_urgent(running, decisions).with_columns(model.measurement_names, model.condition_names)
    if not len(assets):
        return tables
    tables[ASSET_RISK.name] = _risk(model, assets, settings.interval)
    if not assets.readings.size:
        return tables

    fleet = _sample(histories, seed)
    normaliser = Normaliser.fit(fleet)
    if not len(normaliser.columns):
        return tables
    names = np.array(assets.measurement_names, dtype=object)[normaliser.columns]
    standardised = normaliser.residuals(assets)
    newest = assets.latest_row(assets.now())
    oddness = np.nan_to_num(np.abs(assets.fill_forward(standardised)[newest])) * (newest >= 0)[:, None]
    change = _rul_changes(model, assets, normaliser, standardised, oddness)
    tables[READING_EFFECTS.name] = _effects(assets, names, change)

    has_alarm = np.isin(names, settings.alarmed)
    charted = np.lexsort((-oddness, -np.abs(change), np.broadcast_to(~has_alarm, change.shape)))[:, :_MOST_CHARTED]
    fleet_excess = normaliser.residuals(fleet) * normaliser.spread
    level = np.nanmean(fleet.readings[:, normaliser.columns] - fleet_excess, axis=0)
    fleet_readings = np.where(has_alarm, fleet.readings[:, normaliser.columns], level + fleet_excess)
    readings = np.where(has_alarm, assets.readings[:, normaliser.columns], level + standardised * normaliser.spread)
    tables[ASSET_READINGS.name] = _stack(
        ASSET_READINGS,
        [
            _series(assets, life, names[column], readings[:, column])
            for life in range(len(assets))
            for column in charted[life]
        ],
    )
    tables[READING_BANDS.name] = _stack(
        READING_BANDS, [_band(names[column], fleet.age, fleet_readings[:, column]) for column in np.unique(charted)]
    )
    return tables


def _most_urgent(running: Histories, decisions: pd.DataFrame) -> Histories:
    """Those that need attention, or the next in line if they are few; fewer where lives hold very many readings."""
    ranked = by_urgency(decisions[["asset_id", "action", "cost_of_delay", "rul_p10"]])
    life = pd.Index(running.asset_id).get_indexer(ranked["asset_id"])
    needing = np.count_nonzero(ranked["action"].ne("continue").to_numpy() & (life >= 0))
    life = life[life >= 0][: int(np.clip(needing, _FEWEST_ASSETS, _MOST_ASSETS))]
    width = len(running.measurement_names)
    cells = np.cumsum(running.inspection_counts[life]) * width * (2 + min(width, _MOST_TESTED))
    return running.select(life[: max(1, np.count_nonzero(cells <= _MOST_FORECAST_CELLS))])


def _sample(histories: Histories, seed: int) -> Histories:
    """Few enough inspections to be quick: whole lives where there are many, every n-th row where they are long."""
    rows = max(_MOST_FLEET_CELLS // histories.readings.shape[1], 1_000)
    if len(histories.age) <= rows:
        return histories
    read = np.flatnonzero(histories.inspection_counts)
    lives = max(200, len(read) * rows // len(histories.age))
    sample = histories.select(np.sort(np.random.default_rng(seed).permutation(read)[:lives]))
    return sample.keep_rows(np.arange(len(sample.age)) % max(1, len(sample.age) // rows) == 0)


def _thinned(count: int) -> IntArray:
    """Evenly spread positions among `count`, with the first and the last."""
    return np.unique(np.rint(np.linspace(0, count - 1, min(count, _MOST_POINTS))).astype(np.int64))


def _risk(model: FleetModel, assets: Histories, interval: float) -> pd.DataFrame:
    ages = []
    for entry, end in zip(assets.entry_age, assets.end_age, strict=True):
        ages.append(np.maximum(end - interval * _thinned(int((end - entry) / interval) + 1)[::-1], entry))
    moments = Moments(np.repeat(np.arange(len(assets)), [len(age) for age in ages]), np.concatenate(ages))
    risk = WithRepairs.of(model.forecast(assets, moments), model.life, assets, moments).failure_probability(interval)
    return pd.DataFrame({"asset_id": assets.asset_id[moments.life], "age": moments.age, "failure_probability": risk})


def _rul_changes(
    model: FleetModel, assets: Histories, normaliser: Normaliser, standardised: FloatArray, oddness: FloatArray
) -> FloatArray:
    """What each measurement adds to the median remaining life, against its staying at the early-life level.

    Measurements that move together share an effect, so this explains the model and not the fault.
    """
    change = np.zeros_like(oddness)
    tested = np.argsort(-oddness.mean(axis=0), kind="stable")[: min(len(model.inputs), _MOST_TESTED)]

    def median(lives: Histories) -> FloatArray:
        return model.forecast(lives, lives.now()).quantiles(np.array([0.5]))[:, 0]

    actual = median(assets)
    for column in tested:
        readings = assets.readings.copy()
        readings[:, normaliser.columns[column]] -= standardised[:, column] * normaliser.spread[column]
        change[:, column] = actual - median(replace(assets, readings=readings))
    return np.where(np.abs(change) > 1e-3 * actual[:, None], change, 0)


def _effects(assets: Histories, names: TextArray, change: FloatArray) -> pd.DataFrame:
    column = np.argsort(-np.abs(change), axis=1, kind="stable")[:, :_MOST_EFFECTS]
    life = np.broadcast_to(np.arange(len(assets))[:, None], column.shape)
    moved = change[life, column] != 0
    life, column = life[moved], column[moved]
    return pd.DataFrame(
        {"asset_id": assets.asset_id[life], "measurement": names[column], "rul_change": change[life, column]}
    )


def _series(assets: Histories, life: int, name: str, readings: FloatArray) -> pd.DataFrame:
    rows = np.arange(assets.offsets[life], assets.offsets[life + 1])
    rows = rows[~np.isnan(readings[rows])]
    is_outlier = np.zeros(len(rows), dtype=bool)
    is_outlier[-_MOST_JUDGED_READINGS:] = mark_outliers(readings[rows[-_MOST_JUDGED_READINGS:]])
    kept = np.union1d(_thinned(len(rows)), np.flatnonzero(is_outlier)[-_MOST_POINTS // 4 :])
    return pd.DataFrame(
        {
            "asset_id": assets.asset_id[life],
            "measurement": name,
            "age": assets.age[rows[kept]],
            "reading": readings[rows[kept]],
            "is_outlier": is_outlier[kept],
        }
    )


def _band(name: str, age: FloatArray, readings: FloatArray) -> pd.DataFrame:
    age, readings = age[~np.isnan(readings)], readings[~np.isnan(readings)]
    groups = int(np.clip(len(age) // _READINGS_PER_AGE_GROUP, 1, _MOST_AGE_GROUPS))
    group = np.searchsorted(np.quantile(age, np.arange(1, groups) / groups), age)
    rows = [
        (name, np.median(age[group == number]), *np.quantile(readings[group == number], [0.1, 0.5, 0.9]))
        for number in np.unique(group)
    ]
    return pd.DataFrame(rows, columns=READING_BANDS.column_names)


def _stack(table: Table, parts: list[pd.DataFrame]) -> pd.DataFrame:
    parts = [part for part in parts if len(part)]
    return as_table(table, pd.concat(parts) if parts else [])
