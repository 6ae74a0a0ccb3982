import numpy as np
import pandas as pd
import pytest

import cbm
from cbm.onboarding.demo import by_calendar
from cbm.onboarding.simulation import simulate_histories
from cbm.prognostics.age import AgeOnly
from tests.support.plants import COSTS, TONIGHT

OWN, SOUTH = (by_calendar(simulate_histories(n, 0, 6, seed=n)[0], "P", 14, pd.Timestamp(TONIGHT)) for n in (2, 9))


def test_every_fit_gets_the_sister_as_of_the_night_with_the_fleets_columns(monkeypatch):
    seen, fit = [], AgeOnly.fit
    monkeypatch.setattr(AgeOnly, "fit", lambda lives, context: seen.append((lives, context)) or fit(lives, context))
    night = SOUTH[1].timestamp[SOUTH[1].event == "failure"].sort_values().iloc[-2].date()
    south = SOUTH[0].drop(columns=SOUTH[0].columns[-1]), SOUTH[1]
    fleet = cbm.fit(*OWN, learns_from={"south": south}, model="age", as_of=night, **COSTS)
    assert seen
    for lives, context in seen:
        sister = context.sisters["south"]
        assert (sister.measurement_names, sister.counts["failures"]) == (lives.measurement_names, 8)
        assert np.isnan(sister.readings).all(axis=0).sum() == 1
    assert "sister" in set(fleet.findings.check_name)


def test_a_sisters_unit_is_taken_from_its_file(monkeypatch):
    seen, fit = [], AgeOnly.fit
    monkeypatch.setattr(AgeOnly, "fit", lambda lives, context: seen.append(context.sisters) or fit(lives, context))
    events = pd.DataFrame({"asset_id": ["A"], "age": [30], "event": ["failure"]})
    own, south = (
        pd.DataFrame({"asset_id": "A", "age": [10, 20], "vib": [1.0, 2.0], "unit": each}) for each in ("mm/s", "ips")
    )
    cbm.fit(own, events, learns_from={"south": (south, events)}, model="age", **COSTS)
    assert seen[0]["south"].readings.ravel() == pytest.approx([25.4, 50.8])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"learns_from": ["south"]}, "each sister's name with its histories"),
        ({"learns_from": {"south": SOUTH[1]}}, "give south its inspections and its events"),
        ({"learns_from": {"south": {"events": SOUTH[1], "metre": "auto"}}}, "learns_from: south: unknown key metre"),
        ({"learns_from": {"south": (None, SOUTH[1].drop(columns="event"))}}, "^south: "),
        ({"history_only": True}, "another fleet's learns_from"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(arguments, message):
    with pytest.raises(cbm.CbmError, match=message):
        cbm.fit(*OWN, **arguments, **COSTS)
