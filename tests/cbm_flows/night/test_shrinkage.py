from dataclasses import asdict, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cbm.config.sources import SourceSettings
from cbm.domain.fleet import Fleet
from cbm.onboarding.simulation import simulate_histories
from cbm.sources.problems import RefusedError
from cbm.store.runs import RunRecord
from cbm.support.records import digest
from cbm_flows.night.shrinkage import check_shrinkage, sources_digest

WHOLE = simulate_histories(40, 10, 30)[0]
RUNNING = np.flatnonzero(WHOLE.running)


def night(day, histories, command="run", sources="export"):
    facts = {"input_digest": digest(histories), "sources_digest": sources, **histories.counts}
    return histories, RunRecord("id", date(2024, 6, day), "pumps", command, "published", **facts)


def check(*nights):
    *earlier, (histories, run) = nights
    published, last = pd.DataFrame([asdict(each) for _, each in earlier]), earlier[-1][0]
    found = check_shrinkage(published, set(last.asset_id[last.running]), Fleet(histories), run, is_accepted=False)
    return " ".join(finding.message for finding in found)


def without(lives):
    return WHOLE.select(~np.isin(np.arange(len(WHOLE)), lives))


@pytest.mark.parametrize("command", ["run", "score"])
@pytest.mark.parametrize(
    ("cut", "loss"),
    [
        (without(RUNNING[:4]), "4 assets in service gone"),
        (without(np.flatnonzero(WHOLE.failed)[:10]), "failures from 40 to 30"),
        (WHOLE.keep_rows(np.arange(len(WHOLE.age)) < 0.8 * len(WHOLE.age)), "inspections from"),
    ],
)
def test_a_large_loss_of_any_kind_is_refused(command, cut, loss):
    with pytest.raises(RefusedError, match=f"{loss}.*`cbm {command}` once with --accept-shrinkage"):
        check(night(1, WHOLE), night(2, cut, command))


def test_a_small_loss_is_a_warning_that_names_the_assets():
    assert WHOLE.asset_id[RUNNING[0]] in check(night(1, WHOLE), night(2, without(RUNNING[:1])))
    assert not check(night(1, without(RUNNING[:1])), night(2, WHOLE))


def test_an_accepted_loss_keeps_its_warning_for_that_night_alone():
    half = without(np.arange(0, len(WHOLE), 2))
    assert "failures from 40 to 20" in check(night(1, WHOLE), night(2, half), night(2, half))
    assert not check(night(1, WHOLE), night(2, half), night(3, half))


def test_other_files_or_other_assets_are_no_cut_off():
    few = WHOLE.select(RUNNING[:5])
    assert not check(night(1, WHOLE), night(1, few, "score", "elsewhere"))
    assert not check(night(1, WHOLE, "score"), night(1, without([0]), sources="training"), night(1, few, "score"))
    assert not check(night(1, WHOLE, "score"), night(1, replace(few, asset_id="new " + few.asset_id), "score"))
    assert "has shrunk" in check(night(1, WHOLE), night(2, few, sources="elsewhere"))


def test_sources_are_told_apart_by_their_place_and_not_by_a_password():
    def named(folder="/plant", artifacts="/plant/artifacts", events="log.csv"):
        return sources_digest(SourceSettings(folder=folder, events=events), Path(artifacts))

    assert named() == named("/moved", "/moved/artifacts")
    assert len({named(), named("/other"), named(events="other.csv")}) == 3
    first, second = ({"database": f"postgresql://me:{word}@cmms/db", "table": "log"} for word in ("old", "new"))
    assert named(events=first) == named(events=second)
