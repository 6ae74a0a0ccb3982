"""Fit and decide from data frames, without a flow or a warehouse."""

import logging
import os
import re
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import pandas as pd
import pyarrow as pa

from cbm.advice.prognosis import InService
from cbm.api.arguments import AsOf, HistoriesLike, anchored, as_arrow, as_kept, as_night, as_path, as_seed, is_source
from cbm.api.progress import progress_line
from cbm.api.sisters import sister_tables
from cbm.api.survival import survival_table
from cbm.api.threads import ONE_THREAD
from cbm.config.file import configure_fleet
from cbm.config.fleet import FleetSettings, settings_to_retrain_for
from cbm.domain.findings import findings_table
from cbm.domain.fleet import Fleet
from cbm.report.assets import AssetViews
from cbm.report.display import Units
from cbm.report.night import Night
from cbm.report.pages import fleet_page, notebook_summary
from cbm.scoring import model_findings, score
from cbm.sources.formats.loading import IN_ORDER
from cbm.sources.parsing.columns import Columns
from cbm.sources.reading import FleetInput, read_fleet
from cbm.sources.sisters import Sisters, Site
from cbm.store.files import write_atomically
from cbm.store.models.saved import Running, SavedFleet, read_saved, write_saved
from cbm.store.models.versions import StoredModel, new_version
from cbm.store.runs import RunRecord
from cbm.store.warehouse.nights import Warehouse
from cbm.support.errors import ConfigurationError, StoreError
from cbm.support.frames import Tables, rows_of
from cbm.support.wording import counted
from cbm.support.workers import Workers
from cbm.training import train

logger = logging.getLogger("cbm")

_NAME = "fleet"
_SECRET = re.compile(r"://[^/@\s]*:(?!\$\{)[^@\s]+@|://\S*[?&]\w+=(?!\$\{)")


class _Scored(NamedTuple):
    night: date
    tables: Tables
    running: Running | None
    settings: FleetSettings


