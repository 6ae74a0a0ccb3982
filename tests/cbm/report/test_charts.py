import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from cbm.report.axes import linear_axis, log_axis, probability_axis, time_axis, weibull_axis
from cbm.report.chart import Chart
from cbm.report.display import Units, figure, rounded
from cbm.report.engineering import model_charts, search_charts
from cbm.report.money import Money
from cbm.report.night import Night
from data_contracts.outputs import PUBLISHED_TABLES

VALUES = st.lists(st.floats(-1e15, 1e15) | st.just(np.nan), max_size=6)


def night_of(**tables):
    tables["fleets"] = [{"time_unit": "days", "currency": "EUR", "model": "ann"}]
    frames = {name: pd.DataFrame(tables.get(name, [])) for name in PUBLISHED_TABLES}
    return Night("pumps", {name: frames[name].reindex(columns=PUBLISHED_TABLES[name].column_names) for name in frames})


def points(chart, label):
    """Where a mark is drawn, as shares of the two axes."""
    (path,) = (mark.path for mark in chart.marks if mark.label.startswith(label))
    x, y = np.array(re.findall(r"([\d.]+),([\d.]+)", path), dtype=float).T
    return (x - chart.left) / (chart.right - chart.left), (chart.bottom - y) / (chart.bottom - chart.top)


@given(VALUES, st.sampled_from([linear_axis, time_axis]))
@example([0.0, 1e-310], linear_axis)
def test_a_linear_axis_holds_its_values_under_distinct_labels(values, kind):
    axis = kind("", values)
    slack = 1e-6 * (axis.high - axis.low) + 1e-200
    assert all(axis.low - slack <= value <= axis.high + slack for value in values if not np.isnan(value))
    assert 2 <= len({label for _, label in axis.ticks}) == len(axis.ticks) <= 8


@given(VALUES, st.lists(st.floats(0, 1), min_size=1, max_size=6))
def test_whatever_the_values_a_line_stays_inside_its_chart(values, shares):
    for y in (probability_axis("", shares, floor=1e-12), weibull_axis("", shares)):
        chart = Chart("", log_axis("", values), y).line([1, *values], np.resize(shares, len(values) + 1), "line")
        assert (np.abs(np.array(points(chart, "line")) - 0.5) <= 0.5).all()


def test_an_exact_weibull_sample_lies_on_the_fitted_line():
    age = np.linspace(20, 150, 14)
    (chart,) = model_charts(
        night_of(
            kaplan_meier={"age": age, "survival": np.exp(-((age / 100) ** 3))},
            lifetime_models=[{"shape": 3.0, "scale": 100.0}],
        )
    )
    x, y = points(chart, "Kaplan-Meier")
    assert y == pytest.approx(np.interp(x, *points(chart, "Weibull fit")), abs=0.003)


def test_each_error_model_is_drawn_over_the_errors_in_its_own_unit():
    fraction = np.linspace(0.1, 1, 30)
    shared = {"errors": 30, "normality_p_value": 0.01, "is_normal": False}
    charts = model_charts(
        night_of(
            prediction_errors={"life_fraction": fraction, "error": 7.0, "relative_error": 0.2 - 0.3 * fraction},
            error_models=[
                {"form": "constant", "mean_coefficients": "[7]", "sigma_coefficients": "[2]", **shared},
                {"form": "improving", "mean_coefficients": "[0.2, -0.3]", "sigma_coefficients": "[0.1]", **shared},
            ],
        )
    )
    assert ["(days)" in chart.y.title for chart in charts] == [True, False]
    for chart in charts:
        assert points(chart, "Mean")[1] == pytest.approx(points(chart, "Unseen")[1], abs=0.002)
        assert "fail the test of normality" in chart.note


def test_the_search_shows_its_estimate_at_the_bottom_of_the_cubic():
    age = np.repeat(np.arange(70.0, 140, 10), 3)
    error = 1 + (age - 112) ** 2 / 500
    (chart,) = search_charts(
        night_of(
            suspension_estimates=[{"life_id": "a", "suspension_age": 90.0, "estimated_failure_age": 112.0}],
            suspension_search_points={
                "life_id": "a",
                "candidate_failure_age": age,
                "validation_error": error,
                "fitted_error": error,
            },
        )
    )
    x, y = points(chart, "Cubic")
    assert x[y.argmin()] == pytest.approx(points(chart, "Estimated")[0][0], abs=0.03)


def test_money_gives_the_saving_over_the_age_policy_and_both_cost_curves():
    policies = {"model": ["age", "ann", "iple"], "expected_cost_rate": [25, 15, None], "threshold": [0.1, 0.01, None]}
    curves = {
        "model": "ann",
        "basis": ["replay", "analytic"] * 2,
        "threshold": [0.001, 0.001, 0.1, 0.1],
        "cost_rate": 15,
    }
    money = Money.of(night_of(policies=policies, cost_curves=curves))
    assert (money.saving, [row.model for row in money.uncosted]) == (10, ["iple"])
    assert [mark.label for mark in money.curves[0].marks] == ["Replayed on unseen lives", "Analytic", "Chosen: 1%"]
    assert points(money.curves[0], "Chosen")[0] == pytest.approx(0.5, abs=0.002)


def test_numbers_read_plainly():
    assert [figure(value) for value in (0, 0.00042, 2.5, 100, 12345.6)] == ["0", "0.00042", "2.5", "100", "12,346"]
    assert [rounded(value) for value in (5.55, 151.4, 78559)] == ["5.5", "151", "78,600"]
    assert [Units("days", "").time(value) for value in (1, 2.25)] == ["1 day", "2.25 days"]
    assert Units("ms", "").rate_unit == "cost units per asset and ms"
