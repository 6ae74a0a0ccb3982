"""What the asset register says of costs and machines."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cbm.support.arrays import FloatArray, TextArray


@dataclass(frozen=True)
class Register:
    """For each asset, (n,): its own costs, NaN where it has the fleet's, and its machine, empty if it has none."""

    asset_id: TextArray = field(default_factory=lambda: np.empty(0, dtype=object))
    preventive_cost: FloatArray = field(default_factory=lambda: np.empty(0))
    failure_cost: FloatArray = field(default_factory=lambda: np.empty(0))
    machine: TextArray = field(default_factory=lambda: np.empty(0, dtype=object))

    def of(self, asset_id: TextArray, preventive_cost: float, failure_cost: float) -> "Register":
        """These assets, with the fleet's costs wherever they have none of their own."""
        place = pd.Index(self.asset_id, dtype=object).get_indexer(pd.Index(asset_id, dtype=object))
        return Register(
            asset_id,
            np.nan_to_num(np.append(self.preventive_cost, np.nan)[place], nan=preventive_cost),
            np.nan_to_num(np.append(self.failure_cost, np.nan)[place], nan=failure_cost),
            np.append(self.machine, "")[place],
        )
