"""Which measurements are significant: Wald tests and stepwise selection in the proportional-hazards model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cbm.domain.histories import Histories
from cbm.prognostics.normalisation import Normaliser
from cbm.prognostics.phm.covariates import Covariate, covariate_values, fit_covariates
from cbm.prognostics.phm.likelihood import HazardFit, wald_p_value
from cbm.prognostics.phm.segments import Segments, cut_segments
from cbm.prognostics.phm.stepwise import FEWEST_FAILURES, SIGNIFICANCE_LEVEL, Stepwise
from cbm.support.arrays import FloatArray
from cbm.support.frames import as_table
from data_contracts.training import MEASUREMENT_SIGNIFICANCE


@dataclass(frozen=True)
class MeasurementTest:
    """The coefficient is per unit of the raw measurement. One left out is tested as an addition to those selected.

    `p_value` is Wald's, while selection goes by the likelihood ratio, so a selected one can show more than 0.05.
    """

    measurement: str
    note: str
    coefficient: float | None = None
    standard_error: float | None = None
    p_value: float | None = None


@dataclass(frozen=True)
class Significance:
    """`ranked` holds every usable measurement: the selected ones, then the others by their score statistic alone."""

    selected: tuple[str, ...]
    ranked: tuple[str, ...]
    tests: tuple[MeasurementTest, ...]

    def table(self) -> pd.DataFrame:
        """The rows of `measurement_significance`."""
        rows = [vars(test) | {"selected": test.measurement in self.selected} for test in self.tests]
        return as_table(MEASUREMENT_SIGNIFICANCE, rows)


def select_measurements(histories: Histories) -> Significance:
    """Test and select among raw measurements. With too few failures none is selected, and all are ranked by trend."""
    normaliser = Normaliser.fit(histories)
    normalised = normaliser.apply(histories)
    covariates = fit_covariates(normalised)
    segments = cut_segments(normalised, covariate_values(covariates, normalised))
    names = [covariate.name for covariate in covariates]
    unusable = tuple(
        MeasurementTest(name, "Left out: it is constant or never read, once operating conditions are allowed for.")
        for name in histories.measurement_names
        if name not in names
    )
    if not covariates or segments.failures < FEWEST_FAILURES:
        ranked = tuple(names[column] for column in np.argsort(-_trend_strength(segments).round(9), kind="stable"))
        note = f"Not tested: fewer than {FEWEST_FAILURES} failures were preceded by an inspection."
        return Significance((), ranked, (*(MeasurementTest(name, note) for name in ranked), *unusable))

    search = Stepwise(segments)
    by_score = np.argsort(-search.scores_alone.round(4), kind="stable")
    order = search.chosen + [int(column) for column in by_score if column not in search.chosen]
    raw_spread = dict(zip(normalised.measurement_names, normaliser.spread, strict=True))
    is_redundant = search.is_redundant()
    tests = []
    for column in order:
        if column in search.chosen:
            fit, position, note = search.fit, search.chosen.index(column), "Selected: it tells of failure."
        elif is_redundant[column]:
            note = "Left out: it does not vary in service, or only as the selected measurements do."
            tests.append(MeasurementTest(names[column], note))
            continue
        else:
            fit, position = search.fit_with(column), len(search.chosen)
            note = _why_left_out(search, fit)
        tests.append(_in_raw_units(covariates[column], float(raw_spread[names[column]]), fit, position, note))
    ranked = tuple(names[column] for column in order)
    return Significance(ranked[: len(search.chosen)], ranked, (*tests, *unusable))


def _why_left_out(search: Stepwise, fit: HazardFit) -> str:
    if wald_p_value(fit.coefficients[-1], fit.standard_errors[-1]) >= SIGNIFICANCE_LEVEL:
        return f"Left out: it adds nothing significant to age{' and the selected ones' if search.chosen else ''}."
    if len(search.chosen) == search.capacity:
        return f"Left out: with these failures the model takes at most {search.capacity}, and others tell more."
    return "Left out: among so many measurements, one this significant can arise by chance."


def _in_raw_units(covariate: Covariate, raw_spread: float, fit: HazardFit, position: int, note: str) -> MeasurementTest:
    coefficient, error = fit.coefficients[position], fit.standard_errors[position + 1]
    distance = covariate.typical_distance
    unit = distance * raw_spread / covariate.apply(np.array(covariate.centre + distance))
    if covariate.knee is not None:
        note += (
            f" Heavy-tailed, so its effect grows as a logarithm: the coefficient is the mean over the first "
            f"{distance * raw_spread:.3g} from the usual reading."
        )
    p_value = float(wald_p_value(coefficient, error))
    return MeasurementTest(covariate.name, note, float(coefficient / unit), float(error / unit), p_value)


def _trend_strength(segments: Segments) -> FloatArray:
    """Each covariate's absolute correlation with age, up to a common factor."""
    if not len(segments.start):
        return np.zeros(len(segments.values))
    age = segments.start / segments.stop.max()
    return np.abs(segments.values @ (segments.weight * (age - np.average(age, weights=segments.weight)))) / len(age)
