"""A prior and a sister, from the settings to the advice and the page."""

import re

import pandas as pd
import pytest

import cbm
from data_contracts.expectations import check_tables
from data_contracts.outputs import PUBLISHED_TABLES
from tests.support.manual import ROOT
from tests.support.reports import text_of

COSTS = {"interval": 30, "preventive_cost": 3000, "failure_cost": 16000}
PRIOR = {"shape": 2.0, "b10": 900}


def log(failures=(), running=()):
    events = ["failure"] * len(failures) + ["running"] * len(running)
    return pd.DataFrame(
        {"asset_id": [f"P-{n}" for n in range(len(events))], "age": [*failures, *running], "event": events}
    )


def test_a_prior_gives_age_advice_before_any_failure_and_says_so(tmp_path):
    fleet = cbm.fit(None, events := log(running=[100, 700, 1600]), prior=PRIOR, **COSTS)
    decisions = fleet.decide()
    assert (fleet.model, decisions.action.tolist()) == ("age", ["continue", "continue", "replace"])
    assert decisions.reason.str.contains("No failure is on record, so that rests on the stated prior").all()
    assert set(fleet.findings.severity) <= {"info"}
    pd.testing.assert_frame_equal(cbm.load(folder := fleet.save(tmp_path / "saved")).decide(None, events), decisions)
    with pytest.raises(cbm.CbmError, match="prior: the model was fitted with"):
        cbm.load(folder, prior={"b10": 500})


def test_the_page_shows_the_prior_and_the_sister_and_the_tables_keep_the_plain_fit(tmp_path):
    events, south = log([60, 80, 90, 70, 110], [20, 50]), log(range(50, 130, 4))
    fleet = cbm.fit(None, events, prior=PRIOR, learns_from={"<b>south": (None, south)}, **COSTS)
    assert not check_tables({name: fleet.tables[name] for name in ("priors", "sisters")}, PUBLISHED_TABLES)
    (warning,) = fleet.findings.query("check_name == 'prior_disagrees'").message
    assert warning.startswith("The prior gives a B10 life of 900 days, but the records alone give 5")
    page = text_of(fleet.report(tmp_path / "page.html"))
    assert "The prior, and what the records have made of it" in page and "<b>south" in page
    assert "lives are about 0.9" in page
    plain = cbm.fit_lifetime(events.age, events.event == "failure")
    assert fleet.tables["lifetime_models"].loc[0, ["shape", "scale"]].tolist() == pytest.approx(
        [plain.shape, plain.scale]
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"prior": {"worth_failures": 3}}, "at least one of shape, b10 and mean_life"),
        ({"prior": {"B_10": 900}}, "prior.B_10: unknown key. Did you mean 'b10'"),
        ({"prior": {"shape": True}}, "prior.shape: it should be a number"),
        ({"prior": {"shape": 0}}, "prior.shape: it should be greater"),
        ({"prior": {"b10": 1e300}}, "prior.b10: no life is that"),
        ({"prior": {"b10": 900, "mean_life": 800}}, "A tenth have failed by b10"),
        ({"prior": PRIOR | {"mean_life": 9000}}, "make a mean life of 2457, not 9000"),
        ({"prior": PRIOR, "lifetime": "lognormal"}, "prior describes a Weibull"),
        ({"prior": 900}, "prior: .*as in { shape = 2.0, b10 = 900 }"),
    ],
)
def test_a_mistake_in_the_prior_is_named_with_its_remedy(settings, message):
    with pytest.raises(cbm.CbmError, match=message):
        cbm.fit(None, log([50]), **settings, **COSTS)


def test_the_manuals_example_gives_the_figures_that_it_shows():
    page = (ROOT / "docs/few-failures.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names := {})
    alone, prior, sister = (names[name].tables for name in ("alone", "with_prior", "with_sister"))
    ages = [each["policies"].set_index("model").replacement_age["age"] for each in (alone, prior, sister)]
    weights = prior["priors"].weight[1], sister["sisters"].set_index("model").weight["age"]
    assert f"| {ages[0]:.0f} | {ages[1]:.0f} | {weights[0]:.0%} | {ages[2]:.0f} | {weights[1]:.0%} |" in page
    assert prior["priors"].note[1] in page
