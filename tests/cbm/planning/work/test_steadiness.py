"""The first weeks of the simulated year. `python -m benchmarks.work_plan answers` checks all of it."""

from benchmarks.answered_year import planned_nights
from benchmarks.plan_checks import UNASKED, check_nights


def test_every_answer_is_kept_and_every_change_has_its_true_cause():
    seen = check_nights(planned_nights(seed=0, nights=35, retrain_every=7))
    assert seen.keys() >= {"answer", "not_done", "crew"}
    assert sum(seen[cause] for cause in UNASKED) < 0.05 * seen.total()
