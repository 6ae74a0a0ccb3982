"""Tonight under a configuration, worked out in this process. Nothing is published, and no model is stored."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from cbm.config.file import Configuration
from cbm.config.fleet import FleetSettings, settings_to_retrain_for
from cbm.planning.work.jobs import FleetWork
from cbm.planning.work.planner import plan_work
from cbm.report.comparison import Side
from cbm.scoring import score
from cbm.sources.readers import Readers
from cbm.sources.reading import FleetInput, read_fleet
from cbm.sources.shutdowns import read_shutdowns
from cbm.sources.sisters import Sisters, Site
from cbm.store.errors import DamagedFileError
from cbm.store.models.cache import DiskCache
from cbm.store.models.versions import ModelStore, StoredModel, new_version
from cbm.store.runs import RunRecord
from cbm.store.warehouse.nights import Warehouse
from cbm.support.frames import Tables
from cbm.support.workers import Progress, Workers
from cbm.training import train
from cbm_flows.night.kept_answers import with_kept_answers
from cbm_flows.night.work_planner import with_stock
from data_contracts.work_plan import WORK_PLAN, WORK_PLAN_TABLES


@dataclass(frozen=True)
class _Input:
    """`digest` is of all that a training would learn from."""

    configuration: Configuration
    read: FleetInput
    sisters: Sisters
    digest: str

    def suits(self, stored: StoredModel) -> bool:
        """Any alarm counts, since it may change which method wins. So does the use, if costs are discounted by it."""
        trained, wanted = FleetSettings.model_validate(stored.version.settings), self.read.settings
        return (
            not settings_to_retrain_for(stored.model.method, True, trained, wanted)
            and trained.economics.discount_rate == wanted.economics.discount_rate
            and stored.version.seed == self.configuration.seed
        )


class Rehearsal:
    """The stored models, the cache and the last plan are those of the `present` configuration, and are only read."""

    def __init__(self, present: Configuration, night: date, progress: Progress) -> None:
        self._present, self._night, self._progress = present, night, progress
        self._store, self._cache = ModelStore(present.artifacts), DiskCache(present.artifacts, read_only=True)

    def beside(self, other: Configuration, names: Iterable[str]) -> tuple[Side, Side]:
        """One fleet after another, so that only one is in memory. A fleet may be in one configuration alone."""
        both = self._present, other
        tables: tuple[dict[str, Tables], ...] = {}, {}
        origins: tuple[dict[str, str], ...] = {}, {}
        for name in names:
            inputs: dict[int, _Input] = {}
            for side, configuration in enumerate(both):
                if name in configuration.fleets:
                    is_same = 0 in inputs and _what_is_read(configuration, name) == _what_is_read(both[0], name)
                    inputs[side] = inputs[0] if is_same else self._read(configuration, name)
            for side, (stored, origin) in self._models(name, inputs).items():
                tables[side][name], origins[side][name] = self._decide(both[side], name, inputs[side], stored), origin
        present, changed = (
            Side(each.path, self._planned(each, own), told)
            for each, own, told in zip(both, tables, origins, strict=True)
        )
        return present, changed

    def _read(self, configuration: Configuration, name: str) -> _Input:
        def read(fleet: str) -> FleetInput:
            own, query, readers = (
                configuration.all_fleets[fleet],
                Warehouse.of(configuration).query,
                Readers(cache=self._cache),
            )
            return read_fleet(fleet, own.source, own.settings, as_of=self._night, query=query, readers=readers)

        own, others = read(name), configuration.fleets[name].sisters.learns_from
        sisters = Sisters.of(Site.of(name, own), (Site.of(other, read(other)) for other in others))
        return _Input(configuration, own, sisters, sisters.input_digest(own.fleet.histories))

    def _models(self, name: str, inputs: dict[int, _Input]) -> dict[int, tuple[StoredModel, str]]:
        """If one model suits both sides, the one in service will do, however old.

        Otherwise each side's has learned from tonight's input, so that new records do not pass for the effect of a
        setting. A pinned fleet keeps its model, as it would tonight.
        """
        serving = None
        with suppress(DamagedFileError):
            serving = self._store.in_service(name, self._night)
        is_alike = len({each.digest for each in inputs.values()}) == 1
        if serving and is_alike and all(each.suits(serving) for each in inputs.values()):
            return dict.fromkeys(inputs, (serving, "in service"))
        known, models = [(serving, "in service")] if serving else [], {}
        for side, own in inputs.items():
            if serving and self._store.pinned(name) and (side == 0 or own.suits(serving)):
                models[side] = serving, "that is pinned"
                continue
            fitting = (each for each in known if each[0].version.input_digest == own.digest and own.suits(each[0]))
            models[side] = next(fitting, None) or (self._train(name, own, serving), "trained for this comparison")
            known.append(models[side])
        return models

    def _train(self, name: str, own: _Input, serving: StoredModel | None) -> StoredModel:
        settings, seed = own.read.settings, own.configuration.seed
        training = train(
            own.read.fleet.histories,
            settings,
            seed=seed,
            workers=Workers(
                cache=self._cache, progress=lambda step, *counts: self._progress(f"{name}: {step}", *counts)
            ),
            incumbent=serving.model.method if serving else None,
            sisters=own.sisters.histories,
        )
        version = new_version(name, training.model, self._night, own.digest, settings, seed)
        return StoredModel(version, training.model, training.tables)

    def _decide(self, configuration: Configuration, name: str, own: _Input, stored: StoredModel) -> Tables:
        run, plan = RunRecord("compare", self._night, name, "score"), configuration.plan
        return stored.tables | score(
            stored.model,
            with_kept_answers(own.read.fleet, Warehouse.of(self._present), run),
            own.read.settings,
            version=stored.version.name,
            seed=configuration.seed,
            reach_days=configuration.fleets[name].jobs.reach_days(plan) if plan else None,
            with_budget=True,
        )

    def _planned(self, configuration: Configuration, tables: dict[str, Tables]) -> dict[str, Tables]:
        """Both sides set out from the plan that stands, as tonight's run would."""
        if not configuration.plan or not tables:
            return tables
        works, query = [], Warehouse.of(configuration).query
        for name, own in tables.items():
            last = Warehouse.of(self._present).read_tables([each.name for each in WORK_PLAN_TABLES], name, self._night)
            rows = own["fleets"].assign(as_of=self._night).iloc[0], own["decisions"], own["delay_costs"]
            work = FleetWork(name, configuration.fleets[name].jobs, *rows, last[WORK_PLAN.name], last | own)
            works.append(with_stock(work, configuration, query, self._night))
        plans = plan_work(works, configuration.plan, read_shutdowns(configuration), self._night)
        return {name: own | plans[name] for name, own in tables.items()}


def _what_is_read(configuration: Configuration, name: str) -> str:
    fleets = [configuration.all_fleets[each] for each in (name, *configuration.fleets[name].sisters.learns_from)]
    return repr([configuration.seed, configuration.warehouse, *((dict(each.source), each.settings) for each in fleets)])
