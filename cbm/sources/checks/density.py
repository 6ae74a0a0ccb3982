"""Noticing readings that are far denser than any decision needs."""

from cbm.config.fleet import FleetSettings
from cbm.domain.calendar import HOUR
from cbm.sources.lives.table import LIFE, LIFE_AGE, Lives
from cbm.sources.parsing.dates import seconds
from cbm.sources.parsing.visits import usual_step
from cbm.sources.problems import Problems

_MOST_AN_INTERVAL = 24


def suggest_summarising(lives: Lives, settings: FleetSettings, problems: Problems) -> None:
    rows = lives.inspections
    life = rows[LIFE].to_numpy()
    if (pause := usual_step(life, seconds(rows["timestamp"]))) >= HOUR:
        return
    if usual_step(life, rows[LIFE_AGE].to_numpy()) * _MOST_AN_INTERVAL < settings.interval:
        message = (
            f'An asset is read every {pause:,.0f} s. Set summarise = "1d" for the source of these readings: the models '
            "then get each day's level, peak and spread, and the night is far shorter."
        )
        problems.note("warning", "dense_readings", message)
