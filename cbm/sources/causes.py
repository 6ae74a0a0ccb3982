"""One finding for a cause that many rows share, so that it hides no other."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby

from cbm.domain.findings import Finding, Severity
from cbm.support.names import listing

NOT_COUNTED = " This failure is not counted."
_MOST_APART = 10
_PARTICULARS = re.compile(r"(?<!\w)'.*?'(?!\w)|(?<![\w.])-?\d[\d.,:e+-]*(?: \d\d:\d\d)?")


def by_cause(findings: Iterable[Finding], unlisted: Mapping[tuple[Severity, str], int]) -> Iterator[Finding]:
    """Findings share a cause if they say the same but for numbers and quoted cells. A lost failure stays apart.

    `unlisted` counts the further rows of each severity and check, which have no finding.
    """
    causes: dict[tuple[Severity, str, str], list[Finding]] = defaultdict(list)
    for finding in findings:
        words = finding.message.partition(" The row is ")[0]
        words = words.replace(f" {finding.asset_id} ", " ") if finding.asset_id else words
        causes[finding.severity, finding.check_name, _PARTICULARS.sub("", words)].append(finding)
    unlisted = dict(unlisted)
    for (severity, check_name, words), alike in causes.items():
        if len(alike) <= _MOST_APART or NOT_COUNTED in words:
            yield from alike
        else:
            yield _merged(alike, unlisted.pop((severity, check_name), 0))
    for kind, rows in unlisted.items():
        if rows:
            yield Finding(*kind, f"{rows:,} more rows have this problem and are not listed.")


def _merged(alike: list[Finding], unlisted: int) -> Finding:
    first, *others = alike
    rows: dict[str, list[int]] = defaultdict(list)
    for each in others:
        if each.source:
            rows[each.source] += [] if each.row is None else [each.row]
    assets = list(dict.fromkeys(each.asset_id for each in others if each.asset_id))
    places = "; ".join(f"{source} rows {_ranges(own)}" if own else source for source, own in rows.items())
    more = f"The same was found {len(others):,} more times{f', for {listing(assets)}' if assets else ''}"
    rest = f" {unlisted:,} more rows have this problem and are not listed." if unlisted else ""
    return replace(first, message=f"{first.message} {more}{f': {places}' if places else ''}.{rest}")


def _ranges(rows: list[int]) -> str:
    runs = ([row for _, row in run] for _, run in groupby(enumerate(sorted(set(rows))), lambda at: at[1] - at[0]))
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
