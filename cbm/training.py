"""From a fleet's histories to the model to act on, and the tables that show why."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cbm.config.fleet import FleetSettings
from cbm.domain.histories import Histories, Moments
from cbm.lifetime.fits import SHAPE_UNKNOWN
from cbm.lifetime.knowledge_tables import disagreement, prior_rows, sister_rows
from cbm.lifetime.tables import lifetime_rows, weibull_row
from cbm.monitoring.learning import with_monitors
from cbm.policy.candidates import AGE, CANDIDATES
from cbm.policy.contest.entry import Entry
from cbm.policy.contest.running import Contest, run_contest
from cbm.policy.contest.tables import WELL_OBSERVED_SHARE, contest_rows
from cbm.policy.fleet_model import FleetModel
from cbm.support.errors import NotEnoughEvidenceError
from cbm.support.frames import as_table, or_null
from cbm.support.records import to_record
from cbm.support.wording import counted
from cbm.support.workers import Workers
from data_contracts.outputs import TRAINING_TABLES

_SOUND_FAILURES = 20
_SURVIVORS = 3
_NOTABLE_SHARE = 0.05
_MOST_NEW_PARTS = 500


@dataclass(frozen=True)
class Training:
    model: FleetModel
    tables: dict[str, pd.DataFrame]


def train(
    histories: Histories,
    settings: FleetSettings,
    *,
    seed: int = 0,
    workers: Workers | None = None,
    incumbent: str | None = None,
    sisters: Mapping[str, Histories] | None = None,
) -> Training:
    """Run the contest. `incumbent` is the method in service, which stays unless it is beaten by more than noise.

    `sisters` are other fleets' lives to learn from, in this fleet's time unit and with its columns.
    """
    if not len(histories):
        raise NotEnoughEvidenceError("There is no usable life to learn from. Check the findings and the as-of date.")
    contest = run_contest(histories, settings, seed, workers or Workers(), incumbent, sisters or {})
    model = _champion_model(contest, histories, settings)
    model, monitor_rows = with_monitors(model, histories, sisters or {}, settings, seed, workers or Workers())
    rows: dict[str, Any] = {
        **monitor_rows,
        **_method_tables(contest),
        **contest_rows(contest, histories, settings),
        "measurement_significance": contest.significance.table(),
        "lifetime_models": [_lifetime_row(contest)],
        "priors": prior_rows(contest.life, settings),
        "sisters": _sister_rows(contest, sisters or {}),
        **lifetime_rows(histories, contest.life, settings.lifetime),
        **recorded_rows(histories),
    }
    tables = {table.name: as_table(table, rows.get(table.name, [])) for table in TRAINING_TABLES}
    return Training(model, tables)


def _champion_model(contest: Contest, histories: Histories, settings: FleetSettings) -> FleetModel:
    champion, baseline = contest.entries[contest.champion], contest.entries[AGE]
    cost_rate, cycle = champion.cost_rate or baseline.cost_rate, champion.cycle or baseline.cycle
    assert champion.fit is not None and cost_rate is not None and cycle is not None
    failures = contest.lifetime.failures if contest.life.model.ending else len(histories.repairs)
    evidence, evidence_note = _judge_evidence(contest, failures)
    correction = contest.correction
    watches_wear = correction.follows_condition or correction.completion.assumed_share >= _NOTABLE_SHARE
    model = FleetModel(
        method=contest.champion,
        predictor_record=to_record(champion.fit.predictor),
        threshold=champion.threshold,
        cost_rate=cost_rate,
        interval=settings.interval,
        time_unit=settings.time_unit,
        lifetime=contest.weibull,
        life=contest.life.model,
        estimates=contest.life.estimates,
        recorded_rates=_recorded_rates(histories),
        prior_note=disagreement(contest.life, settings),
        replacement_age=champion.replacement_age,
        cycle=cycle,
        failures=failures,
        survived_age=_survived_age(histories),
        measurement_names=histories.measurement_names,
        condition_names=histories.condition_names,
        reading_low=np.fmin.reduce(histories.readings, axis=0, initial=np.inf),
        reading_high=np.fmax.reduce(histories.readings, axis=0, initial=-np.inf),
        evidence=evidence,
        evidence_note=f"{evidence_note} {contest.reason}",
        significant_gaps={name: _usual_gap(histories, name) for name in _significant_measurements(contest, settings)},
        decide_every=settings.economics.step,
        suspension_note=_suspension_note(contest),
        second_opinion=contest.second_opinion,
        sister_failures=_sister_failures(champion),
        wear=correction.wear if watches_wear else None,
    )
    return replace(model, new_part_risk=_new_part_risk(model, contest.sample))


def _new_part_risk(model: FleetModel, histories: Histories) -> float:
    """At each life's first inspection, among the half of the lives that were first inspected at the youngest age."""
    read = np.flatnonzero(histories.inspection_counts)[:_MOST_NEW_PARTS]
    if not model.inputs or not len(read):
        return 0.0
    age = histories.age[histories.offsets[read]]
    young = histories.select(read[age <= np.median(age)])
    first = Moments(np.arange(len(young)), young.age[young.offsets[:-1]])
    return float(np.median(model.forecast(young, first).failure_probability(model.interval)))


