"""Problems in the data that the user should hear of."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Literal

import pandas as pd

Severity = Literal["error", "warning", "info"]
NOT_AS_NEW = "not_as_good_as_new"
"""The check that finds a position's successive lives getting shorter."""


@dataclass(frozen=True)
class Finding:
    """An `error` is a row set aside, a `warning` may spoil a model, and an `info` states an assumption."""

    severity: Severity
    check_name: str
    message: str
    source: str | None = None
    row: int | None = None
    asset_id: str | None = None


def findings_table(findings: Iterable[Finding]) -> pd.DataFrame:
    table = pd.DataFrame([vars(finding) for finding in findings], columns=[field.name for field in fields(Finding)])
    return table.astype({"row": "Int64"})
