import numpy as np
import pandas as pd
import pytest

from cbm.sources.problems import RefusedError
from cbm.support.errors import ConfigurationError
from tests.support.sources import found, read, write

EVENTS = "asset_id,age,event\n007,10,failure\nP-2,20,running\nP-3,30,running\n"
REGISTER = pd.DataFrame(
    {
        "asset_id": ["007", "P-2", "P-3"],
        "failure_cost": [90000.5, None, 4000],
        "machine": ["Line 2", "Line 2", None],
        "supplier": ["Acme", "Acme", "Bolt"],
        "duty": [0.5, 12, None],
    }
)


def registered(folder, content, name="register.csv", extra=""):
    return read(folder, EVENTS, extra=f'assets = "{write(folder, name, content)}"\n{extra}')


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("register.csv", REGISTER),
        ("register.csv", REGISTER.assign(failure_cost=["$90,000.50", "", "$4,000.00"])),
        ("register.xlsx", REGISTER),
        ("register.parquet", REGISTER),
        (
            "register.csv",
            "Asset register\nAsset ID;Failure cost;Machine;supplier;duty\np-3;4000;n/a;Bolt;\n"
            "7;90000,5;Line 2;Acme;0,5\nP-2;;line 2;ACME ;12\nP-2;;Line 2;Acme;\nQ-9;1;;Other;3\n",
        ),
    ],
)
def test_a_register_reads_the_same_however_it_is_saved(tmp_path, name, content):
    fleet = registered(tmp_path, content, name)
    own = fleet.register.of(np.array(["007", "P-2", "P-3"], object), 1.0, 5.0)
    assert (own.failure_cost.tolist(), own.preventive_cost.tolist()) == ([90000.5, 5, 4000], [1, 1, 1])
    assert own.machine.tolist() == ["Line 2", "Line 2", ""]
    values = {name: column.tolist() for name, column in fleet.histories.attributes.values.items()}
    assert values == {"duty": ["0.5", "12", ""], "supplier": ["Acme", "Acme", "Bolt"]}
    assert not [finding for finding in fleet.findings if finding.severity != "info"]


def test_a_missing_asset_a_bad_cost_and_rows_that_disagree_get_the_fleets_values_and_a_finding(tmp_path):
    fleet = registered(tmp_path, "asset_id,failure_cost,site\n007,0,a\nP-2,7,a\nP-2,8,a\n")
    assert fleet.register.of(fleet.histories.asset_id, 1.0, 5.0).failure_cost.tolist() == [5, 5, 5]
    assert [each.asset_id for each in found(fleet, "not_in_register")] == ["P-3"]
    assert [(each.source, each.row) for each in found(fleet, "unreadable_cost")] == [("register.csv", 2)]
    assert [each.row for each in found(fleet, "conflicting_duplicate")] == [3, 4]
    assert fleet.histories.attributes.values["site"].tolist() == ["a", "a", ""]


def test_an_empty_register_leaves_every_asset_typical(tmp_path):
    assert len(found(registered(tmp_path, "asset_id,supplier\n"), "not_in_register")) == 3


def test_attributes_names_the_columns_that_models_may_use(tmp_path):
    fleet = registered(tmp_path, REGISTER, extra='attributes = ["Supplier"]')
    assert fleet.histories.attributes.names == ("Supplier",)
    assert "duty" in found(fleet, "column_not_used")[0].message
    with pytest.raises(RefusedError, match=r"no column 'suplier'. Did you mean 'supplier'"):
        registered(tmp_path, REGISTER, extra='attributes = ["suplier"]')
    with pytest.raises(ConfigurationError, match="asset register"):
        read(tmp_path, EVENTS, extra='attributes = ["supplier"]')


def test_a_column_that_looks_like_a_cost_is_no_attribute_and_is_not_ignored_silently(tmp_path):
    fleet = registered(tmp_path, "asset_id,Failure cost (EUR)\n007,9\nP-2,8\nP-3,7\n")
    assert not fleet.histories.attributes.names
    assert 'failure_cost = "Failure cost (EUR)"' in found(fleet, "column_not_used")[0].message
