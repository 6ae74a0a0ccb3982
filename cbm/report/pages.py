"""The HTML of a fleet's page and of the index."""

import base64
import hashlib
from collections import Counter, defaultdict
from functools import cache
from importlib.resources import files

import jinja2
import pandas as pd
from markupsafe import Markup

from cbm.domain.economics import NEVER
from cbm.report import assets, display
from cbm.report.alarm import PlainAlarm
from cbm.report.assets import AssetViews
from cbm.report.brief import Brief
from cbm.report.changes import Changes
from cbm.report.engineering import fit_charts, model_charts, search_charts
from cbm.report.intervals import Intervals
from cbm.report.lifetimes import Attribute, is_corrected
from cbm.report.links import asset_link
from cbm.report.money import Money, outlook_chart
from cbm.report.night import Night
from cbm.report.practice import Practice
from cbm.report.ranking import Ranking
from cbm.report.template_cache import template_cache
from cbm.report.track_record import TrackRecord
from cbm.report.work import MOST_SHOWN, Work
from cbm.store.paths import folder_name
from cbm.support.frames import rows_of
from cbm.support.wording import counted, day
from data_contracts.scoring import SEVERITIES

PLAN_CSV, PLAN_ICS, PROPOSED_CSV = "work_plan.csv", "work_plan.ics", "proposed_jobs.csv"
_FINDINGS_PER_KIND = 10
_SCRIPTS = ("page.js", "asset_data.js", "chart.js", "asset_view.js", "work_list.js")


def fleet_page(night: Night, views: AssetViews, csv_name: str | None) -> str:
    """Without `csv_name`, the page stands alone and links to no other file."""
    findings, kinds = sorted(night.rows("findings"), key=lambda row: SEVERITIES.index(row.severity)), defaultdict(list)
    for finding in findings:
        kinds[finding.severity, finding.check_name].append(finding)
    return render(
        "fleet.html",
        night=night,
        facts=night.facts,
        units=night.units,
        interval=night.units.time(night.facts.inspection_interval),
        jobs=rows_of(night.shown.head(assets.MOST_ROWS)),
        views=views,
        view_data=Markup(views.in_page(stands_alone=csv_name is None)),
        changes=Changes.of(night),
        money=Money.of(night),
        practice=Practice.of(night),
        alarm=PlainAlarm.of(night),
        intervals=Intervals.of(night),
        ranking=Ranking.of(night),
        outlook_chart=outlook_chart(night),
        record=TrackRecord.of(night),
        model_charts=model_charts(night),
        attributes=Attribute.all_of(night),
        search_charts=search_charts(night),
        finding_kinds=[(len(own), own[:_FINDINGS_PER_KIND]) for own in kinds.values()],
        severities=Counter(finding.severity for finding in findings),
        csv_name=csv_name,
    )


def notebook_summary(night: Night) -> str:
    """A piece of HTML whose styles touch nothing around it."""
    money = Money.of(night)
    charts = [*money.curves[:1], *fit_charts(night)]
    problems = int((night.tables["findings"]["severity"] != "info").sum())
    return render("notebook.html", night=night, facts=night.facts, money=money, charts=charts, problems=problems)


def index_page(nights: list[Night], work: Work | None) -> str:
    """The planner's page. Below the work, fleets in trouble come first, and then those with the most to replace."""
    ordered = sorted(
        nights, key=lambda night: (night.is_published and night.unpublished_attempt is None, -night.due, night.fleet)
    )
    return render("index.html", nights=ordered, work=work)


def render(template: str, **values: object) -> str:
    return _templates().get_template(template).render(**values)


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("cbm.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        auto_reload=False,
        bytecode_cache=template_cache(),
    )
    formats = (
        display.figure,
        display.typed,
        display.rounded,
        display.rounded_down,
        display.expected,
        display.percent,
        display.chance,
        display.short_day,
        display.weekday,
        display.method,
        display.distribution,
    )
    templates.filters |= {
        function.__name__: function for function in (*formats, counted, day, folder_name, asset_link, rows_of)
    }
    templates.tests |= {"known": pd.notna, "corrected": is_corrected}
    folder = files("cbm.report") / "templates"
    charts, style = ((folder / name).read_text("utf-8") for name in ("charts.css", "report.css"))
    panels = sorted((folder / "panels").iterdir(), key=lambda file: file.name)
    script = "\n".join(file.read_text("utf-8") for file in (*(folder / name for name in _SCRIPTS), *panels))
    templates.globals |= {
        "ACTION_WORDS": display.ACTION_WORDS,
        "Brief": Brief,
        "NEVER": NEVER,
        "MOST_SHOWN": MOST_SHOWN,
        "PLAN_CSV": PLAN_CSV,
        "PLAN_ICS": PLAN_ICS,
        "PROPOSED_CSV": PROPOSED_CSV,
        "UNKNOWN": display.UNKNOWN,
        "style": Markup(charts + style),
        "chart_style": Markup(charts),
        "script": Markup(script),
        "script_digest": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    return templates
