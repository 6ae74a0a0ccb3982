"""One fleet's night, as the warehouse has it."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from operator import attrgetter
from typing import Any, Self

import numpy as np
import pandas as pd

from cbm.advice.reasons import by_asset
from cbm.advice.urgency import by_urgency
from cbm.domain.signals import Severity
from cbm.policy.candidates import AGE, RUN_TO_FAILURE
from cbm.report.display import Units, is_known
from cbm.store.runs import WAS_PUBLISHED
from cbm.store.warehouse.nights import Warehouse
from cbm.support.frames import places_of, rows_of
from data_contracts.evidence import EVIDENCE_TABLES, MOST_VIEWS
from data_contracts.outputs import PUBLISHED_TABLES
from data_contracts.scoring import ACTIONS
from data_contracts.work_plan import WORK_PLAN_TABLES

Row = Any
"""A named tuple of a table's columns."""

_SUMMARY_TABLES = (
    *("fleets", "decisions", "signals", "given_answers", "findings", "outlook", "runs"),
    *(table.name for table in WORK_PLAN_TABLES),
)
_ALL_TABLES = (*(name for name in PUBLISHED_TABLES if name not in ("lives", "repairs", "delay_costs")), "runs")
_TRACK_RECORD_VIEWS = ("track_record", "track_record_counts", "checked_warnings")
PAST_DECISIONS = "past_decisions"
VIEW_TABLES = (
    *("signals", "given_answers", "survival_curves", "work_plan"),
    *(table.name for table in EVIDENCE_TABLES),
)
"""What the assets' views show, besides the decisions."""
_BULKY = (
    "spectra",
    "survival_curves",
    "asset_readings",
    "earlier_readings",
    "masked_readings",
    "similar_lives",
    "asset_events",
)
_PAST_COLUMNS = ("asset_id", "life_id", "action", "failure_probability", "replace_by", "replace_by_age")
_MOST_PAST_NIGHTS, _MOST_PAST_DECISIONS = 60, 250_000
_MOST_ATTEMPTS = 20
_OFTEN_ASKED_FOR = 300
"""So many of the most urgent rows are taken from their table at once, which costs little more than taking one."""


