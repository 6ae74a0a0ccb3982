"""The work plan as iCalendar. A job keeps its id from night to night, so that a calendar can move it."""

from datetime import UTC, datetime, timedelta

from icalendar import Calendar, Event

from cbm.report.night import Row
from cbm.report.work import Work
from cbm.support.wording import printable

_FIRST_SEQUENCE = datetime(2025, 1, 1, tzinfo=UTC)


def work_plan_ics(work: Work) -> bytes:
    written = datetime.now(UTC)
    calendar = Calendar({"prodid": "-//cbm-pipeline//work plan//EN", "version": "2.0", "x-wr-calname": "Maintenance"})
    for day in work.days:
        for job in day.jobs:
            calendar.add_component(_event(job, written))
    return bytes(calendar.to_ical())


def _event(job: Row, written: datetime) -> Event:
    event, several = Event(), f"{job.count:,} of " if job.count > 1 else ""
    event.add("uid", f"{job.job_id}@cbm-pipeline")
    event.add("dtstamp", written)
    # A calendar takes a change only from a higher sequence number, and one night may be planned twice.
    event.add("sequence", max(int((written - _FIRST_SEQUENCE).total_seconds()), 0))
    event.add("dtstart", job.planned_for)
    event.add("dtend", job.planned_for + timedelta(days=1))
    event.add("transp", "TRANSPARENT")
    event.add("summary", printable(f"Replace {several}{job.asset_id} ({job.fleet})"))
    event.add("description", printable(f"{job.reason} Crew hours: {job.job_hours:g}."))
    if isinstance(job.machine, str):
        event.add("location", printable(job.machine))
    return event
