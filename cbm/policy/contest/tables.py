"""The contest as warehouse rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cbm.config.fleet import FleetSettings
from cbm.domain.economics import Economics
from cbm.domain.histories import Histories
from cbm.lifetime.ages import Ages
from cbm.policy.analytic.time_based import block_policy
from cbm.policy.candidates import AGE, RUN_TO_FAILURE
from cbm.policy.contest.entry import Entry
from cbm.policy.contest.ranking import RISKIEST_SHARES, before_failure, failure_shares
from cbm.policy.contest.running import Contest
from cbm.policy.contest.sensitivity import sensitivity_rows
from cbm.support.wording import counted

Rows = list[dict[str, Any]]
WELL_OBSERVED_SHARE = 0.8


def contest_rows(contest: Contest, histories: Histories, settings: FleetSettings) -> dict[str, Rows]:
    entries, economics = contest.entries.values(), contest.economics
    return {
        "policies": [
            *(_policy_row(entry, contest) for entry in entries),
            _block_row(contest),
            _current_practice_row(histories, economics),
        ],
        "cost_curves": [row for entry in entries for row in _curve_rows(entry, contest)],
        "cost_sensitivity": sensitivity_rows(contest, settings.failure_cost),
        "interval_costs": _interval_rows(contest, settings.inspection_cost or 0.0),
        "risk_ranking": _ranking_rows(contest),
        "accuracy": [row for entry in entries for row in _accuracy_rows(entry)],
        "calibration": [row for entry in entries for row in _calibration_rows(entry)],
    }


def _has_plain_costs(contest: Contest) -> bool:
    """Whether the papers' cost models apply, which know neither discounting nor repairs."""
    return not contest.economics.discount_rate and contest.life.model.repairs is None


def _block_row(contest: Contest) -> dict[str, Any]:
    row = {"model": "block", "status": "reference", "is_champion": False}
    if not _has_plain_costs(contest):
        return row | {"note": "Not costed: its formula knows neither discounting nor repairs."}
    block = block_policy(contest.weibull, replace(contest.economics, severities={}))
    return row | {
        "analytic_cost_rate": block.cost_rate,
        "replacement_age": block.replacement_age,
        "note": block.note or "Replacing every asset at this interval, whatever its age; shown for comparison.",
    }


def _current_practice_row(histories: Histories, economics: Economics) -> dict[str, Any]:
    row = {"model": "current_practice", "status": "reference", "is_champion": False}
    ages, failures, suspensions = Ages.of(histories), histories.counts["failures"], histories.counts["suspensions"]
    service, repairs = histories.weights * (histories.end_age - histories.entry_age), int(ages.weight @ ages.is_repair)
    if not failures + suspensions + repairs:
        return row | {"note": "No life has ended yet, so the records show no cost."}
    seen = counted(failures, "failure") + (f", {counted(repairs, 'repair')}" if repairs else "")
    note = f"What the records show: {seen} and {counted(suspensions, 'suspension')} over all time in service."
    if (unpaid := service[histories.running].sum() / service.sum()) > 1 - WELL_OBSERVED_SHARE:
        note += f" Running lives, whose replacement is still to be paid, make up {unpaid:.0%} of that time."
    failed = ages.select(ages.failed)
    kinds = pd.Series(failed.weight).groupby([failed.mode, failed.is_repair]).sum()
    damage = sum(count * economics.severity(mode, is_repair=is_repair) for (mode, is_repair), count in kinds.items())
    cost_rate = (damage * economics.failure_cost + suspensions * economics.preventive_cost) / service.sum()
    if economics.discount_rate:
        return row | {"note": f"{note} That cost {cost_rate:.4g}, which no discounted cost can be compared with."}
    return row | {"expected_cost_rate": cost_rate, "cost_basis": "records", "note": note}


