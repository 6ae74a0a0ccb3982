"""The method of docs/own-method.md, installed as a package, and ways in which such a method goes wrong."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest

from cbm.domain.fleet import Fleet
from cbm.onboarding.simulation import simulate_histories
from cbm.policy.candidates import CANDIDATES
from cbm.scoring import score
from cbm.training import train
from tests.support.fleets import settings_with
from tests.support.manual import blocks_of, save
from tests.support.plants import TONIGHT

FAULTS = """
import os, time
from dataclasses import dataclass, field
from by_level import ByLevel, ConstantHazard, np

class Crashes(ByLevel):
    fit = classmethod(lambda *_: os.abort())

class Hangs(ByLevel):
    fit = classmethod(lambda *_: time.sleep(1000))

class Peeks(ByLevel):
    def forecast(self, histories, moments):
        return ConstantHazard(1 / (1 + histories.end_age[moments.life] - moments.age))

class GivesNan(ByLevel):
    def forecast(self, histories, moments):
        return ConstantHazard(np.nan * moments.age)

@dataclass(frozen=True)
class HoldsCode(ByLevel):
    helper: object = print

@dataclass(frozen=True)
class NumberKeys(ByLevel):
    factors: dict = field(default_factory=lambda: {1: 9.0})

    def forecast(self, histories, moments):
        return ConstantHazard(super().forecast(histories, moments).rate * self.factors.get(1, 1.0))

class TripsOnGaps(ByLevel):
    def forecast(self, histories, moments):
        level = np.append(histories.readings[:, 0], 0.0)[histories.latest_row(moments)]
        return ConstantHazard(super().forecast(histories, moments).rate + 0 * level)
"""
REASONS = {
    "faults:Crashes": "Its process ended with status -6",
    "faults:Peeks": "changes with later readings",
    "faults:GivesNan": "never be NaN",
    "faults:HoldsCode": "is not plain data",
    "faults:NumberKeys": "changes once it is stored",
    "by-level:ByLevel": "cannot be imported",
}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own-method")
    *files, command = blocks_of("docs/own-method.md")
    for block in files:
        save(block, folder)
    offline = ["--no-build-isolation", "--no-index", "--quiet", "--target", "site"]
    subprocess.run([sys.executable, "-m", *command.text.split(), *offline], cwd=folder, check=True)
    return folder / "site"


def offer(folder, monkeypatch, installed, methods):
    (info := folder / "faults-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: faults\nVersion: 1")
    (info / "entry_points.txt").write_text(
        "[cbm.methods]\n" + "".join(f"{name} = {at}\n" for name, at in methods.items())
    )
    (folder / "faults.py").write_text(FAULTS)
    monkeypatch.syspath_prepend(installed)
    monkeypatch.syspath_prepend(folder)
    for slow in set(CANDIDATES) - {"age", "run_to_failure"}:
        monkeypatch.delitem(CANDIDATES, slow)


def test_it_is_fitted_on_a_worker_stored_and_scored_with(plant, installed, monkeypatch):
    monkeypatch.syspath_prepend(installed)
    plant.environment["PYTHONPATH"] = os.pathsep.join(sys.path)
    plant.add_fleet(model="by_level").run()
    first = plant.read("decisions")
    assert set(first.model) == {"by_level"}
    assert plant.read("policies").set_index("model").expected_cost_rate_low.notna()["by_level"]

    plant.cbm("score", "--as-of", TONIGHT)
    np.testing.assert_array_equal(plant.read("decisions").failure_probability, first.failure_probability)
    monkeypatch.undo()
    plant.environment["PYTHONPATH"], plant.fleets["pumps"]["model"] = "", "auto"
    assert "by_level is not installed here" in plant.cbm("score", "--as-of", TONIGHT, status=1)


def test_it_wins_the_contest_beside_methods_that_go_wrong(tmp_path, monkeypatch, installed):
    offer(
        tmp_path,
        monkeypatch,
        installed,
        {f"bad{number}": at for number, at in enumerate(REASONS)} | {"age": "faults:Crashes"},
    )
    trained = train(simulate_histories(40, 0, 5, seed=1)[0], settings_with())
    policies = trained.tables["policies"].set_index("model")
    assert (trained.model.method, policies.status["age"]) == ("by_level", "evaluated")
    for number, reason in enumerate(REASONS.values()):
        assert policies.status[f"bad{number}"] == "failed"
        assert reason in policies.note[f"bad{number}"]


def test_an_asset_that_it_cannot_forecast_tonight_is_inspected(tmp_path, monkeypatch, installed):
    offer(tmp_path, monkeypatch, installed, {"trips": "faults:TripsOnGaps"})
    lives, settings = simulate_histories(12, 0, 4, seed=1)[0], settings_with(model="trips")
    model, running = train(lives, settings).model, lives.select(lives.running)
    running.readings[-1, 0] = np.nan
    decisions = score(model, Fleet(running), settings, version="v")["decisions"]
    assert decisions.reason.str.contains("trips gave no valid forecast").tolist() == [False, False, False, True]
    assert decisions.action.iloc[-1] != "continue" and decisions.failure_probability.notna().all()


def test_a_decision_and_its_doubt_rest_on_one_forecast(tmp_path, monkeypatch, installed):
    offer(tmp_path, monkeypatch, installed, {"trips": "faults:TripsOnGaps"})
    lives, settings = simulate_histories(12, 0, 4, seed=1)[0], settings_with(model="trips")
    model, fleet = train(lives, settings).model, Fleet(lives.select(lives.running))
    wanted, works = score(model, fleet, settings, version="v")["decisions"], type(model.predictor).forecast

    def failing_once(call):
        calls = itertools.count()
        monkeypatch.setattr(type(model.predictor), "forecast", lambda *a: None if next(calls) == call else works(*a))
        return score(model, fleet, settings, version="v")["decisions"]

    results = [failing_once(call) for call in range(4)]
    went_by_age = [not each.rul_p50.equals(wanted.rul_p50) for each in results]
    assert any(went_by_age)
    for decisions in itertools.compress(results, went_by_age):
        assert decisions.reason.str.contains("no valid forecast").any()


def test_one_that_hangs_is_stopped(tmp_path, monkeypatch, installed):
    offer(tmp_path, monkeypatch, installed, {"slow": "faults:Hangs"})
    policies = train(simulate_histories(8)[0], settings_with(own_method_seconds=1)).tables["policies"]
    assert "stopped after 1 s" in policies.set_index("model").note["slow"]
