"""The pages in a real browser, cut off from the network."""

import shutil
from contextlib import contextmanager
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from cbm.config.file import load_configuration
from cbm.config.fleet import FleetSettings
from cbm.domain.findings import Finding
from cbm.domain.fleet import Fleet
from cbm.domain.shutdowns import Shutdown
from cbm.onboarding.demo import write_demo
from cbm.onboarding.simulation import simulate_histories
from cbm.report.build import report_path, write_reports
from cbm.sources.reading import read_fleet
from cbm.store.warehouse.nights import Warehouse
from cbm.training import train
from tests.support.reports import publish
from tests.support.work import fleet_due_in, on_day, publish_plan

TODAY = date(2026, 3, 2)
SHOWN = "#jobs > tbody:not([hidden])"
AWKWARD_NAMES = [
    "<script>document.title = 'ran'</script>",
    '"><img src=x onerror="document.title = \'ran\'">',
    "</tbody></table><!--",
    "{{ 7 * 7 }} & 'quoted'",
    "=SUM(A1:A9)",
    "مضخة ٣",
    "泵-07",
    "W" * 150,
]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "These tests need chromium on the PATH."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@contextmanager
def opened(browser, path, width=1280, **options):
    """A page that must stay free of console errors and ask for nothing but other pages of the report."""
    page = browser.new_page(offline=True, viewport={"width": width, "height": 800}, **options)
    problems = []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda request: request.resource_type == "document" or problems.append(request.url))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert problems == []


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo's plant; its pumps get one method, as the whole contest is slow."""
    configuration = load_configuration(write_demo(tmp_path_factory.mktemp("demo"), TODAY))
    warehouse = Warehouse(configuration.warehouse)
    for name, configured in configuration.fleets.items():
        read = read_fleet(name, configured.source, configured.settings, as_of=TODAY)
        fleet, settings = read.fleet, read.settings.model_copy(update={"model": "phm"} if name == "pumps" else {})
        publish(warehouse, name, TODAY, train(fleet.histories, settings), fleet, settings)
    index = write_reports(warehouse, configuration.artifacts, list(configuration.fleets))
    return index, warehouse.read("decisions", "pumps").set_index("asset_id")


def shown_assets(page):
    return page.locator(SHOWN).evaluate_all("jobs => jobs.map(job => job.dataset.asset)")


def test_a_planner_sorts_searches_and_opens_an_asset(browser, demo):
    index, decisions = demo
    due = decisions[decisions["action"] == "replace"].sort_values("cost_of_delay", ascending=False).index.tolist()
    with opened(browser, index) as page:
        page.get_by_role("link", name="pumps", exact=True).click()
        expect(page.locator("#today .answer")).to_contain_text(f"{len(due)} asset")
        assert due and shown_assets(page)[: len(due)] == due

        page.get_by_role("button", name="Show more").click()
        page.get_by_role("button", name="Deadline").click()
        assert decisions["replace_by"][shown_assets(page)].dropna().is_monotonic_increasing
        page.get_by_role("button", name="Age days").click()
        assert decisions["age"][shown_assets(page)].tolist() == sorted(decisions["age"], reverse=True)
        page.get_by_role("button", name="Age days").click()
        assert decisions["age"][shown_assets(page)].tolist() == sorted(decisions["age"])
        page.get_by_role("button", name="Asset").click()
        assert shown_assets(page) == sorted(decisions.index)

        search = page.get_by_role("searchbox")
        search.fill("replace")
        assert shown_assets(page) == sorted(due)
        search.fill("no such pump")
        expect(page.get_by_role("status")).to_have_text("No asset matches.")
        search.fill(due[0].lower())
        assert shown_assets(page) == due[:1]

        captions = page.locator(f"{SHOWN} figcaption")
        expect(captions.first).to_be_hidden()
        page.get_by_role("button", name=due[0]).click()
        for title in ("failure over time", "Survival", "vibration_mm_s against the fleet", "moved the prediction"):
            expect(captions.filter(has_text=title)).to_be_visible()

        search.fill("no such pump")
        page.locator("#today").get_by_role("link", name=due[-1]).click()
        expect(page.get_by_role("button", name=due[-1])).to_have_attribute("aria-expanded", "true")
        assert pd.read_csv(index.parent / "pumps" / page.get_by_text("Download CSV").get_attribute("href")).shape[
            0
        ] == len(decisions)


@pytest.mark.parametrize("width", [375, 920, 1280])
def test_the_four_answers_are_on_the_first_screen_and_nothing_sticks_out(browser, demo, width):
    for path in demo[0].parent.glob("*/latest.html"):
        with opened(browser, path, width) as page:
            assert page.locator(".answer").count() == 4
            for answer in page.locator(".answer").all():
                expect(answer).to_be_in_viewport(ratio=1)
            assert page.locator("#jobs td.why").first.bounding_box()["width"] > 150
            page.locator(".opens").first.click()
            assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_print_shows_every_asset_that_needs_attention(browser, demo):
    index, decisions = demo
    attention = set(decisions.index[decisions["action"] != "continue"])
    with opened(browser, index.parent / "pumps" / "latest.html", 375) as page:
        assert not attention <= set(shown_assets(page))
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert attention <= set(shown_assets(page))


