"""Which report files there are, and when each is written."""

from collections.abc import Collection
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

from cbm.config.plan import ImportFile, PlanSettings
from cbm.report.assets import FOLDER, AssetViews
from cbm.report.calendar_file import work_plan_ics
from cbm.report.links import LATEST
from cbm.report.night import Night
from cbm.report.pages import PLAN_CSV, PLAN_ICS, PROPOSED_CSV, fleet_page, index_page
from cbm.report.spreadsheet import proposed_jobs_csv, work_list_csv, work_plan_csv
from cbm.report.work import Work
from cbm.store.files import remove_atomically, write_atomically
from cbm.store.paths import folder_name
from cbm.store.warehouse.nights import Warehouse
from cbm.support.records import digest

_RECENT = timedelta(days=1)
_HEAD_BYTES = 512


def report_path(artifacts: Path, fleet: str) -> Path:
    """The page of a fleet's newest night."""
    return artifacts / "reports" / folder_name(fleet) / LATEST


def write_reports(
    warehouse: Warehouse,
    artifacts: Path,
    fleets: list[str],
    plan: PlanSettings | None = None,
    retired: Collection[str] = (),
) -> Path:
    """Write these fleets' pages, and the index over them and every other published fleet; return the index.

    What a fleet published before it was `retired` stays off the index and its plan.
    """
    others = [
        fleet
        for fleet in warehouse.fleets()
        if fleet not in (*fleets, *retired) and report_path(artifacts, fleet).exists()
    ]
    written = {fleet: _write_fleet(warehouse, fleet, report_path(artifacts, fleet)) for fleet in fleets}
    index = artifacts / "reports" / "index.html"
    nights = [written.get(fleet) or Night.read_summary(warehouse, fleet) for fleet in (*fleets, *others)]
    work = Work.of(nights)
    _write_plan(work, index.parent, plan.import_file if plan else ImportFile())
    _write(index, index_page(nights, work))
    return index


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


def _write_fleet(warehouse: Warehouse, fleet: str, latest: Path) -> Night | None:
    """The newest night, and the older ones that a backfill has just published; returns the newest's summary.

    A page names the publications that it shows, its edition, so that one which is up to date is not written again.
    """
    log = warehouse.read_tables(["publications", "runs"], fleet)
    published = log["publications"].merge(log["runs"], on=["as_of", "run_id"])
    nights: list[date] = sorted(set(published.loc[published["table_name"] == "fleets", "as_of"]))
    if not nights:
        return None
    recent = set(published.loc[published["started_at"] >= published["started_at"].max() - _RECENT, "as_of"])
    for as_of in sorted(recent.intersection(nights) | {nights[-1]}, reverse=True):
        path, is_newest = latest.with_name(f"{as_of}.html"), as_of == nights[-1]
        edition = digest(sorted(set(published.loc[published["as_of"] == as_of, "run_id"])))
        if not is_newest and _shows(path, edition):
            continue
        night = Night.read(warehouse, fleet, as_of, nights)
        csv_path = path.with_suffix(".csv")
        views = AssetViews(night, edition)
        page, work_list = fleet_page(night, views, csv_path.name), work_list_csv(night)
        _write(csv_path, work_list)
        _write(path, page)
        if is_newest:
            _write_views(views, latest.with_name(FOLDER))
            _write(latest.with_suffix(".csv"), work_list)
            _write(latest, page)
            summary = night.summary()
    return summary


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
