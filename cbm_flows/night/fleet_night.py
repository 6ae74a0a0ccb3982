"""One fleet's night, stage by stage: ingest, validate, retrain, decide, publish, export."""

from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import pandas as pd

from cbm.config.fleet import FleetSettings
from cbm.domain.findings import findings_table
from cbm.domain.fleet import Fleet
from cbm.scoring import score
from cbm.sources.readers import Readers
from cbm.sources.reading import FleetInput, read_fleet
from cbm.sources.sisters import Sisters, Site
from cbm.store.models.cache import DiskCache
from cbm.store.runs import RunRecord, Status
from cbm.support.errors import InputError, StoreError
from cbm.support.frames import Tables, as_table
from cbm.support.records import digest
from cbm.support.waiting import Turn
from cbm.support.workers import Workers
from cbm.training import recorded_rows
from cbm_flows.night import continuity, narration
from cbm_flows.night.gates import check_input, check_output
from cbm_flows.night.kept_answers import with_kept_answers
from cbm_flows.night.model_choice import Choice, FleetModels
from cbm_flows.night.outcome import Outcome
from cbm_flows.night.plant import FleetContext, Plant
from cbm_flows.night.retraining import needs_cluster
from cbm_flows.night.shrinkage import check_shrinkage, sources_digest
from cbm_flows.night.sisters import read_sisters
from data_contracts.outputs import PUBLISHED_TABLES

# While a fleet this large is at work no other is read, so a run needs the memory of one large fleet, not of all.
_LARGE_FLEET_BYTES = 32 << 20
_WORTH_A_CLUSTER_BYTES = 32 << 20


class UndatedInputError(InputError):
    """Input by age cannot be cut off at a past night."""