def test_the_whole_list_shows_without_javascript(browser, demo):
    index, decisions = demo
    with opened(browser, index.parent / "pumps" / "latest.html", java_script_enabled=False) as page:
        assert page.locator(SHOWN).count() == len(decisions)


def test_awkward_names_stay_text(browser, tmp_path):
    histories, markup = simulate_histories(25, 0, len(AWKWARD_NAMES))[0], AWKWARD_NAMES[1]
    names = np.array([*histories.asset_id[:25], *AWKWARD_NAMES], dtype=object)
    histories = replace(histories, asset_id=names, life_id=names, measurement_names=(markup, "noise"))
    settings = FleetSettings(
        interval=10, preventive_cost=1, failure_cost=9, model="phm", threshold=1e-30, currency='<b>"\\', time_unit="<i>"
    )
    fleet = Fleet(histories, findings=(Finding("warning", markup, markup, markup, 1, markup),))
    name, warehouse = "../<b>50% #1?</b> 泵", Warehouse(tmp_path / "warehouse.duckdb")
    publish(warehouse, name, TODAY, train(histories, settings), fleet, settings, degraded_reason=markup)
    index = write_reports(warehouse, tmp_path, [name])

    assert report_path(tmp_path, name).parent.parent == index.parent
    with opened(browser, index, 375) as page:
        page.get_by_role("link", name=name).click()
        expect(page.locator("h1")).to_have_text(name)
        for asset in AWKWARD_NAMES:
            page.get_by_role("searchbox").fill(asset)
            assert page.locator(f"{SHOWN} th").all_text_contents() == [asset]
            assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert page.title().startswith(name)
        assert (page.locator("img, b").count(), page.locator("script").count()) == (0, 1)


def test_the_advice_keeps_awkward_names_as_text_and_fits_a_phone(browser, tmp_path):
    name = AWKWARD_NAMES[1] + AWKWARD_NAMES[-1]
    histories = replace(simulate_histories(25, 0, 3)[0], measurement_names=(name, "noise"))
    settings = FleetSettings(
        interval=10,
        preventive_cost=1,
        failure_cost=9,
        inspection_cost=0.1,
        model="limit",
        currency="<b>",
        time_unit="<i>",
    )
    warehouse = Warehouse(tmp_path / "warehouse.duckdb")
    publish(warehouse, "pumps", TODAY, train(histories, settings), Fleet(histories), settings)
    write_reports(warehouse, tmp_path, ["pumps"])
    with opened(browser, report_path(tmp_path, "pumps"), 375) as page:
        expect(page.locator("#alarm .rule")).to_contain_text(f"Replace when {name}, smoothed")
        expect(page.locator("#intervals .chosen")).to_contain_text("cheapest")
        expect(page.locator("#ranking tbody tr")).to_have_count(3)
        assert page.locator("img, b").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.parametrize("width", [375, 1280])
def test_a_planner_goes_from_the_calendar_to_a_job_and_its_asset(browser, tmp_path, width):
    name, warehouse = "../<b>50% #1?</b> 泵", Warehouse(tmp_path / "warehouse.duckdb")
    days = {asset: 3 * place for place, asset in enumerate(AWKWARD_NAMES)}
    fleet = fleet_due_in(days, machines={asset: asset for asset in AWKWARD_NAMES})
    shutdowns = [Shutdown(on_day(7), on_day(9), machine, None) for machine in AWKWARD_NAMES[:2]]
    jobs = publish_plan(warehouse, {name: fleet}, shutdowns=shutdowns, jobs={"spares_in_stock": 1}, crew_hours=8)
    index = write_reports(warehouse, tmp_path, [name])

    with opened(browser, index, width) as page:
        for answer in page.locator(".answer").all():
            expect(answer).to_be_in_viewport(ratio=1)
        last = jobs.sort_values("day").iloc[-1]
        page.locator(f'#calendar a[href="#d{last.planned_for}"]').click()
        expect(page.locator(f"#d{last.planned_for}")).to_be_in_viewport()
        assert sorted(page.locator(".day li a").all_text_contents()) == sorted(AWKWARD_NAMES)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert (page.title(), page.locator("img, b").count()) == ("Plant maintenance", 0)

        page.emulate_media(media="print")
        expect(page.locator("#week .condition").first).to_be_visible()
        expect(page.locator("#week .condition").first).to_contain_text("the chance of failing")
        this_week = jobs.order_by[jobs.order_by.notna()].loc[lambda days: days < on_day(7)]
        assert page.locator("#order tr:visible").count() >= this_week.nunique() > 0
        expect(page.get_by_text("Plan as CSV")).to_be_hidden()
        page.emulate_media(media="screen")
        page.locator(".day").get_by_role("link", name=AWKWARD_NAMES[3]).click()
        expect(page.locator("h1")).to_have_text(name)
        assert AWKWARD_NAMES[3] in page.locator(f"{SHOWN} th").all_text_contents()