@dataclass(frozen=True)
class Night:
    """`previous` holds the decisions of the night before, if there was one.

    `tables` also has `PAST_DECISIONS`, a few columns from a spread of earlier nights.
    `lives` is read only if an asset has left the decisions since then.
    """

    fleet: str
    tables: dict[str, pd.DataFrame]
    previous: pd.DataFrame | None = None
    lives: pd.DataFrame | None = None
    _rows: dict[str, list[Row]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def read(cls, warehouse: Warehouse, fleet: str, as_of: date, nights: list[date]) -> Self:
        """The track record is known as of the newest of `nights` only.

        The page of an older night has views of the assets in `asset_risk` alone, so no others' rows are read.
        """
        is_newest = as_of == nights[-1]
        assets = len(warehouse.read_nights("decisions", (), fleet, [as_of]))
        narrowed = ("survival_curves",) * (assets > MOST_VIEWS) if is_newest else _BULKY
        tables = warehouse.read_tables(
            _ALL_TABLES + _TRACK_RECORD_VIEWS * is_newest,
            fleet,
            None if is_newest else as_of,
            assets_of=dict.fromkeys(narrowed, "asset_risk"),
        )
        earlier = [night for night in nights if night < as_of]
        tables[PAST_DECISIONS] = warehouse.read_nights("decisions", _PAST_COLUMNS, fleet, _spread(earlier, assets))
        if not earlier:
            return cls(fleet, tables)
        previous = warehouse.read("decisions", fleet, earlier[-1])
        is_whole = previous["asset_id"].isin(tables["decisions"]["asset_id"]).all()
        return cls(fleet, tables, previous, None if is_whole else warehouse.read("lives", fleet, as_of))

    @classmethod
    def read_summary(cls, warehouse: Warehouse, fleet: str) -> Self:
        """Enough of the newest night for the index."""
        return cls(fleet, warehouse.read_tables(_SUMMARY_TABLES, fleet))

    def summary(self) -> "Night":
        return Night(self.fleet, {name: self.tables[name] for name in _SUMMARY_TABLES})

    def rows(self, table: str) -> list[Row]:
        if table not in self._rows:
            self._rows[table] = rows_of(self.tables[table])
        return self._rows[table]

    @property
    def is_published(self) -> bool:
        return len(self.tables["fleets"]) > 0

    @cached_property
    def facts(self) -> Row:
        """The row of `fleets`."""
        return self.rows("fleets")[0]

    @cached_property
    def units(self) -> Units:
        return Units(self.facts.time_unit, self.facts.currency)

    @cached_property
    def decisions(self) -> pd.DataFrame:
        return by_urgency(self.tables["decisions"])

    @cached_property
    def shown(self) -> pd.DataFrame:
        """The decisions, without the figures that would mislead.

        Those of a part that counts as failed are no forecast. Those by age alone say nothing of one that reads amiss.
        """
        rows, signals = self.decisions, self.rows("signals")
        if not signals:
            return rows
        spent = {each.asset_id for each in signals if each.severity == Severity.REPLACE}
        amiss = {
            each.asset_id for each in signals if is_known(each.value) and self.facts.model in (AGE, RUN_TO_FAILURE)
        }
        is_blind = (places_of(rows["asset_id"], amiss) >= 0) & (rows["action"] == "inspect")
        is_hidden = is_blind | (places_of(rows["asset_id"], spent) >= 0)
        hidden = {name: rows[name].mask(is_hidden) for name in ("failure_probability", "rul_p10", "rul_p50", "rul_p90")}
        return rows.assign(**hidden, cost_of_delay=rows["cost_of_delay"].mask(is_blind))

    def shown_of(self, asset: str) -> Row | None:
        """None for an asset that has left the decisions since it was planned."""
        if (place := self._places.get(asset)) is None:
            return None
        return self._first_shown[place] if place < _OFTEN_ASKED_FOR else rows_of(self.shown.iloc[[place]])[0]

    def signals_of(self, asset: str) -> list[Row]:
        """The gravest first."""
        return self._signals.get(asset, [])

    @cached_property
    def _first_shown(self) -> list[Row]:
        return rows_of(self.shown.head(_OFTEN_ASKED_FOR))

    @cached_property
    def _places(self) -> dict[str, int]:
        return {asset: place for place, asset in enumerate(self.shown["asset_id"].tolist())}

    @cached_property
    def _signals(self) -> dict[str, list[Row]]:
        return by_asset(self.rows("signals"))

    @cached_property
    def counts(self) -> dict[str, int]:
        """Assets by action; a row may stand for several."""
        action, count = (self.tables["decisions"][name] for name in ("action", "count"))
        found = np.bincount(pd.Index(ACTIONS).get_indexer(action), count.to_numpy(float, na_value=1), len(ACTIONS))
        return dict(zip(ACTIONS, map(int, found), strict=True))

    @property
    def assets(self) -> int:
        return sum(self.counts.values())

    @property
    def due(self) -> int:
        return self.counts["replace"] + self.counts["replace_failed"]

    @property
    def decide_every(self) -> float:
        return self.facts.decide_every if pd.notna(self.facts.decide_every) else self.facts.inspection_interval

    @property
    def notice(self) -> float:
        """How far `prepare` looks ahead."""
        return self.facts.lead_time + max(self.facts.inspection_interval, self.decide_every)

    @cached_property
    def suspension_note(self) -> str:
        """Empty unless suspensions follow condition. The finding is of the model that decided, so it goes first."""
        found = [row.message for row in self.rows("findings") if row.check_name == "suspensions_follow_condition"]
        return next(filter(pd.notna, [*found, *(row.suspension_note for row in self.rows("lifetime_models"))]), "")

    @property
    def coming_period(self) -> Row | None:
        return next(iter(self.rows("outlook")), None)

    @cached_property
    def unpublished_attempt(self) -> Row | None:
        """The last attempt at this night or a later one, if it ended without publishing."""
        ended = sorted(
            (run for run in self.rows("runs") if run.status != "running"), key=attrgetter("as_of", "started_at")
        )
        return ended[-1] if ended and ended[-1].status not in WAS_PUBLISHED else None

    @cached_property
    def recent_attempts(self) -> list[Row]:
        """Newest first. A run that was killed could not write a page, so a later page tells of it."""
        return sorted(self.rows("runs"), key=attrgetter("started_at"), reverse=True)[:_MOST_ATTEMPTS]


def _spread(nights: list[date], assets: int) -> list[date]:
    """As many nights as a fleet of this size can afford: the first, the last, and most densely the recent ones."""
    count = int(np.clip(_MOST_PAST_DECISIONS // max(assets, 1), 1, _MOST_PAST_NIGHTS))
    if len(nights) <= count:
        return nights
    ago = np.arange(count) + np.rint((len(nights) - count) * np.linspace(0, 1, count) ** 2).astype(int)
    return [nights[-1 - each] for each in ago[::-1]]
