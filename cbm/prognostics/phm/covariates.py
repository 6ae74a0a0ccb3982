"""Readings as the hazard model takes them: normalised, of unit variance, and with heavy tails compressed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cbm.arrays import FloatArray
from cbm.histories import Histories

_HEAVY_TAIL = 50.0
"""A column is compressed if some reading lies this many typical deviations from its median."""


@dataclass(frozen=True)
class Covariate:
    """A normalised reading's distance from `centre`, over `spread`.

    With a `knee`, distances past it grow only as a logarithm. An error count of 60,000 would otherwise decide the fit
    alone, and leave no effect for a count of 5.
    """

    name: str
    centre: float
    knee: float | None
    spread: float

    @classmethod
    def fit(cls, name: str, readings: FloatArray) -> Self | None:
        """None for a constant column."""
        centre = float(np.median(readings))
        distance = np.abs(readings - centre)
        if not distance.any():
            return None
        typical = float(np.median(distance[distance > 1e-12 * distance.max()]))
        knee = typical if distance.max() > _HEAVY_TAIL * typical else None
        return cls(name, centre, knee, float(cls(name, centre, knee, 1.0).apply(readings).std()))

    def apply(self, readings: FloatArray) -> FloatArray:
        distance = readings - self.centre
        return (distance if self.knee is None else self.knee * np.arcsinh(distance / self.knee)) / self.spread


def fit_covariates(normalised: Histories) -> tuple[Covariate, ...]:
    if not len(normalised.age):
        return ()
    columns = zip(normalised.measurement_names, normalised.readings.T, strict=True)
    fitted = (Covariate.fit(name, np.ascontiguousarray(readings)) for name, readings in columns)
    return tuple(covariate for covariate in fitted if covariate is not None)


def covariate_values(covariates: tuple[Covariate, ...], normalised: Histories) -> FloatArray:
    """(inspections, covariates)."""
    values = np.empty((len(normalised.age), len(covariates)), order="F")
    for column, covariate in enumerate(covariates):
        values[:, column] = covariate.apply(normalised.readings[:, normalised.measurement_names.index(covariate.name)])
    return values