class FittedFleet:
    """The winner of a fleet's contest, as `fit` and `load` return it.

    `findings` says what was wrong with the histories that it read last, in `fit` or any method that takes histories.
    """

    def __init__(self, saved: SavedFleet, fleet: Fleet | None = None) -> None:
        self._saved, self._fleet = saved, fleet
        self._model, self._version = saved.stored.model, saved.stored.version
        self._resolved = FleetSettings.model_validate(self._version.settings)
        self.findings = self.tables["findings"]

    @property
    def model(self) -> str:
        """The name of the champion."""
        return self._model.method

    @property
    def tables(self) -> Tables:
        """`findings`, `policies`, `lifetime_models` and the other tables that training writes, by name."""
        if self._fleet:
            found = findings_table([*self._fleet.findings, *model_findings(self._model, self._fleet, self._resolved)])
        else:
            found = self._saved.scored.get("findings", findings_table([]))
        return {name: table.copy() for name, table in {"findings": found, **self._saved.stored.tables}.items()}

    def decide(
        self, inspections: HistoriesLike = None, events: HistoriesLike = None, *, as_of: AsOf = None
    ) -> pd.DataFrame:
        """The `decisions` table for these histories or, given none, for those that were fitted."""
        return self._night(inspections, events, as_of).tables["decisions"].copy()

    def signals(
        self, inspections: HistoriesLike = None, events: HistoriesLike = None, *, as_of: AsOf = None
    ) -> pd.DataFrame:
        """The `signals` table: what the monitors notice besides the forecast. The histories are as for `decide`."""
        if "signals" not in (tables := self._night(inspections, events, as_of).tables):
            raise ConfigurationError("The release that saved this fleet had no signals. Pass the histories too.")
        return tables["signals"].copy()

    def survival(
        self,
        until: AsOf | float,
        inspections: HistoriesLike = None,
        events: HistoriesLike = None,
        *,
        as_of: AsOf = None,
    ) -> pd.DataFrame:
        """Each `asset_id` with its `survival`: its chance of no failure before that date, if it is left alone.

        A number is a time from now, in the fleet's unit. The histories are as for `decide`.
        """
        night, tables, running, settings = self._night(inspections, events, as_of)
        assets = None
        if running:
            assets = InService.of(self._model, running.lives, running.register, settings)
            assets = assets.with_spent(rows_of(tables["signals"]))
        with ONE_THREAD:
            return survival_table(tables, assets, night, until, self._saved.settings.get("timezone"))

    def budget(
        self, inspections: HistoriesLike = None, events: HistoriesLike = None, *, as_of: AsOf = None
    ) -> pd.DataFrame:
        """The `budget` table, for the next five years. The histories are as for `decide`."""
        if not len(budget := self._night(inspections, events, as_of, with_budget=True).tables.get("budget", ())):
            raise ConfigurationError(
                "A budget needs assets in service, a model of this release, and usage_per_day unless the ages are in a "
                "unit of time. Give what is missing, and fit anew."
            )
        return budget.copy()

    def report(
        self,
        path: str | os.PathLike[str],
        inspections: HistoriesLike = None,
        events: HistoriesLike = None,
        *,
        as_of: AsOf = None,
    ) -> Path:
        """Write the fleet's report as one HTML file, and return its path. The histories are as for `decide`."""
        file = folder / "report.html" if (folder := as_path(path)).is_dir() else folder
        scored = self._night(inspections, events, as_of, with_budget=True)
        night = self._as_published(scored.night, scored.tables)
        write_atomically(file, fleet_page(night, AssetViews(night, ""), None))
        return file

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write a folder that `cbm.load` opens: the model, its settings and its tables, without pickle."""
        if _SECRET.search(str(self._saved.settings.get("assets"))):
            raise ConfigurationError("The address of assets holds a secret. Write it as ${NAME}, or give a frame.")
        scored = self._fitted_night if self._fleet or self._saved.scored else {}
        write_saved(
            folder := as_path(path), replace(self._saved, scored=scored, running=self._running if scored else None)
        )
        return folder

    def __repr__(self) -> str:
        model, seen = self._model, f"{counted(self._model.failures, 'failure')} up to {self._version.as_of}"
        cost = f"{model.cost_rate:.4g} per asset and {Units(model.time_unit, '').one_time_unit}"
        return f"<FittedFleet: {model.method}, fitted on {seen}, costs {cost}; evidence: {model.evidence}>"

    def _repr_html_(self) -> str | None:
        if not self._fleet and not self._saved.scored:
            return None
        return notebook_summary(self._as_published(self._version.as_of, self._fitted_night))

    @cached_property
    def _fitted_night(self) -> Tables:
        if self._fleet:
            return self._score(self._fleet, self._resolved, with_budget=True)
        if not self._saved.scored:
            raise ConfigurationError(
                "A night's model version holds no histories, and nor does a fleet that was loaded with other settings "
                "than it was saved with. Pass the inspections and the events."
            )
        return self._saved.scored

    @cached_property
    def _running(self) -> Running | None:
        return _running_of(self._fleet) if self._fleet else self._saved.running

    def _night(
        self, inspections: HistoriesLike, events: HistoriesLike, as_of: AsOf, *, with_budget: bool = False
    ) -> _Scored:
        if inspections is None and events is None:
            if as_of is not None:
                raise ConfigurationError("as_of needs the histories too: the fitted ones end on the day of the fit.")
            scored = _Scored(self._version.as_of, self._fitted_night, self._running, self._resolved)
        else:
            columns = self._model.measurement_names, self._model.condition_names
            night, read = _read(inspections, events, self._saved.register, self._saved.settings, as_of, columns)
            _warn_of_problems(read.fleet)
            tables = self._score(read.fleet, read.settings, with_budget=with_budget)
            scored = _Scored(night, tables, _running_of(read.fleet), read.settings)
        self.findings = scored.tables["findings"].copy()
        return scored

    def _score(self, fleet: Fleet, settings: FleetSettings, *, with_budget: bool) -> Tables:
        with ONE_THREAD:
            return score(
                self._model, fleet, settings, version="unsaved", seed=self._version.seed, with_budget=with_budget
            )

    def _as_published(self, night: date, scored: Tables) -> Night:
        """The report is made from a warehouse, so that it cannot differ from a night's."""
        run = RunRecord("library", night, self._version.fleet, "run")
        with tempfile.TemporaryDirectory() as folder:
            warehouse = Warehouse(Path(folder) / "warehouse.duckdb")
            warehouse.publish(run.finished("published"), self._saved.stored.tables | scored)
            return Night.read(warehouse, run.fleet, night, [night])


def fit(
    inspections: HistoriesLike = None,
    events: HistoriesLike = None,
    *,
    as_of: AsOf = None,
    seed: int = 0,
    progress: bool = True,
    learns_from: Mapping[str, Any] | None = None,
    **settings: Any,
) -> FittedFleet:
    """Run the contest on one fleet in this process. `settings` are the keys of a fleet's table in cbm.toml.

    The histories, and the register `assets`, are data frames or else sources as that file has them.
    `learns_from` gives each sister fleet's `(inspections, events)` by name, or a dictionary of its keys.
    Raises `CbmError` with the cause and the remedy if the settings or the histories cannot be used.
    """
    seed, (settings, register) = as_seed(seed), _kept(settings)
    if settings.get("history_only"):
        raise ConfigurationError("history_only: such a fleet is not fitted. Pass it as another fleet's learns_from.")
    with ONE_THREAD, progress_line() as line:
        night, read = _read(inspections, events, register, settings, as_of, None)
        fleet, resolved, own = read.fleet, read.settings, Site.of(_NAME, read)
        del read  # Its frames are a second copy of the histories.
        others = (_sister(name, keys, night) for name, keys in sister_tables(learns_from, settings))
        sisters = Sisters.of(own, others)
        fleet = replace(fleet, findings=(*fleet.findings, *sisters.findings))
        _warn_of_problems(fleet)
        workers = Workers(progress=None if progress is False else line.count)
        training = train(fleet.histories, resolved, seed=seed, workers=workers, sisters=sisters.histories)
    version = new_version(_NAME, training.model, night, sisters.input_digest(fleet.histories), resolved, seed)
    return FittedFleet(SavedFleet(StoredModel(version, training.model, training.tables), settings, register), fleet)


