"""The lifetime fits as warehouse rows. All but the attributes' effects describe the lives as recorded."""

from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from cbm.domain.histories import UNKNOWN_MODE, Histories
from cbm.lifetime.ages import Ages
from cbm.lifetime.families import WEIBULL
from cbm.lifetime.fits import Fit, evidence_against_weibull, fit_distributions
from cbm.lifetime.intervals import WeibullFit, weibull_of
from cbm.lifetime.kaplan_meier import turnbull
from cbm.lifetime.learning import FEWEST_FOR_OWN_SHAPE, LifeFit, modes_of, scale_of_share

Row = dict[str, Any]
_MOST_KAPLAN_MEIER_POINTS = 400


def lifetime_rows(histories: Histories, life: LifeFit, setting: str) -> dict[str, Any]:
    ages = Ages.of(histories)
    fits = life.compared or fit_distributions(ages.endings)
    return {
        "lifetime_fits": [_fit_row(fit, fits[WEIBULL], life, setting) for fit in fits.values()],
        "failure_modes": _mode_rows(ages),
        "repair_models": _repair_rows(ages),
        "attribute_effects": [vars(effect) for effect in life.attribute_effects],
        "kaplan_meier": _kaplan_meier_rows(ages.endings),
    }


def weibull_row(fit: WeibullFit) -> Row:
    return vars(fit.weibull) | vars(fit)


def _fit_row(fit: Fit, weibull: Fit, life: LifeFit, setting: str) -> Row:
    first, *second = fit.parts
    row: Row = {"distribution": fit.distribution, "is_chosen": fit.distribution == life.distribution, **vars(first)}
    if second:
        row |= {"second_shape": second[0].shape, "second_scale": second[0].scale}
    if fit.failures:
        row |= {"log_likelihood": fit.log_likelihood, "evidence": evidence_against_weibull(fit, weibull)}
        for column, figure in (("b10", "b10"), ("mean_life", "mean")):
            low, high = fit.interval(attrgetter(figure))
            if np.isfinite(estimate := getattr(fit.lifetime, figure)):
                row |= {column: estimate, f"{column}_low": low, f"{column}_high": high}
    return row | {"note": _why_chosen(life, setting) if row["is_chosen"] else ""}


def _why_chosen(life: LifeFit, setting: str) -> str:
    model = life.model
    if model.ending is None:
        return "No failure on record has ended a life, so the repair model decides."
    if setting == "auto":
        is_weibull = life.distribution == WEIBULL
        note = "No other distribution is clearly better." if is_weibull else "It is clearly better than the Weibull."
    elif setting == life.distribution:
        note = "The configuration names it."
    else:
        note = f"There are too few failures to fit {setting}, which the configuration names."
    if len({cause.mode for cause in model.causes if not cause.is_repair}) > 1:
        note = f"{note if setting != 'auto' else ''} Decisions rest on a fit to each failure mode, not on this one."
    if model.is_in_doubt:
        note += " Failures are few, so decisions weigh all shapes and scales that are still possible."
    if model.effects.terms:
        note += f" Each asset's life is stretched by its {' and '.join(model.effects.attributes)}."
    return note.strip()


def _mode_rows(ages: Ages) -> list[Row]:
    rows = []
    for event, counted in (("failure", ages.failed & ~ages.is_repair), ("repair", ages.is_repair)):
        for own, failures in modes_of(ages, counted) if ages.mode[counted].any() else ():
            fit = weibull_of(own)
            for mode, count in failures.items():
                row = weibull_row(fit) | {
                    "failure_mode": mode or UNKNOWN_MODE,
                    "event": event,
                    "failures": round(count),
                }
                if len(failures) > 1:
                    note = f"The modes with under {FEWEST_FOR_OWN_SHAPE} failures share one shape. {fit.note}"
                    scale = scale_of_share(fit.weibull, count / failures.sum())
                    row |= {"scale": scale, "scale_low": None, "scale_high": None, "note": note.strip()}
                rows.append(row)
    return rows


def _repair_rows(ages: Ages) -> list[Row]:
    if not ages.is_repair.any():
        return []
    fit = weibull_of(ages.counting(ages.is_repair))
    return [weibull_row(fit) | {"repairs": fit.failures}]


def _kaplan_meier_rows(ages: Ages) -> pd.DataFrame:
    curve = pd.DataFrame(vars(turnbull(ages))).round({"at_risk": 0})
    points = np.linspace(0, len(curve) - 1, min(len(curve), _MOST_KAPLAN_MEIER_POINTS))
    return curve.iloc[points.round().astype(int)]
