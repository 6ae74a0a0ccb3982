import numpy as np
import pandas as pd
import pytest

from cbm.onboarding.proposal import propose_configuration
from cbm.vibration.simulation import Rig
from tests.support.recordings import write_wav
from tests.support.sources import COSTS, read_configured, write

SAMPLES = Rig(seconds=0.2).record(np.random.default_rng(0))
TIMES = pd.date_range("2024-03-01 10:30", periods=3, freq="7D")


def proposed(folder, **filled):
    proposal = propose_configuration(folder)
    settings = "".join(f", {key} = {value}" for key, value in filled.items())
    write(folder, "cbm.toml", proposal.replace('{ unit = "g"', '{ unit = "g"' + settings) + COSTS)
    assert "interval = 7 " in proposal
    return proposal, read_configured(folder / "cbm.toml").inspections


@pytest.mark.parametrize("is_logged", [False, True])
@pytest.mark.parametrize(
    ("name", "assets"),
    [
        ("waves/{asset}_{time:%Y-%m-%d-%H-%M}.wav", ["P-1", "P-2"]),
        ("{asset}_{time:%Y%m%dT%H%M%S}.wav", ["P-1"]),
        ("waves/{time:%Y-%m-%d_%H%M} {asset}.WAV", ["feed_pump_1", "fan_2"]),
        ("data/{asset}/{point}/{time:%Y.%m.%d.%H.%M.%S}.wav", ["P-1", "P-2"]),
        ("waves/acc_{asset}_{point}_1480rpm_{time:%Y%m%d_%H%M}.wav", ["P-1", "P-2"]),
    ],
)
def test_the_paths_of_recordings_are_understood(tmp_path, name, assets, is_logged):
    for asset, point, time in ((asset, point, time) for asset in assets for point in ("DE", "NDE") for time in TIMES):
        write_wav(tmp_path / name.format(asset=asset, point=point, time=time), SAMPLES)
    if is_logged:
        write(tmp_path, "log.csv", pd.DataFrame({"asset_id": assets, "timestamp": "2024-01-01", "event": "install"}))
    proposal, rows = proposed(tmp_path)
    assert (set(rows.asset_id), set(rows.timestamp)) == (set(assets), set(TIMES.tz_localize("UTC")))
    assert ("NDE kurtosis" in rows, "DE order_1" in rows) == ("point" in name, "rpm" in name)
    assert "bearing =" in proposal and "sample_rate" not in proposal and "scale" not in proposal


def test_columns_of_whole_numbers_beside_a_log_and_a_route(tmp_path):
    for time in TIMES:
        np.savetxt(tmp_path / f"{time:%Y.%m.%d.%H.%M.%S}.csv", np.outer(SAMPLES, [1000, 2000]), "%d", "\t")
    write(tmp_path, "log.csv", "asset_id,timestamp,event\n1,2024-01-01,install\n2,2024-01-01,install")
    write(tmp_path, "route.csv", pd.DataFrame({"asset_id": 1, "timestamp": TIMES, "temp": [60, 61, 62]}))
    proposal, rows = proposed(tmp_path, scale=0.001, sample_rate=12_800)
    assert all(f"# {key} =" in proposal for key in ("scale", "sample_rate", "channels"))
    assert rows.groupby("asset_id").acceleration_rms.mean().tolist() == pytest.approx(SAMPLES.std() * np.r_[1, 2], 0.01)
    assert rows.temp.count() == 3