def load(path: str | os.PathLike[str], **settings: Any) -> FittedFleet:
    """Open what `FittedFleet.save` wrote, or the folder of a model version that a night has stored.

    Such a version has no register and no settings for reading: pass them as `settings`, which replace the saved ones.
    A setting that only training can apply, such as a cost, is refused unless the model was fitted with it.
    """
    saved, (settings, register) = read_saved(as_path(path)), _kept(settings)
    changed = _changed_settings(saved.stored, settings)
    if not saved.scored and not settings and register is None:
        logger.warning("A night's model version has no register and no settings for reading. Pass those that it needs.")
    if register is not None or "assets" in settings:
        saved = replace(
            saved, register=register, settings={key: each for key, each in saved.settings.items() if key != "assets"}
        )
    return FittedFleet(replace(saved, settings=saved.settings | settings, scored={} if changed else saved.scored))


def _running_of(fleet: Fleet) -> Running:
    return Running(fleet.histories.select(fleet.histories.running), fleet.register)


def _changed_settings(stored: StoredModel, given: dict[str, Any]) -> list[str]:
    """The settings of a fleet's decisions that differ from those of its training. Refuses any that the model holds."""
    own = {key: given[key] for key in given if key in FleetSettings.model_fields}
    trained = FleetSettings.model_validate(stored.version.settings)
    wanted = configure_fleet(trained.model_dump() | own | {"inspections": "given"}).settings
    changed = [key for key in own if getattr(wanted, key) != getattr(trained, key)]
    if wanted.model == stored.model.method:
        changed = [key for key in changed if key != "model"]
    if wanted.decide_every in (None, trained.economics.step):
        changed = [key for key in changed if key != "decide_every"]
    if refused := settings_to_retrain_for(stored.model.method, stored.model.works_from_alarm, trained, wanted):
        raise ConfigurationError(
            f"{refused[0]}: the model was fitted with {getattr(trained, refused[0])!r}, and its forecast or threshold "
            f"rests on that. Leave {refused[0]} out, or fit anew with cbm.fit."
        )
    return changed


def _kept(settings: dict[str, Any]) -> tuple[dict[str, Any], pa.Table | None]:
    """The settings, and the register if it is given as a table."""
    assets = settings.pop("assets", None)
    if assets is None or not is_source(assets):
        return as_kept(settings), None if assets is None else as_arrow("assets", assets)
    return as_kept(settings) | {"assets": anchored(as_kept(assets))}, None


def _read(
    inspections: HistoriesLike,
    events: HistoriesLike,
    register: pa.Table | None,
    settings: Mapping[str, Any],
    as_of: AsOf,
    model_columns: Columns | None,
    name: str = _NAME,
) -> tuple[date, FleetInput]:
    """The frames are read as warehouse tables are, so that they meet the same checks as any other input."""
    given = {"inspections": inspections, "events": events, "assets": register}
    if inspections is None and events is None:
        raise ConfigurationError("Pass the inspections, the events or both, as in cbm.fit(inspections, events, ...).")
    present = {name: each for name, each in given.items() if each is not None}
    configured = configure_fleet(
        {**settings, **{name: each if is_source(each) else {"table": name} for name, each in present.items()}}
    )
    tables = {name: as_arrow(name, each) for name, each in present.items() if not is_source(each)}
    night = as_night(as_of, configured.source.timezone)
    with duckdb.connect() as memory:
        for kind, table in tables.items():
            memory.register(kind, table)
        read = read_fleet(
            name,
            configured.source,
            configured.settings,
            as_of=night,
            query=partial(_query, memory),
            model_columns=model_columns,
        )
    return night, read


def _sister(name: str, keys: dict[str, Any], night: date) -> Site:
    inspections, events = keys.pop("inspections", None), keys.pop("events", None)
    try:
        settings, register = _kept(keys)
        return Site.of(name, _read(inspections, events, register, settings, night, None, name)[1])
    except ConfigurationError as error:
        raise ConfigurationError(f"learns_from: {name}: {error}") from None


def _warn_of_problems(fleet: Fleet) -> None:
    if problems := sum(finding.severity != "info" for finding in fleet.findings):
        logger.warning("The histories have %s: see `.findings`.", counted(problems, "problem"))


def _query(memory: duckdb.DuckDBPyConnection, sql: str) -> pa.Table:
    try:
        return memory.sql(sql).to_arrow_table().replace_schema_metadata(IN_ORDER)
    except duckdb.Error as error:
        raise StoreError(f"{str(error).splitlines()[0]} The library has no warehouse: give a database too.") from None