def _policy_row(entry: Entry, contest: Contest) -> dict[str, Any]:
    is_champion = entry.method == contest.champion
    notes = [contest.reason] * is_champion + [_qualified(note, entry) for note in entry.notes]
    row: dict[str, Any] = {"model": entry.method, "is_champion": is_champion}
    row["status"] = "failed" if entry.is_fault else "evaluated" if entry.fit else "skipped"
    if entry.fit is not None:
        row["threshold"] = entry.threshold
        row["analytic_threshold"] = entry.fit.analytic.threshold
        row["replacement_age"] = entry.replacement_age
        if entry.method in (AGE, RUN_TO_FAILURE) or _has_plain_costs(contest):
            row["analytic_cost_rate"] = entry.fit.analytic.cost_rate
    if entry.method == RUN_TO_FAILURE and contest.life.model.ending is None and contest.entries[AGE].replacement_age:
        notes.append("Repairs come ever more often, so repairing for ever has no steady cost.")
        return row | {"analytic_cost_rate": None, "note": " ".join(notes)}
    if entry.cost_rates is not None:
        estimate = entry.cost_rates[0]
        low, high = np.quantile(entry.cost_rates[1:], [0.05, 0.95])
        row["expected_cost_rate"] = estimate
        row["expected_cost_rate_low"] = min(low, estimate)
        # Resampling cannot show a failure that never happened, so the interval allows for one more.
        row["expected_cost_rate_high"] = max(high, estimate + entry.one_failure_cost_rate)
        row["cost_basis"] = entry.cost_basis
        if entry.cost_basis == "replay" and (entry.observed_share or 0.0) < WELL_OBSERVED_SHARE:
            notes.append(
                f"Too little of the cycle was observed to be sure: {entry.observed_share:.0%} of cycles end within "
                "the ages on record, and the rest of the cost comes from the lifetime model."
            )
    return row | {"note": " ".join(notes)}


def _qualified(note: str, entry: Entry) -> str:
    """A method's own rule must not read as the policy where replay or the configuration set another threshold."""
    own = entry.fit.analytic if entry.fit else None
    is_overruled = own is not None and note == own.note and entry.threshold != own.threshold
    return f'Its own rule, "{note.removesuffix(".")}", is not used.' if is_overruled else note


def _curve_rows(entry: Entry, contest: Contest) -> Rows:
    curves = {}
    if entry.fit and entry.fit.analytic.curve_thresholds is not None and _has_plain_costs(contest):
        curves["analytic"] = entry.fit.analytic.curve_thresholds, entry.fit.analytic.curve_cost_rates
    if entry.curve is not None:
        curves["replay"] = entry.curve.thresholds, entry.curve.cycles.cost_rate(contest.economics)[:, 0]
    return [
        {"model": entry.method, "basis": basis, "threshold": threshold, "cost_rate": cost_rate}
        for basis, curve in curves.items()
        for threshold, cost_rate in np.array(curve).T
    ]


def _interval_rows(contest: Contest, inspection_cost: float) -> Rows:
    totals = {interval: cost + inspection_cost / interval for interval, cost in contest.interval_costs.items()}
    return [
        {
            "inspection_interval": interval,
            "model": contest.champion,
            "cost_rate": total,
            "inspection_cost_rate": inspection_cost / interval,
            "is_cheapest": interval == min(totals, key=totals.__getitem__),
        }
        for interval, total in totals.items()
    ]


def _ranking_rows(contest: Contest) -> Rows:
    rankings = {name: entry.ranking for name, entry in contest.entries.items() if entry.ranking is not None}
    if not rankings:
        return []
    fails_next = before_failure(contest.sample, contest.schedule)
    by_age = failure_shares(contest.schedule.moments().age, fails_next)
    return [
        {
            "model": name,
            "riskiest_share": top,
            "failure_share": share,
            "age_failure_share": of_age,
            "failures": fails_next.sum(),
        }
        for name, shares in rankings.items()
        for top, share, of_age in zip(RISKIEST_SHARES, shares, by_age, strict=True)
    ]


def _accuracy_rows(entry: Entry) -> Rows:
    sums = entry.accuracy
    if sums is None or not sums.moments:
        return []
    calibration = sums.calibration()
    return [
        {
            "model": entry.method,
            "lives": int(sums.lives),
            "life_percentage_error": sums.life_percentage_error / sums.moments,
            "life_percentage_error_last_10": sums.last_life_percentage_error / sums.last_moments,
            "rul_rmse": np.sqrt(sums.squared_error / sums.moments),
            "coverage_80": calibration.get(0.9, np.nan) - calibration.get(0.1, np.nan),
            "log_loss": max(sums.log_loss, 0.0),
        }
    ]


def _calibration_rows(entry: Entry) -> Rows:
    points = entry.accuracy.calibration() if entry.accuracy else {}
    return [{"model": entry.method, "predicted": level, "observed": share} for level, share in points.items()]
