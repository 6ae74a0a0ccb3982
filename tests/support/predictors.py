"""Small fleets and settings for testing predictors."""

from dataclasses import replace

import numpy as np

from cbm.domain.histories import Event, Histories, Moments
from cbm.prognostics.protocol import FitContext
from cbm.support.groups import offsets_of, positions_within
from tests.support.fleets import settings_with


def context_for(interval=5.0, alarm=None, **options):
    return FitContext(settings_with(interval=interval, alarm=alarm), **options)


def lives_of(ages, values, events=None, end_ages=None):
    """A life per pair of sequences, with the one measurement `level`; running at its last reading unless told."""
    names = np.array([f"L{number}" for number in range(len(ages))], dtype=object)
    age = np.concatenate(ages).astype(float)
    return Histories(
        asset_id=names,
        life_id=names,
        entry_age=np.zeros(len(ages)),
        end_age=np.array([life[-1] for life in ages] if end_ages is None else end_ages, dtype=float),
        event=np.array([Event.RUNNING] * len(ages) if events is None else events, dtype=np.int64),
        offsets=offsets_of(np.array([len(life) for life in ages])),
        age=age,
        readings=np.concatenate(values).astype(float)[:, None],
        conditions=np.empty((len(age), 0)),
        measurement_names=("level",),
        condition_names=(),
    )


def at_inspections(histories):
    return Moments(histories.life_of_row, histories.age)


def every(histories, interval):
    counts = np.floor(histories.end_age / interval).astype(np.int64)
    return Moments(np.repeat(np.arange(len(histories)), counts), (positions_within(counts) + 1.0) * interval)


def in_other_unit(histories, factor):
    return replace(
        histories,
        entry_age=histories.entry_age * factor,
        end_age=histories.end_age * factor,
        age=histories.age * factor,
    )
