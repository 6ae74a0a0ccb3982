"""Lifetimes without readings, and fleets cut short, for testing the contest and the decisions."""

from dataclasses import replace

import numpy as np

from cbm.config.fleet import FleetSettings
from cbm.domain.histories import Event, Histories
from cbm.lifetime.ages import Ages
from cbm.lifetime.fits import fit_weibull
from cbm.lifetime.learning import Estimate, LifeFit
from cbm.lifetime.model import LifeModel
from cbm.lifetime.schedule import Schedule
from cbm.policy.replay.paths import RiskPaths
from cbm.support.groups import lowest


def settings_with(**changes):
    return FleetSettings(**{"interval": 5, "preventive_cost": 3000, "failure_cost": 16000} | changes)


def lifetimes_only(ages, events):
    end_age = np.asarray(ages, dtype=float)
    names = np.array([f"L{number}" for number in range(len(end_age))], dtype=object)
    event = np.broadcast_to(events, len(names)).astype(np.int64)
    offsets, nothing = np.zeros(len(names) + 1, dtype=np.int64), np.empty((0, 0))
    return Histories(names, names, 0 * end_age, end_age, event, offsets, np.empty(0), nothing, nothing, (), ())


def lifetimes(failures=(), suspensions=(), running=()):
    counts = [len(failures), len(suspensions), len(running)]
    events = np.repeat([Event.FAILURE, Event.SUSPENSION, Event.RUNNING], counts)
    return lifetimes_only(np.concatenate([failures, suspensions, running]), events)


def observed_between(histories, entry_age, last_age):
    """What a plant would know that watched each life only between these ages."""
    cut = replace(
        histories,
        entry_age=entry_age,
        end_age=np.minimum(histories.end_age, last_age),
        event=np.where(last_age < histories.end_age, Event.SUSPENSION, histories.event),
    )
    life = cut.life_of_row
    cut = cut.keep_rows((cut.age >= entry_age[life]) & (cut.age <= cut.end_age[life]))
    return cut.select(cut.end_age > entry_age)


def removed_at(histories, age):
    """The records had each life been taken out at this age; infinite lets it run."""
    return observed_between(histories, histories.entry_age, age)


def removal_ages(histories, kind, seed=0):
    """Ages at which some four in five of these simulated lives are taken out, for a reason of this kind."""
    rng, count = np.random.default_rng(seed), len(histories)
    if kind == "chance":
        return 5 + rng.exponential(65, count)
    if kind == "age":
        return 80 * rng.lognormal(0, 0.1, count)
    if kind == "mix":
        return np.where(rng.random(count) < 0.5, *(removal_ages(histories, each) for each in ("age", "condition")))
    looks_worn = histories.readings[:, 0] > rng.normal(420, 70, count)[histories.life_of_row]
    return lowest(histories.life_of_row[looks_worn], histories.age[looks_worn], count)


def replacement_ages(model, lives, step=5.0, threshold=None):
    """When the model's advice, acted on every `step`, replaces each life; infinite if it fails first."""
    decisions = Schedule.of(lives, model.interval, step).moments()
    risk = model.forecast(lives, decisions).risk(model.interval, model.span)
    return RiskPaths(decisions, risk, len(lives)).replace_at(threshold or model.threshold)


def counted_cost(lives, replace_at):
    return np.where(np.isfinite(replace_at), 3000, 16000).sum() / np.minimum(replace_at, lives.end_age).sum()


def age_cost_rate(weibull, economics, age):
    """The textbook's closed form, which the product does not use."""
    failed = -np.expm1(-weibull.cumulative_hazard(age))
    return (economics.preventive_cost + economics.failure_penalty * failed) / weibull.restricted_mean(age)


def weibull_life(endings):
    fit = fit_weibull(Ages.completed(endings))
    model = LifeModel.of(fit.weibull)
    return LifeFit(model, (Estimate(model.causes[0], fit.covariance),))
