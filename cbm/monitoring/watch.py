"""What a monitor gets to see."""

from dataclasses import dataclass

from cbm.config.fleet import FleetSettings
from cbm.domain.histories import AGE_TOLERANCE, Histories
from cbm.policy.asset_policies import AssetPolicies
from cbm.policy.fleet_model import FleetModel
from cbm.support.wording import quantity


@dataclass(frozen=True)
class Watch:
    """`running` may be a part of the fleet. `are_read` says whether any asset of the whole fleet has a reading."""

    model: FleetModel
    running: Histories
    policies: AssetPolicies
    settings: FleetSettings
    are_read: bool

    def stale_after(self, usual_gap: float = 0.0) -> float:
        """How long a reading speaks for its asset."""
        return self.settings.stale_after_intervals * max(usual_gap, self.settings.interval) * (1 + AGE_TOLERANCE)

    def time(self, span: float) -> str:
        return quantity(span, self.settings.time_unit)