def _recorded_rates(histories: Histories) -> tuple[float, float]:
    service, counts = float(histories.weights @ (histories.end_age - histories.entry_age)) or np.inf, histories.counts
    return counts["suspensions"] / service, (counts["failures"] + len(histories.repairs)) / service


def _survived_age(histories: Histories) -> float:
    """The greatest age that several lives have reached."""
    oldest = np.argsort(-histories.end_age)[:_SURVIVORS]
    return float(histories.end_age[oldest][np.cumsum(histories.weights[oldest]) >= _SURVIVORS].max(initial=0.0))


def _significant_measurements(contest: Contest, settings: FleetSettings) -> tuple[str, ...]:
    fit = contest.entries[contest.champion].fit
    assert fit is not None
    drivers = fit.predictor.drivers or contest.significance.selected if fit.predictor.uses_readings else ()
    return (*drivers, *settings.alarmed)


def _sister_failures(champion: Entry) -> int:
    sisters = champion.fit.tables.get("sisters") if champion.fit else None
    return 0 if sisters is None else int(sisters["failures"][sisters["weight"] > 0].sum())


def _usual_gap(histories: Histories, measurement: str) -> float:
    read = ~np.isnan(histories.with_columns((measurement,), ()).readings[:, 0])
    return histories.with_columns((), ()).keep_rows(read).usual_gap


def _judge_evidence(contest: Contest, failures: int) -> tuple[str, str]:
    champion = contest.entries[contest.champion]
    kind = "failure" if contest.life.model.ending else "repair"
    if failures == 0 and (rests_on := contest.life.model.rests_on):
        return "thin", f"No failure is on record, so how long lives are rests {rests_on}."
    if failures == 0:
        return "none", "No failure is on record, so no forecast could be checked against one."
    if failures < _SOUND_FAILURES:
        seen = counted(failures, f"{kind} is", f"{kind}s are")
        return "thin", f"Only {seen} on record, so forecasts and costs are rough."
    if contest.lifetime.note == SHAPE_UNKNOWN:
        return "thin", SHAPE_UNKNOWN
    if kind == "repair" and CANDIDATES[contest.champion].uses_readings:
        return "thin", "No failure has ended a life, so no forecast of that could be checked."
    if champion.cost_rates is None or champion.cost_basis != "replay":
        return "thin", "The policy could not be replayed on lives that it never saw."
    replayed = f"The policy was replayed on lives that it never saw, with {failures:,} {kind}s on record"
    if (champion.observed_share or 0.0) < WELL_OBSERVED_SHARE:
        return "thin", f"{replayed}, but most lives outlast the records, so long-run costs are rough."
    return "sound", f"{replayed}."


def _method_tables(contest: Contest) -> dict[str, pd.DataFrame]:
    """Each method's diagnostics. Rows that name their model add up; any other table comes from one method."""
    tables: dict[str, pd.DataFrame] = {}
    for entry in contest.entries.values():
        for name, table in entry.fit.tables.items() if entry.fit else ():
            tables[name] = pd.concat([tables[name], table]) if name in tables and "model" in table else table
    return tables


def _sister_rows(contest: Contest, sisters: Mapping[str, Histories]) -> list[Any]:
    of_methods = _method_tables(contest).get("sisters", pd.DataFrame()).to_dict("records")
    return [*(row | {"model": AGE} for row in sister_rows(contest.life, sisters)), *of_methods]


def _lifetime_row(contest: Contest) -> dict[str, Any]:
    plain, corrected = contest.recorded_lifetime, contest.lifetime.weibull
    return {
        **weibull_row(plain),
        "corrected_shape": corrected.shape,
        "corrected_scale": corrected.scale,
        "suspension_note": _suspension_note(contest) or None,
    }


def _suspension_note(contest: Contest) -> str:
    if not contest.correction.follows_condition:
        return ""
    note = (
        "Suspensions follow condition: what is taken out looks more worn than other components of its age. Each "
        "suspended life is therefore continued as other lives went on from a like state, and the forecasts, the costs "
        "and the corrected Weibull rest on that."
    )
    if (assumed := contest.correction.completion.assumed_share) >= _NOTABLE_SHARE:
        note += (
            f" {assumed:.0%} of the lives then pass the worst state ever run, where nobody knows what happens. "
            "They are taken to fail at once, so the true life lies between the corrected Weibull and the plain one."
        )
    return note


def recorded_rows(histories: Histories) -> dict[str, Any]:
    """The tables `lives` and `repairs`, against which the track record holds earlier decisions."""
    lives, repairs = histories.select(~histories.running), histories.repairs
    last_good_age = np.nan if lives.failure_window is None else lives.failure_window[:, 0]
    return {
        "lives": {name: getattr(lives, name) for name in ("asset_id", "life_id", "entry_age", "end_age")}
        | {"event": np.where(lives.failed, "failure", "suspension"), "count": lives.weights}
        | {"failure_mode": or_null(lives.modes), "last_good_age": last_good_age, "as_found": or_null(lives.found)},
        "repairs": {name: getattr(histories, name)[repairs.life] for name in ("asset_id", "life_id")}
        | {"age": repairs.age, "failure_mode": or_null(repairs.mode)},
    }
