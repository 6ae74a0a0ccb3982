from datetime import date

import pandas as pd
import pytest

from cbm.config.file import load_configuration
from cbm.domain.shutdowns import Shutdown
from cbm.sources.shutdowns import read_shutdowns
from cbm.support.errors import ConfigurationError
from tests.support.sources import configure, write

ROWS = pd.DataFrame(
    {
        "start": pd.to_datetime(["2025-04-14", "2025-05-20"]),
        "end": pd.to_datetime(["2025-04-18", "2025-05-20"]),
        "machine": [None, "Line 2"],
        "crew_hours": [40.5, None],
    }
)


def read(folder, content=ROWS, name="stops.csv", plan="", fleet="", keys=""):
    path = configure(folder, "asset_id,age,event\n", extra=fleet)
    file = f'"{write(folder, name, content)}"'
    source = f"{{ path = {file}, {keys} }}" if keys else file
    write(folder, path.name, f'timezone = "Asia/Tokyo"\n{path.read_text()}\n[plan]\nshutdowns = {source}\n{plan}')
    return read_shutdowns(load_configuration(path))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("stops.csv", ROWS),
        ("stops.xlsx", ROWS),
        ("stops.parquet", ROWS),
        (
            "stops.csv",
            "Stops\nStart;End;Machine;Crew hours;Why\n14.04.2025;18.04.2025;;40,5;x\n20.05.2025;20.05.2025;Line 2;;\n",
        ),
    ],
)
def test_shutdowns_read_the_same_however_they_are_saved(tmp_path, name, content):
    assert read(tmp_path, content, name) == (
        Shutdown(date(2025, 4, 14), date(2025, 4, 18), "", 40.5),
        Shutdown(date(2025, 5, 20), date(2025, 5, 20), "Line 2"),
    )


def test_where_takes_one_sites_shutdowns_and_leaves_the_faults_of_the_others(tmp_path):
    content = "start,end,Location\nsoon,,South\n2025-04-14,2025-04-15,North\n2025-05-01,2025-05-01,South\n"
    found = read(tmp_path, content, keys='where = { location = "nor*" }')
    assert found == (Shutdown(date(2025, 4, 14), date(2025, 4, 15)),)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"keys": 'where = { site = "North" }'}, "no column 'site'"),
        ({"keys": 'fill_down = ["machine"]'}, "plan.shutdowns: fill_down is for readings or events"),
        ({"content": "start,end\n2025-04-14,2025-04-13\n"}, "stops.csv row 2: the shutdown ends before it starts"),
        ({"content": "start,end\n2025-04-14,soon\n"}, "row 2: end is no date"),
        ({"content": "start,end,crew_hours\n2025-04-14,2025-04-14,-1\n"}, "row 2: crew_hours is no number"),
        ({"content": "start,end,Line\n2025-04-14,2025-04-14,2\n"}, "Line may be the column machine"),
        ({"content": "from,to\n2025-04-14,2025-04-14\n"}, "no column 'start'"),
        ({"plan": "crew_hours = { fitters = 8, electrical = 8 }"}, "trade: it has no trade. Known are: fitters, elec"),
        ({"plan": "crew_hours = { fitters = 8 }", "fleet": 'trade = "fiters"'}, "Did you mean 'fitters'"),
        (
            {"plan": "crew_hours = { fitters = -8 }"},
            "plan.crew_hours.fitters: it should be greater than or equal to 0.",
        ),
        ({"plan": 'crew_hours = "many"'}, "plan.crew_hours: it should be a valid number"),
        ({"plan": 'holidays = ["25.12.2026"]'}, "plan.holidays: it should be a valid date"),
        ({"plan": 'import_file = { columns = { asset = "A" } }'}, "no column 'asset'. Did you mean 'asset_id'?"),
        (
            {"plan": "crew_hours = { a = 8 }", "content": "start,end,trade\n2025-04-14,2025-04-14,b\n"},
            "row 2: its trade",
        ),
        ({"plan": 'working_days = ["mon", "t"]'}, "plan.working_days: 't' is no day of the week"),
        ({"plan": "horizon_days = 0"}, "plan.horizon_days"),
        ({"plan": "crew_hour = 8"}, "Did you mean 'crew_hours'"),
        ({"plan": "job_hours = 8"}, "It is a setting of a fleet"),
        ({"fleet": "setup_cost = 8"}, "It is a setting of the work plan"),
        ({"fleet": "spares_on_order = 2025-04-01"}, "needs spares_in_stock"),
    ],
)
def test_bad_settings_get_a_clear_message(tmp_path, changes, message):
    with pytest.raises(ConfigurationError) as error:
        read(tmp_path, **changes)
    assert message in str(error.value)
