"""One numbering of assets, measurements and series for all parts."""

from collections.abc import Iterable

import numpy as np

from cbm.config.sources import SourceSettings
from cbm.sources.dense.days import DAY_BITS, DAY_MASK
from cbm.sources.dense.passes import series_in
from cbm.sources.dense.series import METER
from cbm.sources.formats.limits import check_limit
from cbm.support.arrays import BoolArray, IntArray
from cbm.support.names import name_key


class Catalogue:
    """`asset` and `measurement` are by series, in order. `numbers` translates each part's list of series."""

    def __init__(self, lists: Iterable[str], settings: SourceSettings, label: str) -> None:
        parts = {text: series_in(text) for text in set(lists)}
        every = set().union(*parts.values())
        key_of = {name: name_key(name) for name in sorted({name for _, name in every}, reverse=True)}
        spellings = {key: name for name, key in key_of.items()}
        self._keys = sorted(spellings)
        self.assets, self.names = sorted({asset for asset, _ in every}), [spellings[key] for key in self._keys]
        check_limit(label, "measurements and conditions", len(self.names))
        asset_at, key_at = ({name: place for place, name in enumerate(names)} for names in (self.assets, self._keys))
        pairs = sorted({(asset_at[asset], key_at[key_of[name]]) for asset, name in every})
        check_limit(label, "summarised tags", len(pairs))
        self.asset, self.measurement = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        place = {pair: number for number, pair in enumerate(pairs)}
        self.numbers = {
            text: np.array([place[asset_at[asset], key_at[key_of[name]]] for asset, name in series], dtype=np.int64)
            for text, series in parts.items()
        }
        self.is_meter = self._among([METER])
        self.is_condition = self._among(settings.conditions)
        self.is_spared = self._among(settings.keep_as_read)

    def asset_days(self, series_days: IntArray) -> IntArray:
        """From `series << DAY_BITS | day` to `asset << DAY_BITS | day`."""
        return self.asset[series_days >> DAY_BITS] << DAY_BITS | series_days & DAY_MASK

    def _among(self, names: Iterable[str]) -> BoolArray:
        keys = set(map(name_key, names))
        return np.array([key in keys for key in self._keys], dtype=bool)
