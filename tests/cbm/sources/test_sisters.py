from dataclasses import replace

import numpy as np
import pytest

from cbm.domain.histories import Repairs
from cbm.onboarding.simulation import simulate_histories
from cbm.sources.sisters import Sisters, Site
from tests.support.fleets import settings_with

LIVES = simulate_histories(4, 1, 2, seed=1)[0]


def with_columns(measurements, conditions=()):
    numbers = np.tile(np.arange(len(measurements) + len(conditions), dtype=float), (len(LIVES.age), 1))
    readings, others = np.split(numbers, [len(measurements)], axis=1)
    return replace(
        LIVES, readings=readings, conditions=others, measurement_names=measurements, condition_names=conditions
    )


def test_columns_are_the_learners_however_the_sister_spells_or_uses_them():
    theirs = Site("south", with_columns(("oil", "Amps", "Vib DE"), ("temp",)), settings_with(), 0)
    sisters = Sisters.of(Site("north", with_columns(("vib_de", "noise", "temp"), ("AMPS",)), settings_with()), [theirs])
    south = sisters.histories["south"]
    assert (south.measurement_names, south.condition_names) == (("vib_de", "noise", "temp"), ("AMPS",))
    np.testing.assert_array_equal([*south.readings[0], *south.conditions[0]], [2, np.nan, 3, 1])
    assert [each.message for each in sisters.findings] == [
        "It learns from south: 7 lives with 4 failures. south lacks noise."
    ]


def test_a_sister_with_no_measurement_in_common_is_warned_of():
    theirs = Site("south", with_columns(("oil",)), settings_with(), 0)
    sisters = Sisters.of(Site("north", with_columns(("vib",)), settings_with()), [theirs])
    assert np.isnan(sisters.histories["south"].readings).all()
    assert (sisters.findings[-1].severity, sisters.findings[-1].check_name) == ("warning", "sister_shares_nothing")


@pytest.mark.parametrize(
    ("theirs", "ours", "factor"),
    [
        ({"time_unit": "weeks"}, {}, 7),
        ({"time_unit": "Cycle"}, {"time_unit": "cycles"}, 1),
        ({"time_unit": "hours", "usage_per_day": 8}, {}, 1 / 8),
        ({}, {"time_unit": "km", "usage_per_day": 300}, 300),
        ({"time_unit": "hours", "usage_per_day": 8}, {"time_unit": "minutes", "usage_per_day": 100}, 60),
        ({"time_unit": "cycles"}, {}, None),
        ({"time_unit": "miles", "usage_per_day": 50}, {"time_unit": "km", "usage_per_day": 300}, None),
    ],
)
def test_ages_are_converted_or_the_sister_is_left_out(theirs, ours, factor):
    lives = replace(LIVES, repairs=Repairs(np.array([0]), np.array([2.0]), np.array([""], dtype=object)))
    sisters = Sisters.of(
        Site("north", LIVES, settings_with(**ours)), [Site("south", lives, settings_with(**theirs), 0)]
    )
    if factor is None:
        assert (sisters.histories, [each.check_name for each in sisters.findings]) == ({}, ["sister_left_out"])
    else:
        south = sisters.histories["south"]
        converted = [*south.end_age, *south.age, *south.repairs.age]
        assert converted == pytest.approx(factor * np.array([*LIVES.end_age, *LIVES.age, 2]))


def test_readings_are_converted_to_the_learners_units_or_left_out():
    lives = with_columns(("oil", "temp", "temp (spread)", "vib", "flow"))
    own = Site("north", lives, settings_with(), units={"temp": "°C", "vib": "mm/s", "flow": "l/min"})
    theirs = Site("south", lives, settings_with(), units={"oil": "ppm", "temp": "K", "vib": "in/s", "flow": "bar"})
    sisters = Sisters.of(own, [theirs])
    np.testing.assert_allclose(sisters.histories["south"].readings[0], [0, -272.15, 2, 76.2, np.nan])
    assert sisters.findings[0].message.startswith("flow is in l/min here and in bar in south")
