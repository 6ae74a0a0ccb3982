import re

import numpy as np
import pandas as pd
import pytest

from cbm.support.errors import InputError
from tests.support.records import EVENTS, READINGS, clean_records, read_records, warnings_of
from tests.support.sources import found, lives, read

STANDS = (READINGS.index % 8 == 3) & (READINGS.timestamp < "2024-12-01") | (READINGS.index == len(READINGS) - 1)


def test_a_state_is_named_with_the_setting_that_ends_the_warning(tmp_path):
    rows = READINGS.assign(
        heat=READINGS.heat.mask(STANDS, READINGS.heat - 15), Mode=np.where(STANDS, "Idle", "On load")
    )
    fleet = read_records(tmp_path, readings=rows)
    (finding,) = found(fleet, "column_matters")
    assert [each.asset_id for each in fleet.doubts] == ["F-8"]
    for setting in re.findall(r"\w+ = \{.*?\}", finding.message):
        assert not found(read_records(tmp_path, readings=rows, extra=setting), "column_matters")
    assert 'running_when = { column = "Mode", values = ["On load"] }' in finding.message


def test_a_load_in_words_puts_every_asset_that_it_shifts_in_doubt(tmp_path):
    is_low = (READINGS.index % 3 == 0) & (READINGS.asset_id < "F-4")
    rows = READINGS.assign(vib=READINGS.vib.mask(is_low, READINGS.vib * 0.6), Gear=np.where(is_low, "slow", "fast"))
    fleet = read_records(tmp_path, readings=rows)
    assert [each.asset_id for each in fleet.doubts] == ["F-1", "F-2", "F-3"]
    assert "explains the level of vib" in fleet.doubts[0].message


def test_ids_that_two_sites_share(tmp_path):
    events = pd.concat([EVENTS.assign(Site="North"), clean_records(1)[0].assign(Site="South")])
    fleet = read_records(tmp_path, events)
    assert 'split = { "Site" = ["North", "South"] }' in found(fleet, "column_matters")[0].message
    assert {each.asset_id for each in fleet.doubts} == set(EVENTS.asset_id)


@pytest.mark.parametrize("seed", range(4))
def test_columns_that_change_nothing_raise_nothing(tmp_path, seed):
    rng, (events, rows) = np.random.default_rng(seed), clean_records(seed)
    rows = rows.drop(columns="hours").assign(
        Inspector=rng.choice(["Ann", "Bo", "Cy"], len(rows)),
        Season=rows.timestamp.dt.month_name(),
        Verdict=pd.cut(rows.vib, [0, 3, 4.5, 99], labels=["good", "fair", "poor"]),
        Site=np.where(rows.timestamp < "2023", "North", "South"),
    )
    fleet = read_records(tmp_path, events, rows)
    assert (warnings_of(fleet), fleet.doubts) == ([], ())


SAMPLES = pd.DataFrame(
    [
        (engine, charge, age + 3 * charge, 10 - age / 100 + charge / 50)
        for engine in "AB"
        for charge in (1, 2, 3)
        for age in range(80, 500 - 100 * (charge == 3), 80)
    ],
    columns=["asset_id", "Charge", "age", "TBN"],
)


@pytest.mark.parametrize("rows", [SAMPLES, SAMPLES.drop(columns="Charge")])
def test_ages_that_start_again_are_refused_and_then_read_as_lives(tmp_path, rows):
    with pytest.raises(InputError, match=r'row 7: the age of A starts again.*meter = "resets"'):
        read(tmp_path, None, rows, 'measurements = "TBN"')
    fleet = read(tmp_path, None, rows, 'measurements = "TBN"\nmeter = "resets"')
    ends = [("running", 329), ("suspension", 483), ("suspension", 486)]
    assert sorted(lives(fleet)) == [(engine, *end) for engine in "AB" for end in ends]


def test_charges_that_are_sorted_by_age_are_noticed_by_their_column(tmp_path):
    fleet = read(tmp_path, None, SAMPLES.sort_values("age"), 'measurements = "TBN"')
    assert [(each.asset_id, each.kind) for each in fleet.doubts] == [("A", "column_matters"), ("B", "column_matters")]


@pytest.mark.parametrize("seed", range(20))
def test_rows_that_are_only_out_of_order_are_one_life(tmp_path, seed):
    rows = pd.DataFrame({"asset_id": list("ABC") * 12, "age": np.arange(36), "wear": np.arange(36) + 50.0})
    assert len(read(tmp_path, None, rows.sample(frac=1, random_state=seed)).histories) == 3
