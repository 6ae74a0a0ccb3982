"""While the answers cannot be read, those of the last night stand, so that no booked job is proposed again."""

from contextlib import suppress
from dataclasses import fields, replace

import pandas as pd

from cbm.domain.answers import UNREADABLE, Answer
from cbm.domain.fleet import Fleet
from cbm.store.runs import RunRecord
from cbm.store.warehouse.nights import Warehouse
from cbm.support.errors import StoreError
from data_contracts.scoring import GIVEN_ANSWERS


def with_kept_answers(fleet: Fleet, warehouse: Warehouse, run: RunRecord) -> Fleet:
    if all(finding.check_name != UNREADABLE for finding in fleet.findings):
        return fleet
    in_place, answers = set(fleet.histories.life_id[fleet.histories.running]), []
    with suppress(StoreError):
        for row in warehouse.read(GIVEN_ANSWERS.name, run.fleet, run.as_of).to_dict("records"):
            answer = Answer(**{each.name: row[each.name] for each in fields(Answer) if pd.notna(row[each.name])})
            is_same = answer.life_id in in_place if answer.life_id else answer.asset_id in fleet.awaiting_install
            answers.append(replace(answer, is_current=answer.is_current and is_same))
    findings = [
        replace(each, message=f"{each.message} Until then, the answers that were read before stand.")
        if each.check_name == UNREADABLE and answers
        else each
        for each in fleet.findings
    ]
    return replace(fleet, answers=tuple(answers), findings=tuple(findings))
