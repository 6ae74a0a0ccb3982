"""Which report files there are, and when each is written."""

from collections.abc import Collection
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from cbm.config.plan import ImportFile, PlanSettings
from cbm.report.assets import FOLDER, AssetViews
from cbm.report.calendar_file import work_plan_ics
from cbm.report.links import LATEST
from cbm.report.night import Night
from cbm.report.notices import put_notice
from cbm.report.pages import PLAN_CSV, PLAN_ICS, PROPOSED_CSV, fleet_page, index_page, render
from cbm.report.spreadsheet import proposed_jobs_csv, work_list_csv, work_plan_csv
from cbm.report.work import Work
from cbm.store.files import remove_atomically, write_atomically
from cbm.store.paths import folder_name
from cbm.store.warehouse.nights import Warehouse
from cbm.support.records import digest

_RECENT = timedelta(days=1)
_HEAD_BYTES = 512


def index_path(artifacts: Path) -> Path:
    return artifacts / "reports" / "index.html"


def report_path(artifacts: Path, fleet: str, night: date | None = None) -> Path:
    """A fleet's page of that night, or else of its newest."""
    return artifacts / "reports" / folder_name(fleet) / (f"{night}.html" if night else LATEST)


def write_reports(
    warehouse: Warehouse,
    artifacts: Path,
    fleets: list[str],
    plan: PlanSettings | None = None,
    retired: Collection[str] = (),
    *,
    keep: int | None = None,
    past_nights: Collection[date] = (),
) -> Path:
    """Write these fleets' pages, and the index over them and every other published fleet; return the index.

    What a fleet published before it was `retired` stays off the index and its plan. Of the nights before the newest
    `keep`, only the `past_nights` get a page.
    """
    others = [fleet for fleet in warehouse.fleets() if fleet not in fleets and report_path(artifacts, fleet).exists()]
    written = {
        fleet: _write_fleet(own, artifacts, fleet, keep, past_nights) for fleet, own in warehouse.fleet_by_fleet(fleets)
    }
    unchanged = [fleet for fleet in others if fleet not in retired]
    written |= {fleet: Night.read_summary(own, fleet) for fleet, own in warehouse.fleet_by_fleet(unchanged)}
    nights = [night for fleet, night in written.items() if night and fleet not in retired]
    index, work = index_path(artifacts), Work.of(nights)
    _write_plan(work, index.parent, plan.import_file if plan else ImportFile())
    _write(index, index_page(nights, work))
    return index


def prune_reports(warehouse: Warehouse, artifacts: Path, fleets: list[str], keep: int, today: date) -> None:
    """Remove each fleet's dated pages beyond the newest `keep`, where the warehouse has all that they were made of.

    The page of a future night does not count, or it would push out tonight's.
    """
    old = []
    for fleet in fleets:
        nights = []
        for page in report_path(artifacts, fleet).parent.glob("????-??-??.html"):
            with suppress(ValueError):
                nights.append(date.fromisoformat(page.stem))
        old += [(fleet, night) for night in sorted(each for each in nights if each <= today)[:-keep]]
    for fleet, night in warehouse.whole_nights(old) if old else ():
        page = report_path(artifacts, fleet, night)
        remove_atomically(page.with_suffix(".csv"))
        remove_atomically(page)


def _write_plan(work: Work | None, folder: Path, layout: ImportFile) -> None:
    """If planning has failed, the files stay: the last plan is still the best there is."""
    if work is None or work.status is None:
        for name in (PLAN_CSV, PLAN_ICS, PROPOSED_CSV):
            remove_atomically(folder / name)
    elif not work.has_failed:
        last_calendar = b""
        with suppress(OSError):
            last_calendar = (folder / PLAN_ICS).read_bytes()
        _write(folder / PLAN_CSV, work_plan_csv(work))
        _write(folder / PLAN_ICS, work_plan_ics(work, last_calendar))
        _write(folder / PROPOSED_CSV, proposed_jobs_csv(work, layout))


def _write_fleet(
    warehouse: Warehouse, artifacts: Path, fleet: str, keep: int | None, past_nights: Collection[date]
) -> Night | None:
    """The newest night, and the older ones that a backfill has just published.

    Returns the newest's summary, or None if all of the fleet is withdrawn. A page names the publications that it
    shows, its edition, so that one which is up to date is not written again.
    """
    log, latest = warehouse.read_tables(["publications", "runs", "withdrawals"], fleet), report_path(artifacts, fleet)
    published = log["publications"].merge(log["runs"], on=["as_of", "run_id"])
    nights: list[date] = sorted(set(published.loc[published["table_name"] == "fleets", "as_of"]))
    _mark_withdrawn(artifacts, fleet, log["withdrawals"], nights)
    if not nights:
        return None if len(log["withdrawals"]) and log["runs"].empty else Night.read_summary(warehouse, fleet)
    recent = set(published.loc[published["started_at"] >= published["started_at"].max() - _RECENT, "as_of"])
    forced = {nights[-1], *past_nights}.intersection(nights)
    for as_of in sorted(recent.intersection(nights[-keep:] if keep else nights) | forced, reverse=True):
        path = report_path(artifacts, fleet, as_of)
        edition = digest(sorted(set(published.loc[published["as_of"] == as_of, "run_id"])))
        if as_of not in forced and _shows(path, edition):
            continue
        night = Night.read(warehouse, fleet, as_of, nights)
        csv_path = path.with_suffix(".csv")
        views = AssetViews(night, edition)
        page, work_list = fleet_page(night, views, csv_path.name), work_list_csv(night)
        _write(csv_path, work_list)
        _write(path, page)
        if as_of == nights[-1]:
            _write_views(views, latest.with_name(FOLDER))
            _write(latest.with_suffix(".csv"), work_list)
            _write(latest, page)
            summary = night.summary()
    return summary


def _mark_withdrawn(artifacts: Path, fleet: str, withdrawals: pd.DataFrame, standing: list[date]) -> None:
    """A dated page stays, and says so. The newest page, which people have bookmarked, must show nothing withdrawn."""
    for night in set(withdrawals.loc[withdrawals["cause"] != "fleet", "as_of"]).difference(standing):
        put_notice(report_path(artifacts, fleet, night), "This night was withdrawn. Do not act on it.")
    if len(withdrawals) and not standing and (latest := report_path(artifacts, fleet)).exists():
        _write(latest, render("withdrawn.html", fleet=fleet))
        remove_atomically(latest.with_suffix(".csv"))
        remove_atomically(latest.with_name(FOLDER))


def _write_views(views: AssetViews, folder: Path) -> None:
    """Each file names its edition, so a page never mixes in another night's."""
    written = set()
    for name, script in views.files():
        _write(folder / name, script)
        written.add(name)
    for path in folder.glob("*.js"):
        if path.name not in written:
            remove_atomically(path)


def _shows(path: Path, edition: str) -> bool:
    try:
        with path.open("rb") as file:
            return edition.encode() in file.read(_HEAD_BYTES)
    except OSError:
        return False


def _write(path: Path, content: bytes | str) -> None:
    write_atomically(path, content, durable=False)
