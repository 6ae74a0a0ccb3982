import pytest

from cbm.config.file import load_configuration
from cbm.support.errors import ConfigurationError

KEYS = 'events = "log.csv"\ninterval = 20\n'
COSTS = "preventive_cost = 3\nfailure_cost = 16\n"


def load(folder, north="", south="history_only = true"):
    (folder / "cbm.toml").write_text(f"[fleets.north]\n{KEYS}{COSTS}{north}\n[fleets.south]\n{KEYS}{south}")
    return load_configuration(folder / "cbm.toml")


def test_a_fleet_that_only_teaches_needs_no_costs_and_is_not_run(tmp_path):
    configuration = load(tmp_path, 'learns_from = "south"')
    assert configuration.fleets["north"].sisters.learns_from == ("south",)
    assert list(configuration.select(None)) == ["north"]
    assert list(configuration.select(None, with_history_only=True)) == ["north", "south"]
    with pytest.raises(ConfigurationError, match="south has history_only"):
        configuration.select(["south"])


def test_the_fleets_of_a_split_table_can_learn_from_each_other(tmp_path):
    fleets = load(tmp_path, 'split = { line = ["a", "b", "c"] }\nlearns_from = ["north", "south"]').fleets
    assert fleets["north_b"].sisters.learns_from == ("north_a", "north_c", "south")


@pytest.mark.parametrize(
    ("north", "south", "message"),
    [
        (
            'learns_from = ["South "]',
            "history_only = true",
            "north.learns_from: .* no fleet 'South '. Did you mean 'south'",
        ),
        ('learns_from = ["north"]', "history_only = true", "Name only other fleets"),
        ("learns_from = true", "history_only = true", "north.learns_from: it should be"),
        ("", 'history_only = true\nlearns_from = "north"', "south.learns_from: .* cannot learn"),
        ("history_only = true", "history_only = true", "every fleet has history_only"),
        ("", 'history_only = "perhaps"', "south.history_only: it should be a valid boolean"),
        ("", "history_only = false", "south.preventive_cost: it is missing"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(tmp_path, north, south, message):
    with pytest.raises(ConfigurationError, match=message):
        load(tmp_path, north, south)
