"""What the report costs on a large fleet: its share of the night, and the time until its pages can be used.

python -m benchmarks.report --data DIR [--quick]

It needs Playwright, and chromium on the PATH.
"""

import shutil
import statistics
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.commands import measure, write_public_fleet
from benchmarks.options import parser_for
from cbm.config.file import load_configuration
from cbm.report.build import report_path, write_reports
from cbm.report.links import asset_link
from cbm.store.warehouse.nights import Warehouse

_FLEET = "drives"
_TRIES = 5


def opening_seconds(pages: dict[str, tuple[str, str]]) -> dict[str, float]:
    """By label, the median time from asking for an address until its selector is visible, each time in a new tab."""
    seconds: dict[str, list[float]] = {label: [] for label in pages}
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for label, (address, selector) in [*pages.items()] * _TRIES:
            page = browser.new_page(offline=True)
            started = time.perf_counter()
            page.goto(address)
            page.wait_for_selector(selector)
            seconds[label].append(time.perf_counter() - started)
            page.close()
    return {label: statistics.median(own) for label, own in seconds.items()}


def main() -> None:
    options = parser_for(__doc__, quick="a hundredth of the fleet").parse_args()
    if not (options.data and (options.data / "fleets" / _FLEET).is_dir()):
        print(f"It is left out, since --data names no folder with fleets/{_FLEET}.")
        return
    with tempfile.TemporaryDirectory(prefix="cbm-benchmark-") as folder:
        write_public_fleet(work := Path(folder), options.data / "fleets" / _FLEET, share=0.01 if options.quick else 1)
        seconds = {f"`cbm {command}`": measure(work, command).seconds for command in ("run", "score")}
        configuration = load_configuration(work / "cbm.toml")
        warehouse, started = Warehouse(configuration.warehouse), time.perf_counter()
        index = write_reports(warehouse, configuration.artifacts, [_FLEET])
        seconds["of each, writing the report"] = time.perf_counter() - started

        page, decisions = report_path(configuration.artifacts, _FLEET).as_uri(), warehouse.read("decisions", _FLEET)
        soundest = decisions["asset_id"][decisions["failure_probability"].idxmin()]
        seconds |= opening_seconds(
            {
                "opening the plant's page": (index.as_uri(), "h1"),
                "opening the fleet's page": (page, "#jobs.paged"),
                "opening a link to its soundest asset": (page + asset_link(soundest), "#asset figure"),
            }
        )
    print(f"| {len(decisions):,} assets in service | seconds |\n| --- | ---: |")
    print("\n".join(f"| {label} | {each:.2f} |" for label, each in seconds.items()))


if __name__ == "__main__":
    main()
