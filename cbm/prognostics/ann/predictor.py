"""The life-percentage network as a predictor, under each of its two error models."""

from dataclasses import dataclass
from typing import ClassVar, Self

import pandas as pd

from cbm.domain.histories import Histories, Moments
from cbm.lifetime.weibull import Weibull
from cbm.prognostics.ann import tables
from cbm.prognostics.ann.calibrated import CalibratedEnsemble
from cbm.prognostics.ann.error_models import ConstantError, ImprovingError, standardised_errors
from cbm.prognostics.ann.fitting import NetworkFit
from cbm.prognostics.ann.forecasts import NormalForecast
from cbm.prognostics.protocol import FitContext, Forecast, Predictor


@dataclass(frozen=True)
class _NetworkPredictor(Predictor):
    """It has either the `ensemble`, or the published network, `fitted`, with its `errors`."""

    extrapolates: ClassVar[bool] = False
    fans_out: ClassVar[bool] = True
    model: ClassVar[str]
    error_type: ClassVar[type[ConstantError | ImprovingError]]

    fitted: NetworkFit | None
    lifetime: Weibull
    errors: ConstantError | ImprovingError | None
    ensemble: CalibratedEnsemble | None = None

    @classmethod
    def fit(cls, histories: Histories, context: FitContext) -> Self:
        if context.settings.ann_variant == "published":
            fitted = NetworkFit.of(histories, context)
            return cls(fitted, context.lifetime(histories), cls.error_type.fit(fitted.out_of_fold))
        ensemble = CalibratedEnsemble.fit(histories, context, may_grow=cls.error_type is ImprovingError)
        return cls(None, context.lifetime(histories), None, ensemble)

    def forecast(self, histories: Histories, moments: Moments) -> Forecast:
        if self.ensemble:
            return self.ensemble.forecast(histories, moments, self.lifetime)
        assert self.fitted and self.errors
        latest = histories.latest_row(moments)
        predicted = latest >= 0
        rows = latest[predicted]
        failure_age, meaningful = self.fitted.network.failure_age(histories, rows)
        predicted[predicted] = meaningful
        mean, sigma = self.errors.distribution(histories.age[rows[meaningful]], failure_age[meaningful])
        return NormalForecast(moments.age, self.lifetime, predicted, mean, sigma)

    def tables(self) -> dict[str, pd.DataFrame]:
        fit = self.ensemble or self.fitted
        errors = self.ensemble.error_over_life if self.ensemble else self.errors
        assert fit and errors
        standardised = self.ensemble.standardised if self.ensemble else standardised_errors(errors, fit.out_of_fold)
        return {
            "error_models": tables.error_model_table(self.model, errors, standardised),
            "prediction_errors": tables.prediction_error_table(fit.out_of_fold),
            "suspension_estimates": tables.estimate_table(fit.estimates),
            "suspension_search_points": tables.search_point_table(fit.estimates),
        }


@dataclass(frozen=True)
class ConstantErrorNetwork(_NetworkPredictor):
    model: ClassVar[str] = "ann"
    error_type: ClassVar[type[ConstantError]] = ConstantError

    errors: ConstantError | None


@dataclass(frozen=True)
class ImprovingErrorNetwork(_NetworkPredictor):
    model: ClassVar[str] = "ann_improving"
    error_type: ClassVar[type[ImprovingError]] = ImprovingError

    errors: ImprovingError | None
