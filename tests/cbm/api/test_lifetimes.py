import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cbm

RNG = np.random.default_rng(0)
LIFE, REMOVAL = 100 * RNG.weibull(3, 80), RNG.uniform(40, 200, 80)
AGES, FAILED = np.minimum(LIFE, REMOVAL), LIFE < REMOVAL


@pytest.mark.parametrize(("name", "peer"), [("weibull", stats.weibull_min), ("gamma", stats.gamma)])
def test_the_fit_is_scipys(name, peer):
    shape, _, scale = peer.fit(stats.CensoredData.right_censored(AGES, ~FAILED), floc=0)
    fitted = cbm.fit_lifetime(pd.Series(AGES), list(FAILED), lifetime=name)
    assert fitted.distribution == name
    assert (fitted.shape, fitted.scale) == pytest.approx((shape, scale), rel=1e-3)
    assert fitted.survival([50, 100]) == pytest.approx(peer.sf([50, 100], shape, scale=scale), rel=1e-3)
    assert fitted.survival(fitted.b10) == pytest.approx(0.9)
    assert fitted.tables["lifetime_fits"].query("is_chosen").mean_life.item() == pytest.approx(fitted.mean_life)


def test_counts_late_entry_and_failures_found_later_mean_what_they_do_in_a_log():
    columns = {"entry_age": AGES / 4, "count": RNG.integers(1, 4, 80), "last_good_age": np.where(AGES > 90, 80, np.nan)}
    events = pd.DataFrame({"age": AGES, "event": np.where(FAILED, "failure", "suspension"), **columns})
    row = cbm.fit(None, events, interval=5, preventive_cost=1, failure_cost=5).tables["lifetime_models"].iloc[0]
    fitted = cbm.fit_lifetime(
        AGES, FAILED, **{f"{name}s": values for name, values in columns.items()}, lifetime="weibull"
    )
    assert (fitted.shape, fitted.scale) == pytest.approx((row["shape"], row["scale"]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"ages": [5, -1, 3]}, r"ages\[1\] is -1"),
        ({"ages": [5, None, 3]}, r"ages\[1\] is nan"),
        ({"ages": [[5, 1, 3]]}, "one list or column"),
        ({"ages": pd.to_timedelta([1, 2, 3], "D")}, "all in one unit"),
        ({"failed": ["failure"] * 3}, 'events == "failure"'),
        ({"failed": [1, 2, 0]}, r"failed\[1\] is 2"),
        ({"failed": [1, 0]}, "has 2 values and ages has 3"),
        ({"failed": None}, "whether it failed"),
        ({"failed": False}, "No life has failed"),
        ({"ages": [], "failed": []}, "No life has failed"),
        ({"entry_ages": 4}, r"entry_ages\[1\]"),
        ({"counts": 0.5}, "whole number"),
        ({"lifetime": "weibul"}, "Did you mean 'weibull'"),
    ],
)
def test_a_bad_argument_gets_a_remedy(given, message):
    with pytest.raises(cbm.CbmError, match=message):
        cbm.fit_lifetime(**{"ages": [5, 1, 3], "failed": [1, 1, 0]} | given)
