"""The two Great Expectations gates: on the checked input, and on everything that is about to be published."""

from collections.abc import Mapping

import pandas as pd

from cbm.sources.reading import FleetInput
from cbm.support.errors import CbmError, InputError
from data_contracts.outputs import PUBLISHED_TABLES
from data_contracts.schema import Table

_VIOLATIONS_SHOWN = 5


def check_input(read: FleetInput) -> None:
    if violations := _violations({"events": read.events, "inspections": read.inspections}, read.contracts):
        raise InputError(f"The input breaks its contract even without its bad rows: {violations}")


def check_output(tables: Mapping[str, pd.DataFrame]) -> None:
    if violations := _violations(tables, PUBLISHED_TABLES):
        raise CbmError(f"The results break their contract and are held back: {violations} Please report it.")


def _violations(frames: Mapping[str, pd.DataFrame], contracts: Mapping[str, Table]) -> str:
    # It takes seconds to import, which deploying or serving a flow need not wait for.
    from data_contracts.expectations import check_tables

    return " ".join(check_tables(frames, contracts)[:_VIOLATIONS_SHOWN])
