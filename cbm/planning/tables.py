"""The planner's tables for one night."""

import pandas as pd

from cbm.config.fleet import FleetSettings
from cbm.domain.histories import Histories
from cbm.planning.explanation import explanation_tables
from cbm.planning.outlook import outlook_table
from cbm.policy.asset_policies import AssetPolicies
from cbm.policy.fleet_model import FleetModel


def planning_tables(
    model: FleetModel,
    policies: AssetPolicies,
    running: Histories,
    histories: Histories,
    decisions: pd.DataFrame,
    settings: FleetSettings,
    seed: int,
) -> dict[str, pd.DataFrame]:
    """The outlook, and the evidence behind the decisions; `running` holds the running lives among `histories`."""
    running, histories = (
        lives.with_columns(model.measurement_names, model.condition_names) for lives in (running, histories)
    )
    return {
        "outlook": outlook_table(model, policies, running, histories, decisions, settings, seed),
        **explanation_tables(model, running, histories, decisions, settings, seed),
    }
