"""The work plan as iCalendar. A job keeps its id from night to night, so that a calendar can move it or cancel it."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pandas as pd
from icalendar import Calendar, Event, Timezone

from cbm.report.night import Row
from cbm.report.work import Work, title_of
from cbm.support.wording import printable

_FIRST_SEQUENCE = datetime(2025, 1, 1, tzinfo=UTC)
_CANCELLED_FOR = timedelta(days=30)
"""A cancellation stays in the file until so long after the job's day, for a calendar that is seldom refreshed."""


def work_plan_ics(work: Work, last_file: bytes) -> bytes:
    written = datetime.now(UTC)
    calendar = Calendar({"prodid": "-//cbm-pipeline//work plan//EN", "version": "2.0", "x-wr-calname": "Maintenance"})
    # A calendar must have a component, and there may be no job.
    calendar.add_component(Timezone.from_tzid("UTC"))
    events = {job.job_id: _event(job) for job in work.rows if pd.notna(job.planned_for)}
    for event in (*events.values(), *_cancelled(last_file, set(events), work)):
        event.add("dtstamp", written)
        # A calendar takes a change only from a higher sequence number, and one night may be planned twice.
        event.add("sequence", max(int((written - _FIRST_SEQUENCE).total_seconds()), 0))
        calendar.add_component(event)
    return bytes(calendar.to_ical())


def _event(job: Row) -> Event:
    event, order = Event(), f" Work order {job.work_order}." if pd.notna(job.work_order) else ""
    event.add("uid", f"{job.job_id}@cbm-pipeline")
    event.add("dtstart", job.planned_for)
    event.add("dtend", (job.ends_on if pd.notna(job.ends_on) else job.planned_for) + timedelta(days=1))
    event.add("transp", "TRANSPARENT")
    event.add("status", "CONFIRMED" if job.status == "scheduled" else "TENTATIVE")
    event.add("summary", printable(title_of(job)))
    event.add("description", printable(f"{job.condition} {job.reason} Crew hours: {job.job_hours:g}.{order}"))
    if isinstance(job.machine, str):
        event.add("location", printable(job.machine))
    return event


def _cancelled(last_file: bytes, planned: set[str], work: Work) -> Iterator[Event]:
    """The events of the last file whose jobs no longer have a day. A damaged file has none."""
    reasons = {job.job_id: job.reason for job in (*work.dropped, *work.undated)}
    with suppress(ValueError, KeyError):
        for last in Calendar.from_ical(last_file).walk("VEVENT"):
            job_id = str(last["uid"]).partition("@")[0]
            if job_id not in planned and last.decoded("dtstart") + _CANCELLED_FOR >= work.today:
                event = Event({name: last[name] for name in ("uid", "dtstart", "dtend", "transp", "summary")})
                event.add("status", "CANCELLED")
                event.add("description", printable(reasons.get(job_id, str(last.get("description", "")))))
                yield event
