"""Which fleets learn from which."""

from collections.abc import Collection, Mapping

from cbm.config.base import Settings
from cbm.config.sources import Names
from cbm.support.errors import ConfigurationError
from cbm.support.names import suggestion


class SisterSettings(Settings):
    learns_from: Names = ()
    history_only: bool = False


def sisters_of(
    fleet: str, table: str, settings: SisterSettings, parts: Mapping[str, Collection[str]]
) -> SisterSettings:
    """With a fleet's name for each sister. `parts` has the fleets that each table of the file makes.

    A table that is split stands for all its fleets, and these may learn from each other.
    """
    known = {name: [name] for names in parts.values() for name in names}
    known |= {name: list(names) for name, names in parts.items() if name not in known}
    key = f"fleets.{table}.learns_from"
    if settings.learns_from and settings.history_only:
        raise ConfigurationError(f"{key}: a fleet with history_only is not trained, so it cannot learn. Remove one.")
    for name in settings.learns_from:
        if name not in known:
            others = [each for each in known if each not in (fleet, table)]
            hint = suggestion(name, others) if others else f"Describe its records under a line [fleets.{name}]."
            raise ConfigurationError(f"{key}: the file has no fleet '{name}'. {hint}")
        if known[name] == list(parts[table]) == [fleet]:
            raise ConfigurationError(f"{key}: a fleet always learns from its own records. Name only other fleets.")
    sisters = sorted({each for name in settings.learns_from for each in known[name]} - {fleet})
    return settings.model_copy(update={"learns_from": tuple(sisters)})
