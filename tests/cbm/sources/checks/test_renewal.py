from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cbm.sources.checks.renewal import trend_of_lives
from tests.support.fleets import lifetimes_only
from tests.support.life_data import repair_log
from tests.support.sources import found, read


def test_without_a_trend_the_score_is_standard_normal_even_with_bad_positions_and_a_new_policy():
    scores = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        age = rng.lognormal(4, 1, (12, 1)) * rng.weibull(2, (12, 8))
        limit = np.where(np.arange(8) < 4, np.inf, 50.0)
        lives = lifetimes_only(np.minimum(age, limit).ravel(), np.where(age < limit, 1, 2).ravel())
        scores.append(trend_of_lives(replace(lives, asset_id=np.repeat(list("abcdefghijkl"), 8).astype(object))))
    assert np.mean(scores) == pytest.approx(0, abs=0.25) and 0.7 < np.std(scores) < 1.15


@pytest.mark.parametrize(("shape", "check_name"), [(2.5, "not_as_good_as_new"), (0.4, "lives_get_longer")])
@pytest.mark.parametrize("by_calendar", [False, True])
def test_repairs_that_are_logged_as_replacements_show_a_trend(tmp_path, shape, check_name, by_calendar):
    log = repair_log(np.full(15, 3000.0), np.random.default_rng(0), shape, 3000 / 14 ** (1 / shape))
    log, extra = log.replace("repair", "failure"), 'meter = "runs_on"'
    if by_calendar:
        log = log.assign(age=log.age.mask(log.event == "running", 0)).replace("running", "install")
        log["timestamp"], extra = (
            pd.Timestamp("2016-10-01") + pd.to_timedelta(log.pop("age"), "D"),
            "same_failure_days = 0",
        )
    assert found(read(tmp_path, log, extra=extra), check_name)
