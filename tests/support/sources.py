"""Small input files for the tests of reading."""

import textwrap
from dataclasses import fields
from datetime import date

import numpy as np
import pandas as pd

from cbm.config.file import load_configuration
from cbm.domain.histories import Event
from cbm.sources.overview import overview
from cbm.sources.reading import read_fleet
from cbm.support.records import to_record

COSTS = "preventive_cost = 1\nfailure_cost = 5\n"


def write(folder, name, content):
    """Write text (dedented), bytes or a frame, and give back the name."""
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, pd.DataFrame):
        {".parquet": content.to_parquet, ".xlsx": content.to_excel, ".csv": content.to_csv}[path.suffix](
            path, index=False
        )
    else:
        path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).lstrip("\n").encode())
    return name


def configure(folder, events=None, inspections=None, extra="", interval=10):
    """Write a cbm.toml with the one fleet `pumps`; frames become Parquet files and texts CSV files."""
    lines = [f"[fleets.pumps]\n{COSTS}interval = {interval}", textwrap.dedent(extra)]
    for kind, content in (("events", events), ("inspections", inspections)):
        if content is not None:
            suffix = "parquet" if isinstance(content, pd.DataFrame) else "csv"
            lines.append(f'{kind} = "{write(folder, f"{kind}.{suffix}", content)}"')
    return folder / write(folder, "cbm.toml", "\n".join(lines))


def read_configured(path, as_of=date(2024, 12, 31), name=None, **options):
    fleets = load_configuration(path).fleets
    name = name or next(iter(fleets))
    return read_fleet(name, fleets[name].source, fleets[name].settings, as_of=as_of, **options)


def read(folder, events=None, inspections=None, extra="", interval=10, **options):
    return read_configured(configure(folder, events, inspections, extra, interval), **options).fleet


def lives(fleet):
    """(asset, event, age) of each life."""
    histories = fleet.histories
    events = [Event(event).name.lower() for event in histories.event]
    return list(zip(histories.asset_id, events, histories.end_age.round(6).tolist(), strict=True))


def doubted(fleet):
    """What is said against each asset's records."""
    return overview(fleet)["doubtful"]


def found(fleet, check_name):
    return [finding for finding in fleet.findings if finding.check_name == check_name]


def assert_same_histories(first, second):
    """In all that models learn from, which the masked values are not."""
    for field in (field for field in fields(first) if field.name != "masked"):
        np.testing.assert_equal(*(to_record(getattr(each, field.name)) for each in (first, second)), field.name)
