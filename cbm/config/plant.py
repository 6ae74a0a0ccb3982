"""The settings of the whole plant, and its fleets."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from cbm.config.base import Settings, Timezone
from cbm.config.fleet import FleetSettings
from cbm.config.plan import JobSettings, PlanSettings
from cbm.config.schedules import valid_cron
from cbm.config.sources import SourceSettings
from cbm.support.errors import ConfigurationError
from cbm.support.names import suggestion

_Cron = Annotated[str, AfterValidator(valid_cron)]


@dataclass(frozen=True)
class FleetConfiguration:
    settings: FleetSettings
    source: SourceSettings
    jobs: JobSettings = field(default_factory=JobSettings)


class PlantSettings(Settings):
    warehouse: str = Field(default="warehouse.duckdb", min_length=1, repr=False)
    warehouse_schema: str | None = None
    artifacts: Path = Path("artifacts")
    export: str | None = Field(default=None, repr=False)
    scheduler: str | None = None
    workers: int | None = Field(default=None, ge=1)
    seed: int = Field(default=0, ge=0)
    schedule: _Cron = "0 2 * * *"
    score_schedule: _Cron | None = None
    timezone: Timezone = "UTC"
    keep_versions: int = Field(default=30, ge=1)
    keep_cache_days: float = Field(default=60, ge=0)
    warehouse_wait_seconds: float = Field(default=60, ge=0)


class Configuration(PlantSettings):
    """A plant's settings, with every local path absolute."""

    path: Path
    fleets: dict[str, FleetConfiguration]
    plan: PlanSettings | None = None

    def select(self, names: Iterable[str] | None) -> dict[str, FleetConfiguration]:
        """The named fleets, or all of them if none is named."""
        chosen = list(names or self.fleets)
        for name in chosen:
            if name not in self.fleets:
                raise ConfigurationError(f"{self.path} has no fleet '{name}'. {suggestion(name, self.fleets)}")
        return {name: self.fleets[name] for name in chosen}
