"""Fit and decide from data frames, without a flow or a warehouse."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import duckdb
import pandas as pd

from cbm.config.file import configure_fleet
from cbm.config.fleet import FleetSettings
from cbm.domain.findings import findings_table
from cbm.domain.fleet import Fleet
from cbm.scoring import model_findings, score
from cbm.sources.parsing.columns import Columns
from cbm.sources.reading import FleetInput, read_fleet
from cbm.support.errors import ConfigurationError
from cbm.training import Training, train


@dataclass(frozen=True)
class FittedFleet:
    """The winner of a fleet's contest, as `fit` returns it."""

    _training: Training = field(repr=False)
    _fleet: Fleet = field(repr=False)
    _resolved: FleetSettings = field(repr=False)
    _settings: Mapping[str, Any]
    _seed: int

    @property
    def model(self) -> str:
        """The name of the champion."""
        return self._training.model.method

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """`findings`, `policies`, `lifetime_models` and the other tables that training writes, by name."""
        findings = [*self._fleet.findings, *model_findings(self._training.model, self._fleet, self._resolved)]
        return {"findings": findings_table(findings), **self._training.tables}

    def decide(
        self, inspections: pd.DataFrame | None = None, events: pd.DataFrame | None = None, *, as_of: date | None = None
    ) -> pd.DataFrame:
        """The `decisions` table for these histories or, given none, for those that were fitted."""
        model, fleet, settings = self._training.model, self._fleet, self._resolved
        if inspections is None and events is None:
            if as_of is not None:
                raise ConfigurationError("as_of needs the histories too: the fitted ones end on the day of the fit.")
        else:
            read = _read(inspections, events, self._settings, as_of, (model.measurement_names, model.condition_names))
            fleet, settings = read.fleet, read.settings
        return score(model, fleet, settings, version="unsaved", seed=self._seed)["decisions"]


def fit(
    inspections: pd.DataFrame | None,
    events: pd.DataFrame | None,
    *,
    as_of: date | None = None,
    seed: int = 0,
    **settings: Any,
) -> FittedFleet:
    """Run the contest on one fleet in this process. `settings` are the keys of a fleet's table in cbm.toml.

    `assets`, the register, may be a data frame too.
    Raises `CbmError` with the cause and the remedy if the settings or the histories cannot be used.
    """
    read = _read(inspections, events, settings, as_of, None)
    fleet, resolved = read.fleet, read.settings
    del read  # Its frames are a second copy of the histories.
    return FittedFleet(train(fleet.histories, resolved, seed=seed), fleet, resolved, settings, seed)


def _read(
    inspections: pd.DataFrame | None,
    events: pd.DataFrame | None,
    settings: Mapping[str, Any],
    as_of: date | None,
    model_columns: Columns | None,
) -> FleetInput:
    """The frames are read as warehouse tables are, so that they meet the same checks as any other input."""
    frames = {name: frame for name, frame in (("inspections", inspections), ("events", events)) if frame is not None}
    if isinstance(settings.get("assets"), pd.DataFrame):
        frames["assets"] = settings["assets"]
    configured = configure_fleet({**settings, **{name: {"table": name} for name in frames}})
    with duckdb.connect() as memory:
        for name, frame in frames.items():
            memory.register(name, frame)
        return read_fleet(
            "fleet",
            configured.source,
            configured.settings,
            as_of=as_of or date.today(),
            query=lambda sql: memory.sql(sql).to_arrow_table(),
            model_columns=model_columns,
        )
