"""What changed since the night before."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import pandas as pd

from cbm.report.night import Night
from cbm.support.frames import rows_of
from data_contracts.scoring import ACTIONS


@dataclass(frozen=True)
class Changes:
    """`groups` lists the assets by kind of change, most urgent first; `was` gives an asset's earlier, other action."""

    since: date | None
    groups: dict[str, list[str]]
    was: dict[str, str]
    earlier_method: str | None

    @property
    def count(self) -> int:
        return sum(map(len, self.groups.values()))

    @classmethod
    def of(cls, night: Night) -> Self | None:
        if night.previous is None:
            return None
        now = night.decisions.set_index("asset_id")
        before = night.previous.set_index("asset_id")
        then = before.reindex(now.index)
        action, is_new = now["action"], then["action"].isna()
        has_new_life = now["life_id"].notna() & then["life_id"].notna() & (now["life_id"] != then["life_id"])
        # A bare name, from format 1, may be the same life under its new one.
        has_new_life &= (then["life_id"] != then.index) | (now["age"] < then["age"])
        renewed = (has_new_life | then["action"].eq("replace_failed")) & action.ne("replace_failed")
        moved = action != then["action"]
        rank = pd.Index(ACTIONS)
        eased = ~is_new & ~renewed & (rank.get_indexer(action) > rank.get_indexer(then["action"]))
        arose = (moved | renewed) & ~eased
        kinds = {
            "failed": arose & action.eq("replace_failed"),
            "newly due": arose & action.eq("replace"),
            "newly to prepare": arose & action.eq("prepare"),
            "newly to inspect": arose & action.eq("inspect"),
            "less urgent": eased,
            "renewed": renewed & action.eq("continue"),
            "new in service": is_new & action.eq("continue"),
        }
        groups = {kind: now.index[chosen].tolist() for kind, chosen in kinds.items()}
        groups |= _departures(night, before.loc[before.index.difference(now.index)])
        last = next(iter(rows_of(before.head(1))), None)
        return cls(
            since=last.as_of if last else None,
            groups={kind: assets for kind, assets in groups.items() if assets},
            was=then["action"][moved & ~is_new & ~renewed].to_dict(),
            earlier_method=last.model if last and last.model != night.facts.model else None,
        )


def _departures(night: Night, gone: pd.DataFrame) -> dict[str, list[str]]:
    """The assets that no longer have a decision, by the cause."""
    if night.lives is None:
        return {}
    has_ended = gone["life_id"].isin(night.lives["life_id"])
    # `cbm score` publishes no lives, so it cannot tell a removal since the last training from a gap in the input.
    is_current = night.lives["run_id"].eq(night.facts.run_id).any()
    other = "no longer in the input" if is_current else "removed, or no longer in the input"
    return {
        "out of service, as its removal is logged": gone.index[has_ended].tolist(),
        f"out of service: {other}": gone.index[~has_ended].tolist(),
    }
