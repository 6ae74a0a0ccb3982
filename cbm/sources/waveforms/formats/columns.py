"""Which columns of a table are channels, and which give their time or say something about them."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from cbm.sources.waveforms.formats.channels import Channel, Facts, fact_named, facts_of, split_unit
from cbm.support.errors import InputError
from cbm.support.names import name_key

_TIME = re.compile(r"(t|time|zeit|timestamp|datetime|seconds?|secs?|elapsed(time)?)(?P<unit>s|ms|us)?")
_COUNTER = re.compile(r"index(level\d+)?|unnamed:\d+|sample(s|no|number|index)?|n|no|nr|#")
_SECONDS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}


def channels_of(columns: Iterable[tuple[str, np.ndarray]], facts: Facts, label: str) -> list[Channel]:
    """A column of text, or one with a name such as `rpm`, says something about the others."""
    channels, said, rate = [], {}, None
    for header, values in ((header, values) for header, values in columns if len(values)):
        (name, unit), fact = split_unit(header), fact_named(header)
        time = _TIME.fullmatch(name_key(name))
        if values.dtype.kind not in "fiu":
            said[header] = values[0]
            rate = rate or (_rate_by_clock(values, label) if time else None)
        elif time and values[-1] > values[0]:
            rate = _rate_of(values * _SECONDS.get(unit.lower() or time["unit"], 1.0), label)
        elif fact:
            said[header] = f"{np.median(values):.15g}"
        elif not _rises_evenly(values):
            channels.append((name, values, {"unit": unit} if unit else {}))
        elif not _COUNTER.fullmatch(name_key(name)) and values[1] - values[0] < 1:
            rate = _rate_of(values, label)
    return [Channel(name, values, facts | facts_of(said) | own, rate) for name, values, own in channels]


def _rises_evenly(values: np.ndarray) -> bool:
    """As a column of times or of row numbers does, and no vibration."""
    return len(values) > 2 and values[-1] > values[0] and bool((values[1:] >= values[:-1]).all())


def _rate_by_clock(times: np.ndarray, label: str) -> float | None:
    if times[0] == times[-1]:
        return None
    moments = pd.to_datetime(times, format="ISO8601", errors="coerce", utc=True)
    return None if moments.hasnans else _rate_of((moments - moments[0]).total_seconds().to_numpy(), label)


def _rate_of(seconds: np.ndarray, label: str) -> float:
    """The times may be rounded more coarsely than they step."""
    steps, mean_step = np.diff(seconds), float(seconds[-1] - seconds[0]) / (len(seconds) - 1)
    rounding = steps[steps > 0].min(initial=np.inf)
    if not mean_step > 0 or (is_uneven := ~(np.abs(steps - mean_step) < 2 * max(rounding, mean_step))).any():
        raise InputError(
            f"{label}: its times do not step evenly{f' at sample {is_uneven.argmax() + 2:,}' if mean_step > 0 else ''}"
            ", so samples are missing or it holds several recordings. Export each one whole, to a file of its own."
        )
    return 1 / mean_step
