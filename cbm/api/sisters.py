"""The library's `learns_from`: other fleets' histories, by name."""

from collections.abc import Iterator, Mapping
from typing import Any

from cbm.config.sources import Spelling
from cbm.support.errors import ConfigurationError

_INHERITED = (
    *("interval", "preventive_cost", "failure_cost", "time_unit", "usage_per_day"),
    *("event_names", "meter", "reinstalls", *Spelling.model_fields),
)
_EXAMPLE = 'as in learns_from={"south": (inspections, events)}'


def sister_tables(learns_from: object, own: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each sister's name and keys. It is read with the clock and the spelling of the fleet, unless it has its own."""
    if learns_from is None:
        return
    if not isinstance(learns_from, Mapping):
        raise ConfigurationError(f"learns_from: give each sister's name with its histories, {_EXAMPLE}.")
    for name, given in learns_from.items():
        if not isinstance(name, str) or not name.strip():
            raise ConfigurationError(f"learns_from: {name!r} is no name. Give a text, {_EXAMPLE}.")
        if isinstance(given, tuple | list) and len(given) == 2:
            given = dict(zip(("inspections", "events"), given, strict=True))
        if not isinstance(given, Mapping) or all(given.get(key) is None for key in ("inspections", "events")):
            raise ConfigurationError(
                f"learns_from: give {name} its inspections and its events, {_EXAMPLE}, or a dictionary with those two "
                "keys and any settings of its own. One of the two may be None."
            )
        inherited = {key: own[key] for key in _INHERITED if key in own}
        if "time_unit" in given:
            inherited.pop("usage_per_day", None)
        yield name, inherited | dict(given)
