"""The columns that `summarise` adds beside each measurement's level."""

from collections.abc import Sequence

import pandas as pd

from cbm.support.names import STATISTICS, level_of, name_key


def statistics_of(measurement: str) -> list[str]:
    return [measurement + suffix for suffix in STATISTICS]


def is_spread(name: str) -> bool:
    return name.lower().endswith(STATISTICS[1])


def with_statistics(measurements: Sequence[str], known: Sequence[str]) -> tuple[str, ...]:
    """To name a measurement is to name its peak and spread too, unless the list names any of those itself."""
    if any(level_of(name) != name for name in measurements):
        return tuple(measurements)
    keys = set(map(name_key, known))
    return tuple(
        each for name in measurements for each in (name, *statistics_of(name)) if each == name or name_key(each) in keys
    )


def levels_among(measurements: Sequence[str]) -> tuple[str, ...]:
    """The measurements without the statistics of others. A spread may leap or be 0, so only the level is checked."""
    keys = set(map(name_key, measurements))
    return tuple(name for name in measurements if level_of(name) == name or name_key(level_of(name)) not in keys)


def missing_with_their_level(inspections: pd.DataFrame, measurements: Sequence[str]) -> pd.DataFrame:
    levels = {name_key(name): name for name in levels_among(measurements)}
    others = [name for name in measurements if name_key(name) not in levels]
    return inspections.assign(
        **{name: inspections[name].where(inspections[levels[name_key(level_of(name))]].notna()) for name in others}
    )
