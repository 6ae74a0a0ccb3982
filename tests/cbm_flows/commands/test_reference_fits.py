"""Published life data through `cbm run`, against maximum-likelihood fits that were made independently."""

import numpy as np
import pandas as pd
import pytest

from tests.support.plants import COSTS


def test_the_reference_fits_come_back(plant, reference_data):
    def table(name):
        return pd.read_csv(reference_data / "tables" / f"{name}.csv")

    def add(name, events, interval, **settings):
        events.to_parquet(plant.folder / f"{name}.parquet")
        plant.fleets[name] = COSTS | {"events": f"{name}.parquet", "interval": interval} | settings

    def fitted(name, fleet, *columns):
        return plant.read(name, fleet)[list(columns or ("shape", "scale"))].to_numpy(float)

    shocks, device = table("modes_shock_absorbers"), table("modes_device_g")
    for name, age, mode, unfailed in (
        ("shocks", shocks.km, shocks["mode"], "Censored"),
        ("device", device.kilocycles, device["mode"], "Suspended"),
    ):
        add(
            name,
            pd.DataFrame({"age": age, "event": np.where(mode == unfailed, "running", "failure"), "failure_mode": mode}),
            10,
        )
    for name, interval in (("turbine_parts", 30), ("heat_exchanger_tubes", 0.25)):
        rows = table(f"interval_{name}")
        failed = np.isfinite(rows.upper)
        events = {"age": rows.upper.where(failed, rows.lower), "event": np.where(failed, "failure", "running")}
        add(name, pd.DataFrame(events | {"last_good_age": rows.lower, "count": rows["count"]}), interval)
    for name, interval in (("halfbeak", 0.1), ("valve_seats", 30)):
        rows = table(f"recurrent_{name}").set_axis(["asset_id", "age", "event"], axis=1).query("event != 'Start'")
        add(
            name,
            rows.assign(event=np.where(rows.event.str.lower() == "end", "running", "repair")),
            interval,
            repair_cost=800,
        )
    breakers = pd.read_parquet(reference_data / "fleets" / "breakers" / "events.parquet")
    add("breakers", breakers, 1, time_unit="years", discount_rate=0.04)
    plant.run()

    fits = plant.read("lifetime_fits", "shocks").set_index("distribution")
    assert fits.index[fits.is_chosen].tolist() == ["weibull"]
    found = fits.loc[["weibull", "lognormal", "loglogistic", "gamma"], ["shape", "scale", "log_likelihood"]]
    expected = [
        [3.1605, 27718.7, -123.995],
        [0.5301, 25457.6, -124.609],
        [3.5589, 25062.8, -124.365],
        [5.1762, 5159.96, -124.282],
    ]
    np.testing.assert_allclose(found, expected, rtol=1e-3)
    for name, fleet, expected in (
        ("failure_modes", "shocks", [[3.3839, 31205.8], [2.8222, 40865.9]]),
        ("failure_modes", "device", [[0.671, 449.47], [4.3373, 340.38]]),
        ("lifetime_models", "turbine_parts", [[1.4848, 2182.0]]),
        ("lifetime_models", "heat_exchanger_tubes", [[1.3455, 23.62]]),
        ("repair_models", "halfbeak", [[2.7603, 5.4473]]),
        ("repair_models", "valve_seats", [[1.3996, 553.64]]),
    ):
        np.testing.assert_allclose(fitted(name, fleet), expected, rtol=1e-3, err_msg=fleet)
    for fleet, expected in (("turbine_parts", -309.631), ("heat_exchanger_tubes", -54.415)):
        assert fitted("lifetime_fits", fleet, "log_likelihood")[-1] == pytest.approx(expected, rel=1e-4)
    assert fitted("policies", "breakers", "replacement_age", "analytic_cost_rate")[0] == pytest.approx(
        [50.27, 41.76], rel=1e-3
    )
    pages = {fleet: (plant.artifacts / "reports" / fleet / "latest.html").read_text() for fleet in plant.fleets}
    assert "It wears out" in pages["device"] and "Repairs come more often with age" in pages["halfbeak"]
    assert "B10 life" in pages["turbine_parts"] and "discounted at 4% a year" in pages["breakers"]
