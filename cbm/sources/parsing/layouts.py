"""From tables in any layout to tables with a column of assets, and a column per measurement."""

from itertools import groupby

from cbm.config.sources import SourceSettings
from cbm.sources.parsing.cleanliness import with_codes_split
from cbm.sources.parsing.extracts import Extract, own_assets
from cbm.sources.parsing.pooling import with_evident_tags
from cbm.sources.parsing.tags import by_measurement
from cbm.sources.parsing.unnamed_assets import with_asset_ids
from cbm.sources.problems import Problems


def in_common_layout(extracts: list[Extract], settings: SourceSettings, problems: Problems) -> list[Extract]:
    # Tags may name the assets, and it takes the assets to notice tags that no setting declares.
    extracts = [part for extract in extracts for part in by_measurement(extract, settings, problems)]
    extracts = [own_assets(extract, settings) for extract in with_asset_ids(extracts, problems)]
    events = [extract for extract in extracts if extract.kind == "events"]
    inspections = []
    for source, own in groupby((each for each in extracts if each.kind == "inspections"), lambda each: each.source):
        for extract in with_evident_tags(list(own), settings, problems):
            inspections += (
                [extract] if source.tag == extract.source.tag else by_measurement(extract, settings, problems)
            )
    return [*events, *map(with_codes_split, inspections)]
