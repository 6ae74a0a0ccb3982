from datetime import date, timedelta

import pytest

from cbm.config.file import load_configuration
from cbm.onboarding.demo import write_demo
from cbm.sources.reading import read_fleet
from cbm.sources.shutdowns import read_shutdowns
from cbm.support.errors import ConfigurationError

TODAY = date(2024, 6, 30)


def test_the_demo_is_a_plant_of_different_fleets(tmp_path):
    configuration = load_configuration(write_demo(tmp_path, TODAY))
    counts, machines = {}, []
    for name, fleet in configuration.fleets.items():
        read = read_fleet(name, fleet.source, fleet.settings, as_of=TODAY).fleet
        assert not [finding for finding in read.findings if finding.severity != "info"]
        lives = read.histories
        machines.append(set(read.register.machine))
        counts[name] = (lives.failed.sum(), lives.suspended.sum(), lives.running.sum(), len(lives.measurement_names))
    assert counts["fans"] == (0, 0, 16, 2)
    assert min(counts["pumps"]) > 0 == counts["contactors"][-1] < min(counts["contactors"][:-1])
    assert len(set.intersection(*machines)) > 3
    assert TODAY < read_shutdowns(configuration)[0].start < TODAY + timedelta(configuration.plan.horizon_days)


def test_the_demo_overwrites_only_its_own_files(tmp_path):
    config = write_demo(tmp_path, TODAY)
    write_demo(tmp_path, TODAY)
    edited = config.read_text().replace("16000", "17000")
    config.write_text(edited)
    with pytest.raises(ConfigurationError, match=r"cbm\.toml is yours"):
        write_demo(tmp_path, TODAY)
    assert config.read_text() == edited

    config.unlink()
    with pytest.raises(ConfigurationError, match=r"\.parquet is yours"):
        write_demo(tmp_path, TODAY)
