"""From when and until when a failure would have been logged. Only service in that span is evidence."""

from datetime import date

import numpy as np
import pandas as pd

from cbm.config.fleet import FleetSettings
from cbm.config.sources import SourceSettings
from cbm.sources.lives.clocks import Clock, as_time, date_of, midnight
from cbm.sources.lives.silence import find_silence, has_stopped
from cbm.sources.problems import Problems
from cbm.support.arrays import FloatArray

_LONG_BEFORE = pd.Timedelta(days=3653)


def records_begin(
    lives: pd.DataFrame,
    reading_times: FloatArray,
    repair_times: FloatArray,
    clock: Clock,
    source: SourceSettings,
    settings: FleetSettings,
    problems: Problems,
) -> float:
    """Since when a failure would have been logged. Earlier service counts as late entry."""
    zone = source.zone
    if source.records_begin:
        return midnight(source.records_begin, zone)
    interval, first_start = as_time(settings.interval, clock, lives), lives["start"].min()
    if np.isinf(interval):
        return -np.inf
    begin = min(reading_times.min(initial=np.inf), repair_times.min(initial=lives["end"].min()) - interval)
    if len(reading_times) and begin - first_start > settings.stale_after_intervals * interval:
        message = (
            f"Nothing but installs is recorded before {date_of(begin, zone)}, so older lives count from their "
            "age on that day. If failures were logged earlier, set records_begin."
        )
        problems.note("info", "late_entry", message)
        return float(begin)
    if not len(reading_times):
        message = f"Every failure since {date_of(first_start, zone)} is taken to be logged. If not, set records_begin."
        problems.note("info", "records_complete", message)
    return -np.inf


def records_end(
    lives: pd.DataFrame,
    event_times: FloatArray,
    reading_times: FloatArray,
    clock: Clock,
    source: SourceSettings,
    tonight: float,
    patience: float,
) -> tuple[float, str]:
    """Until when a failure would have been logged and, if that is long ago, what to tell the user."""
    zone, wait = source.zone, as_time(patience, clock, lives)
    if isinstance(source.records_end, date):
        until = min(midnight(source.records_end, zone), tonight)
        message = f"The records end on {source.records_end}, so nothing is known of the assets since. Refresh them."
        return until, message if tonight - until > wait else ""
    if source.records_end or not has_stopped(event_times, tonight, wait):
        return tonight, ""
    last_event, numbers = event_times.max(), lives.index.to_numpy()
    stopped_at = float(reading_times.max()) if has_stopped(reading_times, tonight, wait) else None
    ages = (clock.age(numbers, np.maximum(time, lives["start"].to_numpy())) for time in (last_event, tonight))
    silence = find_silence(lives, next(ages), next(ages), last_event, stopped_at, tonight)
    if silence is None:
        return tonight, ""
    until = silence.until if len(reading_times) else last_event
    done = (
        f"Lives count only up to {date_of(until, zone)}"
        if until < tonight
        else "The readings go on, so the lives count on too, and may seem longer than they are"
    )
    return until, (
        f"The log has no event after {date_of(last_event, zone)}, though about {silence.due:.0f} replacements were "
        f'due. {done}. Refresh the export; if it is up to date, set records_end = "current".'
    )


def question_lone_install_date(events: pd.DataFrame, source: SourceSettings, problems: Problems) -> None:
    """Installs on one day, long before all else, are placeholders, or else the years between went unrecorded."""
    time = events["timestamp"]
    first = events[time == time.min()]
    is_lone = len(first) > 1 and time[time > time.min()].min() - time.min() > _LONG_BEFORE
    if is_lone and (first["event"] == "install").all() and not source.records_begin:
        message = (
            "Several installs have this date, over ten years before any other event. If it stands for 'unknown', list "
            "it in unknown_dates. If it is real, set records_begin to the day from which failures were logged."
        )
        problems.report(first, "warning", "lone_install_date", message)
