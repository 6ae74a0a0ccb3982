from dataclasses import replace

import numpy as np
import pytest

from cbm.normal.conditions import ConditionEffects
from cbm.normal.learning import false_alarms_when_unseen, learn_normal
from cbm.support.records import from_record, to_record
from tests.support.sound_fleets import sound_fleet, with_fault


def open_share(normal, fleet):
    return normal.follow(fleet)[1].departed.any(axis=1).mean()


def heavy_tailed(seed):
    """With noise that lingers for several readings, and has far more extremes than a normal one."""
    fleet, rng = sound_fleet(200, 60, seed=seed), np.random.default_rng(seed)
    lingering = np.repeat(rng.standard_t(5, (len(fleet.age) // 4, 4)), 4, axis=0)
    return replace(fleet, readings=fleet.readings + lingering * [0.1, 1, 1, 0.05])


@pytest.mark.parametrize("fleet_of", [lambda seed: sound_fleet(200, 60, seed=seed), heavy_tailed])
@pytest.mark.parametrize("rate", [0.005, 0.05])
def test_false_alarms_on_unseen_sound_assets_keep_to_the_stated_rate(fleet_of, rate):
    assert rate / 20 < open_share(learn_normal(fleet_of(0), 30, rate), fleet_of(1)) < 2.6 * rate


def test_the_check_can_fail():
    fleet = sound_fleet(40, 60)
    assert false_alarms_when_unseen(fleet, 30, 0.005, 0)[0] < 0.01
    for life in range(0, 40, 8):
        fleet = with_fault(fleet, "de", lambda de, _: de + 3.5, since=1200, life=life)
    assert false_alarms_when_unseen(fleet, 30, 0.005, 0)[0] > 0.01
    assert false_alarms_when_unseen(fleet.select(np.arange(3)), 30, 0.005, 0) is None


def test_the_loads_effect_is_found_despite_offsets_and_a_fault():
    fleet = with_fault(sound_fleet(), "de", lambda de, way: de + 40 * way, since=200)
    effects = ConditionEffects.fit(fleet, by_ratio=False)
    np.testing.assert_allclose(effects.coefficients[0] / effects.half_width, [0, 30, 25, 0], atol=1)


def test_noise_that_grows_with_the_level_counts_by_ratio():
    fleet = sound_fleet(40, 40)
    readings = fleet.readings[:, :2] * np.column_stack([1 + fleet.life_of_row % 5, np.ones(len(fleet.age))])
    readings[:, 1] += 30 * (fleet.life_of_row % 5)
    knee = ConditionEffects.fit(replace(fleet, readings=readings, measurement_names=("vib", "de"))).knee
    assert knee[0] > 0 == knee[1]


def test_an_assets_track_rests_on_its_own_past_alone():
    fleet = with_fault(sound_fleet(), "vib", lambda vib, _: 2 * vib, since=200, life=3)
    normal = learn_normal(fleet, 30, 0.005)
    stored = from_record(type(normal), to_record(normal))
    blocks, whole = normal.follow(fleet)
    alone = stored.follow(fleet.select([3]).ended_at(np.array([300.0])))[1]
    assert alone.departed[-1, 0] == 1
    np.testing.assert_allclose(alone.score, whole.score[(blocks.life == 3) & (blocks.age <= 300)])


def test_nothing_is_learned_from_too_few_or_constant_readings():
    fleet = sound_fleet(2, 2)
    assert learn_normal(fleet, 30, 0.005) is None
    assert learn_normal(replace(sound_fleet(), readings=np.ones((280, 4))), 30, 0.005) is None


def test_a_sister_shows_a_young_fleet_what_is_only_ageing():
    def ageing(fleet, offset=0.0):
        readings = fleet.readings.copy()
        readings[:, 0] += offset + np.maximum(fleet.age - 300, 0) / 500
        return replace(fleet, readings=readings)

    young, sister = sound_fleet(30, 10, seed=3), ageing(sound_fleet(30, 60, seed=1), 2)
    later = ageing(sound_fleet(20, 60, seed=2))
    sister.readings[:, 3] = np.nan
    taught = learn_normal(young, 30, 0.005, [sister])
    assert open_share(taught, later) < 0.02 < 0.1 < open_share(learn_normal(young, 30, 0.005), later)
    assert open_share(taught, with_fault(later, "de", lambda de, way: de + 40 * way, since=200)) > open_share(
        taught, later
    )
