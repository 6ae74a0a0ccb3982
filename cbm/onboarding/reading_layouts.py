"""Guessing the layout of a table of readings: where it names the asset, and where the measurement."""

import os
import re
from collections.abc import Collection, Iterator

import pyarrow as pa

from cbm.config.sources import SourceSettings
from cbm.onboarding.survey import Survey
from cbm.sources.parsing.extracts import Extract
from cbm.sources.parsing.pooling import TAG_WORDS, VALUE_WORDS, evident_tag
from cbm.sources.parsing.unnamed_assets import assets_of_files
from cbm.support.names import listing, words_of

_SEPARATORS = "._-:/| \\"


def find_layouts(surveys: list[Survey], known: set[str]) -> None:
    """Fill in each survey's keys, and where it names its assets. `known` are the log's ids."""
    for survey in surveys:
        _find_known_ids(survey, known)
        _find_tags(survey, known)
    nameless = [each for each in surveys if not {"asset_id", "tag"}.intersection(each.roles) and not each.keys]
    assets = assets_of_files({each.raw.label: each.raw.title for each in nameless}, known)
    for survey in nameless:
        if survey.raw.label in assets:
            survey.asset_of_file = assets[survey.raw.label]


def _find_known_ids(survey: Survey, known: set[str]) -> None:
    """A column that holds the log's ids names the assets, whatever it is called."""
    for place, _ in survey.free if known.isdisjoint(survey.labels("asset_id")) else ():
        if place not in survey.numeric and 2 * len(known.intersection(labels := survey.labels_at(place))) > len(labels):
            survey.roles["asset_id"] = place
            return


def _find_tags(survey: Survey, known: set[str]) -> None:
    values = [name for name in survey.readings if VALUE_WORDS.fullmatch(words_of(name))][:1]
    texts = [place for place, name in enumerate(survey.names) if place not in survey.numeric]
    tags = [place for place in texts if TAG_WORDS.fullmatch(words_of(survey.names[place]))]
    own = survey.roles.get("asset_id")
    if own is not None and not known.isdisjoint(survey.labels("asset_id")):
        known = set(survey.labels("asset_id"))
        tags = [place for place in tags if place != own]
    elif own is not None and len(survey.readings) == 1:
        tags.append(own)
    for place in tags if values or len(survey.readings) == 1 else ():
        if pattern := _guess_pattern(survey.labels_at(place), known):
            survey.keys |= {"tag": survey.names[place], "value": (values or survey.readings)[0], "tag_pattern": pattern}
            survey.roles["tag"] = place
            survey.roles.pop("asset_id", None)
            return
    lacks_assets = own is None or known.isdisjoint(survey.labels("asset_id"))
    if lacks_assets and (pattern := _guess_pattern([survey.names[place] for place in survey.numeric], known)):
        survey.keys["tag_pattern"] = pattern
        survey.roles.pop("asset_id", None)
        return
    if values and tags and own in (None, tags[0]) and words_of(survey.names[tags[0]]).startswith("tag"):
        survey.keys |= {"tag": survey.names[tags[0]], "value": values[0]}
        survey.roles["tag"] = tags[0]
        survey.roles.pop("asset_id", None)
        question = f"add to the source which part of tags such as {listing(survey.labels('tag')[:3])} is the asset"
        survey.questions.append((r"tag_pattern = '(?P<asset_id>.+)\.(?P<measurement>.+)'", question))
    elif tag := _evident_tag(survey, has_assets=own is not None):
        survey.keys |= {"tag": tag[0] if len(tag) == 1 else tag, **({"value": values[0]} if values else {})}
        survey.roles |= {f"tag {number}": survey.names.index(name) for number, name in enumerate(tag)}


def _evident_tag(survey: Survey, *, has_assets: bool) -> list[str]:
    roles = {place: role for role, place in survey.roles.items() if role in ("asset_id", "timestamp", "age")}
    names = [roles.get(place, name) for place, name in enumerate(survey.names)]
    if len(set(map(str.casefold, names))) < len(names) or not {"timestamp", "age"}.intersection(survey.roles):
        return []
    names = ["" if place == survey.roles.get("time") else name for place, name in enumerate(names)]
    dates = survey.dates(survey.roles["timestamp"]) if "timestamp" in survey.roles else None
    extract = Extract("inspections", survey.source, survey.raw, names, dates)
    extract = extract if has_assets else extract.with_assets(pa.repeat("one", len(survey.raw.rows)))
    return [name.strip() for name in evident_tag([extract], SourceSettings(inspections=(survey.source,)))]


def _guess_pattern(tags: list[str], known: Collection[str]) -> str | None:
    """The `tag_pattern` that finds the most known assets in these tags, if it finds one in half of them."""
    ids = {name.casefold() for name in known}

    def hits(pattern: str) -> int:
        matches = (re.fullmatch(pattern, tag) for tag in tags)
        return sum(match["asset_id"].casefold() in ids for match in matches if match)

    best = max(_patterns(tags), key=hits, default=None)
    return best if best and 2 * hits(best) >= min(len(tags), 2 * len(ids)) > 0 else None


def _patterns(tags: list[str]) -> Iterator[str]:
    """The asset before or after the measurement, behind what all tags begin with or behind a path."""
    used = [mark for mark in _SEPARATORS if any(mark in tag for tag in tags)]
    common = os.path.commonprefix(tags)  # noqa: RUF071 (tags are no paths)
    prefixes = [re.escape(common[: place + 1]) for place, mark in enumerate(common) if mark in _SEPARATORS]
    for prefix in ("", *prefixes):
        for mark in map(re.escape, used):
            asset, measurement = "(?P<asset_id>{})", "(?P<measurement>{})"
            for first, second in ((asset, measurement), (measurement, asset)):
                for parts in ((".+", ".+"), (".+?", ".+"), (f"[^{mark}]+{mark}[^{mark}]+", ".+")):
                    yield f"{prefix}{first.format(parts[0])}{mark}{second.format(parts[1])}"
            yield f"{prefix}.+{mark}(?P<asset_id>.+){mark}(?P<measurement>.+)"
