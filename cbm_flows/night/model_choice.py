"""Which model decides a fleet's night: the pinned one, a stored one, a new one, or the last good one."""

import logging
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from cbm.config.fleet import FleetSettings
from cbm.domain.histories import Histories
from cbm.policy.candidates import CANDIDATES
from cbm.sources.sisters import Sisters
from cbm.store.errors import DamagedFileError
from cbm.store.models.cache import DiskCache
from cbm.store.models.versions import ModelStore, StoredModel
from cbm.store.runs import RunRecord
from cbm.support.errors import CbmError
from cbm.support.frames import as_table
from cbm.support.workers import Workers
from cbm.training import train
from cbm_flows.night.gates import check_output
from cbm_flows.night.plant import FleetContext
from cbm_flows.runtime.cluster import Cluster
from cbm_flows.runtime.executor import DaskExecutor
from cbm_flows.runtime.stages import TaskSteps
from data_contracts.outputs import TRAINING_TABLES

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Choice:
    """`note` deserves notice; with `degraded_reason`, this is not the model that should have decided."""

    stored: StoredModel
    note: str = ""
    degraded_reason: str | None = None

    @property
    def training_tables(self) -> dict[str, pd.DataFrame]:
        """A table that an older version lacks is empty, or another training's rows would pass for this one's."""
        return {table.name: as_table(table, []) for table in TRAINING_TABLES} | self.stored.tables


class FleetModels:
    """`serving` was in service when the night began. Except for scoring, it knew nothing later than the night."""

    def __init__(self, fleet: FleetContext, run: RunRecord, artifacts: Path, seed: int) -> None:
        self._fleet, self._as_of, self._seed = fleet.name, run.as_of, seed
        self._count_progress, self._explain = fleet.count_progress, fleet.explain
        self._store, self._cache = ModelStore(artifacts), DiskCache(artifacts)
        self.serving: StoredModel | None = None
        try:
            self.serving = self._store.in_service(run.fleet, run.as_of)
        except DamagedFileError:
            if run.command == "score":
                raise
            logger.warning("%s: no stored model can be read, so a new one is trained.", run.fleet)

    @property
    def incumbent(self) -> str | None:
        return self.serving.model.method if self.serving else None

    def for_scoring(self) -> Choice:
        stored = self.serving or self._store.in_service(self._fleet)
        if stored is None:
            raise CbmError("No model is in service. Train one with `cbm run`, or check --artifacts.")
        return Choice(stored, degraded_reason=_passed_over(stored))

    def pinned(self) -> Choice | None:
        """A pinned fleet is not retrained."""
        name, stored = self._store.pinned(self._fleet), self.serving
        if name is None or stored is None or not (stored.version.name == name or stored.damaged):
            return None
        return Choice(stored, f"Pinned to {name}, so not retrained.", _passed_over(stored))

    def reusable(self, input_digest: str, settings: FleetSettings) -> StoredModel | None:
        """A later night's version is not, even from the same input: its champion had a later incumbent."""
        stored = self._store.find(self._fleet, input_digest=input_digest, settings=settings, seed=self._seed)
        return stored if stored and stored.version.as_of <= self._as_of else None

    def reuse(self, stored: StoredModel) -> Choice:
        self._store.put_in_service(self._fleet, stored.version.name, self._as_of)
        return Choice(stored, "Input and settings are unchanged, so the stored model was reused.")

    def retrain(
        self,
        histories: Histories,
        sisters: Sisters,
        input_digest: str,
        settings: FleetSettings,
        cluster: Cluster | None,
    ) -> Choice:
        executor = DaskExecutor(cluster) if cluster else None
        try:
            with TaskSteps(self._fleet) as steps:
                workers = Workers(executor, self._cache, self._count_progress, steps)
                training = train(
                    histories,
                    settings,
                    seed=self._seed,
                    workers=workers,
                    incumbent=self.incumbent,
                    sisters=sisters.histories,
                )
        finally:
            # Without its cluster the contest still ends, with a champion that won only because the others dropped out.
            if executor and executor.lost:
                raise executor.lost
        check_output(training.tables)
        version = self._store.save(
            self._fleet,
            training.model,
            training.tables,
            as_of=self._as_of,
            input_digest=input_digest,
            settings=settings,
            seed=self._seed,
        )
        change = f"The champion changed from {self.incumbent} to {version.method}."
        note = change if self.incumbent not in (None, version.method) else ""
        return Choice(StoredModel(version, training.model, training.tables), note)

    def fall_back(self, error: Exception, failed: Choice | None) -> Choice:
        """The last good model, after retraining or deciding with the `failed` one raised `error`; else raise that."""
        stored = self.serving
        if stored is None or (failed and failed.stored.version.name == stored.version.name):
            raise error
        if failed:
            self._store.put_in_service(self._fleet, stored.version.name, self._as_of)
        cause = self._explain(error)
        return Choice(stored, degraded_reason=f"Retraining failed, so model {stored.version.name} decided. {cause}")


def needs_cluster(histories: Histories, settings: FleetSettings) -> bool:
    """A fit to lifetimes alone is over before a cluster has started."""
    method = CANDIDATES.get(settings.model)
    return bool(histories.measurement_names) and (method is None or method.uses_readings)


def _passed_over(stored: StoredModel) -> str | None:
    if not stored.damaged:
        return None
    return f"The model in service cannot be read, so model {stored.version.name} decided. {stored.damaged[0]}"
