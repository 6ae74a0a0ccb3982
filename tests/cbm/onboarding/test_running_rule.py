import tomllib

import numpy as np
import pytest

from cbm.onboarding.proposal import propose_configuration
from tests.support.records import EVENTS, READINGS
from tests.support.sources import write

STANDS = READINGS.index % 5 == 0
AMPS = np.where(STANDS, 0.2, 70 + READINGS.index % 30)


def proposed(folder, readings):
    write(folder, "events.csv", EVENTS)
    write(folder, "readings.csv", readings)
    return [line for line in propose_configuration(folder).splitlines() if "running_when" in line]


@pytest.mark.parametrize("layout", ["columns", "tags", "a column per tag"])
@pytest.mark.parametrize(
    ("column", "rule", "is_sure"),
    [
        ({"Status": np.where(STANDS, "Standby", "Running")}, {"column": "Status", "values": ["Running"]}, True),
        ({"Run": 1 - STANDS}, {"column": "Run", "values": ["1"]}, True),
        ({"Motor amps": AMPS}, {"measurement": "Motor amps", "above": 10}, False),
    ],
)
def test_a_state_is_set_and_a_current_is_asked_about(tmp_path, layout, column, rule, is_sure):
    rows = READINGS.assign(**column)
    if layout != "columns":
        rows = rows.melt(["asset_id", "timestamp"], var_name="Tag", value_name="Value")
    if layout == "a column per tag":
        rows = rows.assign(Tag=rows.asset_id + "." + rows.Tag).pivot(index="timestamp", columns="Tag", values="Value")
    (line,) = proposed(tmp_path, rows.reset_index(drop=layout != "a column per tag"))
    assert (tomllib.loads(line.removeprefix("# ")), "TODO" not in line) == ({"running_when": rule}, is_sure)


@pytest.mark.parametrize("column", [{"amps": AMPS + 60}, {"speed": READINGS.index % 100}, {"State": "Running"}])
def test_nothing_is_proposed_for_machines_that_never_stand(tmp_path, column):
    assert proposed(tmp_path, READINGS.assign(**column)) == []
