"""Services: greasing, aligning or an oil change, after which the same life goes on and its readings may step."""

import numpy as np
import pandas as pd

from cbm.domain.histories import AGE_TOLERANCE, Marks
from cbm.sources.lives.table import LIFE, LIFE_AGE
from cbm.sources.problems import Problems


def split_services(events: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The other events, and the services."""
    is_service = (events["event"] == "service").to_numpy()
    return events[~is_service], events[is_service]


def services_by_age(services: pd.DataFrame, lives: pd.DataFrame, problems: Problems) -> Marks:
    is_unclear = (
        pd.Index(problems.assets).duplicated(keep=False)[services["asset_id"]] if len(services) else np.zeros(0, bool)
    )
    message = "This service is not used, as its asset has several lives. Give each its own id, or give dates."
    problems.report(services[is_unclear], "warning", "service_not_used", message)
    services = services[~is_unclear]
    return service_marks(services.assign(**{LIFE: services["asset_id"], LIFE_AGE: services["age"]}), lives)


def service_marks(services: pd.DataFrame, lives: pd.DataFrame) -> Marks:
    """Of services with their LIFE and LIFE_AGE. One that falls within no life changes nothing, and is dropped."""
    life, age = lives.index.get_indexer(services[LIFE]), services[LIFE_AGE].to_numpy(float)
    end = np.append(lives["end_age"].where(lives["event"] != "running", np.inf), -np.inf)
    distinct = np.unique((life + 1j * age)[age <= end[life] * (1 + AGE_TOLERANCE)])
    return Marks(distinct.real.astype(np.int64), distinct.imag.copy())