class FleetNight:
    def __init__(self, plant: Plant, context: FleetContext, as_of: date) -> None:
        self._plant, self._publisher = plant, plant.publisher
        self._context, self._configured = context, context.configured
        self._run = RunRecord(plant.run_id, as_of, context.name, plant.command)
        self._is_scoring = plant.command == "score"
        self._published: pd.DataFrame | None = None
        self._decided: set[str] = set()
        self._stage = context.stages.run
        self._turn = Turn(plant.reading_turn)
        self.error: type[Exception] | None = None

    def work(self) -> Outcome:
        """Whatever goes wrong ends in `runs` and in the outcome, and never reaches another fleet."""
        try:
            if past := self._publisher.start(self._run):
                self._published, self._decided = continuity.published_before(past.attempts, self._run), past.decided
            with self._turn:
                choice, tables = self._work_out()
                return self._publish(choice, tables)
        except Exception as error:
            self.error = type(error)
            status: Status = "refused" if isinstance(error, InputError) else "failed"
            run = self._run.finished(status, self._context.explain(error))
            self._publisher.finish(run)
            return Outcome.of(run, {"findings": findings_table(getattr(error, "findings", ()))})

    def _work_out(self) -> tuple[Choice, Tables]:
        configuration = self._plant.configuration
        models = FleetModels(self._plant, self._context, self._run)
        held = models.for_scoring() if self._is_scoring else models.pinned()
        read = self._stage("ingest", partial(self._ingest, self._context, held), narration.of_input)
        fleet, settings, input_digest = read.fleet, read.settings, digest(read.fleet.histories)
        counts: dict[str, Any] = fleet.histories.counts
        sources = sources_digest(self._configured.source, configuration.artifacts)
        self._run = replace(self._run, input_digest=input_digest, sources_digest=sources, **counts)
        if self._published is not None:
            accepts = self._plant.accepts_shrinkage
            lost = check_shrinkage(self._published, self._decided, fleet, self._run, is_accepted=accepts)
            fleet = replace(fleet, findings=(*lost, *fleet.findings))
        sisters = Sisters()
        if not held and self._configured.sisters.learns_from:
            others = [self._plant.context_of(name) for name in self._configured.sisters.learns_from]
            copies, own = DiskCache(configuration.artifacts), Site.of(self._run.fleet, read)
            reading = partial(read_sisters, others, self._ingest, copies, self._run, own, self._plant.today)
            sisters = self._stage("read sisters", reading, lambda found: [each.message for each in found.findings])
            fleet = replace(fleet, findings=(*fleet.findings, *sisters.findings))
            input_digest = sisters.input_digest(fleet.histories)
        reusable = None if held else models.reusable(fleet.histories, sisters, input_digest, settings)
        if not held and not reusable and needs_cluster(fleet.histories, settings):
            self._plant.cluster.start()
        self._stage("validate", partial(check_input, read), lambda _: ["the checked rows meet their contracts."])
        del read  # Its frames are a second copy of the histories.
        histories = fleet.histories
        if histories.readings.nbytes + histories.conditions.nbytes + histories.age.nbytes < _LARGE_FLEET_BYTES:
            self._turn.give_way()
        else:
            self._turn.take()  # It may have given way while it waited for its answers or for a sister.

        if held:
            return held, self._decide(fleet, settings, held, is_trained_for_tonight=False)
        choice = None
        try:
            if reusable:
                choice = self._stage("reuse model", lambda: models.reuse(reusable), narration.of_choice)
            else:
                retrain = partial(models.retrain, histories, sisters, input_digest, settings)
                choice = self._stage("retrain", retrain, narration.of_choice)
            return choice, self._decide(fleet, settings, choice, is_trained_for_tonight=True)
        except Exception as error:
            choice = models.fall_back(error, choice)
        return choice, self._decide(fleet, settings, choice, is_trained_for_tonight=False)

    def _ingest(self, fleet: FleetContext, held: Choice | None = None) -> FleetInput:
        model = held.stored.model if held else None
        read = read_fleet(
            fleet.name,
            fleet.configured.source,
            fleet.configured.settings,
            as_of=self._run.as_of,
            query=self._publisher.query,
            model_columns=(model.measurement_names, model.condition_names) if model else None,
            readers=self._readers(),
        )
        is_dated = any("timestamp" in contract.column_names for contract in read.contracts.values())
        if self._run.command == "backfill" and not is_dated:
            raise UndatedInputError(
                "Its input is by age and has no dates, so what was known on a past night cannot be told. "
                "Give it by calendar, or leave the fleet out with --fleet."
            )
        return read

    def _readers(self) -> Readers:
        plant, configuration = self._plant, self._plant.configuration
        workers = Workers(plant.reading_executor, progress=self._context.count_progress)
        least_bytes = 0 if configuration.scheduler else _WORTH_A_CLUSTER_BYTES
        return Readers(workers, DiskCache(configuration.artifacts), least_bytes, self._turn)

    def _decide(self, fleet: Fleet, settings: FleetSettings, choice: Choice, *, is_trained_for_tonight: bool) -> Tables:
        fleet = with_kept_answers(fleet, self._publisher.warehouse, self._run)
        stored, future = choice.stored, continuity.future_night(self._run.as_of, self._plant.today)
        findings = [*future, *self._plant.findings.get(self._run.fleet, ()), *fleet.findings]
        degraded_reason, plan = choice.degraded_reason, self._plant.configuration.plan
        if not is_trained_for_tonight:
            findings += continuity.unsuited_model(stored.version, self._configured.settings, self._run)
        if self._published is not None and self._is_scoring:
            degraded_reason = degraded_reason or continuity.lasting_degradation(self._published, stored.version)

        def decide() -> Tables:
            tables = score(
                stored.model,
                replace(fleet, findings=tuple(findings)),
                settings,
                version=stored.version.name,
                seed=self._plant.configuration.seed,
                degraded_reason=degraded_reason,
                reach_days=self._configured.jobs.reach_days(plan) if plan else None,
                with_budget=True,
                threads=self._plant.cluster.local_workers,
            )
            if not is_trained_for_tonight and not self._is_scoring:
                # The track record must learn of new failures even when no model does.
                recorded = recorded_rows(fleet.histories)
                tables |= {name: as_table(PUBLISHED_TABLES[name], rows) for name, rows in recorded.items()}
            check_output(tables)
            return tables

        # The training tables passed their gate before the version was saved, and its checksums have held them since.
        trained = {} if self._is_scoring else choice.training_tables
        with self._plant.deciding_turn:
            return trained | self._stage("decide", decide, narration.of_decisions)

    def _publish(self, choice: Choice, tables: Tables) -> Outcome:
        version = choice.stored.version
        self._run = replace(self._run, decisions=len(tables["decisions"]), model_version=version.name)
        status: Status = "degraded" if choice.degraded_reason else "published"
        run = self._run.finished(status, choice.degraded_reason or choice.note)
        is_queued = self._publisher.exporter.keep(run, tables)
        told = f"published {len(tables)} tables to {self._publisher.warehouse.display_location}."
        try:
            self._stage("publish", lambda: self._publisher.publish(run, tables), lambda _: [told])
        except StoreError as error:
            self.error = type(error)
            is_kept = self._publisher.keep(replace(run, message=f"{run.message} {error}".lstrip()), tables)
            fate = " The night's results are kept, and the next run publishes them." if is_kept else ""
            failed = replace(run, decisions=None).finished("failed", f"{error}{fate}")
            self._publisher.finish(failed, is_kept=is_kept)
            return Outcome(failed)
        return self._export(run, tables, version.method, is_queued)

    def _export(self, run: RunRecord, tables: Tables, method: str, is_queued: bool) -> Outcome:
        exporter = self._publisher.exporter
        if exporter.destination:
            fate = " The next run exports it." if is_queued else ""
            try:
                self._stage("export", lambda: exporter.export(run, tables, self._publisher.was_published))
            except StoreError as error:
                noted = run.finished(run.status, f"{run.message} Published, but not exported. {error}{fate}".lstrip())
                self._publisher.finish(noted)
                return Outcome.of(noted, tables, method, is_unexported=True)
        return Outcome.of(run, tables, method)
