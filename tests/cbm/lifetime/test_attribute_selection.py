from dataclasses import replace

import numpy as np
import pytest

from cbm.domain.attributes import Attributes
from cbm.lifetime.learning import learn_life
from tests.support.fleets import lifetimes_only
from tests.support.life_data import supplied


def learned(register, age, rng, lifetime="weibull"):
    until = rng.uniform(20, 250, len(age))
    lives = lifetimes_only(np.minimum(age, until), (age < until).astype(int))
    columns = register(lives) if callable(register) else register.drop(columns="asset_id")
    lives = replace(
        lives, attributes=Attributes({name: np.array(list(map(str, columns[name])), object) for name in columns})
    )
    fit = learn_life(lives, None, lifetime, 0)
    return fit, {(row.attribute, row.level): row for row in fit.attribute_effects}, lives


def test_known_effects_come_back_within_their_intervals_and_an_idle_attribute_stays_out():
    ratios, covered, selected = [], [], []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        fit, rows, _ = learned(*supplied(300, rng), rng)
        supplier, duty = rows["supplier", "B"], rows["duty", None]
        assert (supplier.compared_with, duty.compared_with) == ("A", "3 less")
        ratios.append([supplier.life_ratio, duty.life_ratio, fit.model.causes[0].shape])
        covered += [row.life_ratio_low < true < row.life_ratio_high for row, true in ((supplier, 1.5), (duty, 0.95**3))]
        selected.append(set(fit.model.effects.attributes))
    assert np.mean(ratios, axis=0) == pytest.approx([1.5, 0.95**3, 3.0], rel=0.04)
    assert np.mean(covered) >= 0.85
    assert selected.count({"supplier", "duty"}) >= 11


def test_an_asset_without_a_value_or_with_a_new_one_is_typical_and_no_amount_is_extrapolated():
    rng = np.random.default_rng(0)
    fit, _, lives = learned(*supplied(300, rng), rng, "lognormal")
    values = {"supplier": ["", "Z", "b", "B", "B"], "duty": ["", "", "10", "10", "1e6"]}
    new = replace(
        lives.select(np.arange(5)), attributes=Attributes({k: np.array(v, object) for k, v in values.items()})
    )
    stretch = fit.model.effects.stretch(new)
    assert stretch[:2].tolist() == [1, 1] and stretch[2] == stretch[3] == stretch[4] != 1
    assert fit.model.effects.unknown_shares(new)["supplier"] == pytest.approx(0.4)


def test_an_attribute_that_records_the_outcome_or_names_each_asset_is_not_used():
    rng = np.random.default_rng(1)

    def register(lives):
        is_marked = lives.failed & (np.arange(len(lives)) % 20 > 0)
        return {"status": np.where(is_marked, "scrapped", "in use"), "serial": lives.asset_id, "days": lives.end_age}

    fit, rows, _ = learned(register, 100 * rng.weibull(3, 200), rng)
    assert not fit.model.effects.terms and "follows the age" in rows["days", None].note
    assert "records the outcome" in rows["status", None].note and "Not tested" in rows["serial", None].note


def test_a_large_fleet_is_judged_on_a_sample_and_fitted_on_all():
    rng = np.random.default_rng(2)
    fit, rows, _ = learned(*supplied(20_000, rng), rng)
    assert set(fit.model.effects.attributes) == {"supplier", "duty"}
    assert rows["supplier", "B"].life_ratio == pytest.approx(1.5, rel=0.015)
