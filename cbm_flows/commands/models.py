"""`cbm models list`, `pin` and `unpin`."""

import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cbm.support.errors import ConfigurationError
from cbm_flows.commands.launch import checked_configuration
from cbm_flows.commands.options import (
    DEFAULT_CONFIG,
    ArtifactsOption,
    ConfigOption,
    FleetOption,
    JsonOption,
    WarehouseOption,
)

if TYPE_CHECKING:
    from cbm.store.models.versions import ModelStore


def list_models(
    config: ConfigOption = DEFAULT_CONFIG,
    fleet: FleetOption = None,
    warehouse: WarehouseOption = None,
    artifacts: ArtifactsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show each fleet's model versions, newest first."""
    store, fleets = _open(config, fleet, warehouse, artifacts)
    versions = {name: _describe(store, name) for name in fleets}
    if as_json:
        print(json.dumps(versions, indent=2, default=str))
        return
    for name, rows in versions.items():
        print(name if rows else f"{name}: no model yet; train one with `cbm run`")
        for row in rows:
            marks = ", ".join(mark.replace("_", " ") for mark in ("in_service", "pinned") if row[mark])
            made_from = f"input {row['input_digest'][:8]}  code {row['code_version']}"
            print(f"  {row['name']}  {row['method']:<14}  {made_from}  {marks}".rstrip())


def pin(
    version: Annotated[str, typer.Argument(help="A version from `cbm models list`.", show_default=False)],
    config: ConfigOption = DEFAULT_CONFIG,
    fleet: FleetOption = None,
    warehouse: WarehouseOption = None,
    artifacts: ArtifactsOption = None,
) -> None:
    """Hold a fleet on one version: it decides, and the fleet is not retrained."""
    store, fleets = _open(config, fleet, warehouse, artifacts)
    if len(fleets) > 1:
        owners = [name for name in fleets if version in (stored.name for stored in store.list(name))]
        if len(owners) != 1:
            cause = "Several fleets have a" if owners else "No fleet has a"
            raise ConfigurationError(f"{cause} model version {version!r}. See `cbm models list`, and give --fleet.")
        fleets = owners
    store.pin(fleets[0], version)
    print(f"{fleets[0]} is pinned to {version}. Run `cbm score` to decide with it now.")


def unpin(
    config: ConfigOption = DEFAULT_CONFIG,
    fleet: FleetOption = None,
    warehouse: WarehouseOption = None,
    artifacts: ArtifactsOption = None,
) -> None:
    """Let the fleets follow their newest model again."""
    store, fleets = _open(config, fleet, warehouse, artifacts)
    pins = {name: version for name in fleets if (version := store.pinned(name))}
    for name, version in pins.items():
        store.unpin(name)
        print(f"{name} is no longer pinned to {version}.")
    if not pins:
        print("Nothing was pinned.")


def _open(
    config: Path, fleets: list[str] | None, warehouse: str | None, artifacts: Path | None
) -> tuple["ModelStore", list[str]]:
    from cbm.store.models.versions import ModelStore

    configuration = checked_configuration(config, warehouse, artifacts)
    return ModelStore(configuration.artifacts), list(configuration.select(fleets))


def _describe(store: "ModelStore", fleet: str) -> list[dict[str, Any]]:
    from cbm.store.errors import DamagedFileError

    serving, pinned = None, store.pinned(fleet)
    with suppress(DamagedFileError):
        serving = stored.version.name if (stored := store.in_service(fleet)) else None
    return [
        vars(version) | {"in_service": version.name == serving, "pinned": version.name == pinned}
        for version in store.list(fleet)
    ]
