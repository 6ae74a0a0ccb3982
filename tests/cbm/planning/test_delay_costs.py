import numpy as np

from cbm.domain.calendar import AssetUsage, Calendar
from cbm.domain.fleet import Fleet
from cbm.onboarding.simulation import simulate_histories
from cbm.scoring import score
from cbm.training import train
from tests.support.fleets import settings_with
from tests.support.work import MONDAY


def test_the_first_day_of_waiting_costs_at_least_the_average_day_of_the_stated_risk():
    """The ages are those at the end of the night's date, as they are for any fleet by calendar."""
    settings, histories = settings_with(model="degradation", interval=20), simulate_histories(15, 0, 60, seed=1)[0]
    model, names = train(histories, settings).model, histories.asset_id[histories.running]
    calendar = Calendar(MONDAY, 1.0, AssetUsage(names, np.ones(len(names)), np.full(len(names), 0.99999)))
    tables = score(model, Fleet(histories, calendar=calendar), settings, version="v", reach_days=90)
    due = tables["decisions"].query("action == 'replace'").set_index("asset_id")
    first_day = tables["delay_costs"].query("days == 1").set_index("asset_id").cost[due.index]
    risked = (1 - (1 - due.failure_probability) ** (1 / 20)) * (16000 - 3000)
    assert due.failure_probability.max() > 0.9 > due.failure_probability.min()
    assert (first_day >= 0.999 * risked - 2 * model.cost_rate).all()
