"""What each stage says in its log: what was read and found, who won and why, and what is to be done."""

from collections.abc import Iterator, Mapping

import pandas as pd

from cbm.sources.problems import describe
from cbm.sources.reading import FleetInput
from cbm.support.names import listing
from cbm.support.wording import first_of_each
from cbm_flows.night.model_choice import Choice

_SHOWN_PER_CHECK = 3


def of_input(read: FleetInput) -> Iterator[str]:
    histories = read.fleet.histories
    counts = ", ".join(f"{count:,} {name}" for name, count in histories.counts.items())
    yield f"read {counts}, from {listing(read.sources)}. Measurements: {listing(histories.measurement_names)}."
    shown, more = first_of_each(read.fleet.findings, lambda finding: finding.check_name, _SHOWN_PER_CHECK)
    for finding in shown:
        yield f"found ({finding.severity}) {describe(finding)}"
    if more:
        yield f"`latest_findings` has more: {more}."


def of_choice(choice: Choice) -> Iterator[str]:
    model, policies = choice.stored.model, choice.stored.tables["policies"]
    yield f"the champion is {model.method}, as model {choice.stored.version.name}. {model.evidence_note} {choice.note}"
    costed = policies.dropna(subset="expected_cost_rate").sort_values("expected_cost_rate")
    costs = ", ".join(f"{row.model} {row.expected_cost_rate:.4g}" for row in costed.itertuples())
    yield f"expected cost per unit of time ({model.time_unit}): {costs}."


def of_decisions(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    counts = ", ".join(f"{count:,} {action}" for action, count in tables["decisions"].action.value_counts().items())
    yield f"decided {counts}." if counts else "no asset is in service."
