"""Tables with no column of assets: a file per asset, and a life table whose rows have no name."""

import re
from collections.abc import Collection

import pyarrow as pa

from cbm.sources.parsing.cells import as_label, distinct_texts
from cbm.sources.parsing.extracts import Extract
from cbm.sources.problems import Problems
from cbm.support.errors import InputError
from cbm.support.names import listing

_EXTENSION = re.compile(r"\.[A-Za-z]+(\.gz)?(?=$| \[)")
_WORD_EDGE = re.compile(r"(?<![^\W_])(?=[^\W_])|(?<=[^\W_])(?![^\W_])")
_LONGEST_ID_WORDS = 8


def with_asset_ids(extracts: list[Extract], problems: Problems) -> list[Extract]:
    extracts = [by_file_pattern(each) if each.source.file_pattern else each for each in extracts]
    nameless = [each for each in extracts if each.place("asset_id") is None]
    if not nameless:
        return extracts
    if all(each.kind == "events" and not each.dates and "asset_id" not in each.source.columns for each in extracts):
        return [
            _by_row(each, len(nameless) > 1, problems) if each.place("asset_id") is None else each for each in extracts
        ]
    logs = [each for each in extracts if each.kind == "events" and each.place("asset_id") is not None]
    known = {as_label(text) for each in logs for text in distinct_texts(each.column("asset_id"))[1]}
    assets = assets_of_files({each.raw.label: each.raw.title for each in nameless}, known)
    for each in nameless:
        if each.kind == "events" or each.raw.label not in assets:
            raise InputError(f"{each.lacks('asset_id')} If the file's name holds the asset, set file_pattern.")
    shown = listing(f"{asset} for {label}" for label, asset in assets.items())
    problems.note("info", "asset_from_file", f"The asset is taken from the file's name or title: {shown}.")
    return [_of_asset(each, assets[each.raw.label]) if each.place("asset_id") is None else each for each in extracts]


def assets_of_files(titles: dict[str, str], known: Collection[str]) -> dict[str, str]:
    """The asset of each file whose name, or else whose title, holds exactly one of the `known` ids."""
    ids = {name.casefold() for name in known if name}
    stems = {label: _EXTENSION.sub("", label) for label in titles}
    assets, frames = {}, set()
    for label, stem in stems.items():
        if span := _only_id(stem, ids):
            assets[label] = stem[slice(*span)]
            frames.add((stem[: span[0]], stem[span[1] :]))
        elif (span := _only_id(titles[label], ids)) and not titles[label][slice(*span)].isdigit():
            assets[label] = titles[label][slice(*span)]
    # In readings_1.csv and readings_2.csv, the number may as well count the parts of one export.
    if all(name.isdigit() for name in assets.values()) and 2 * len(set(assets.values())) < len(ids):
        return {}
    if len(frames) == 1:
        # An asset with no event yet is known by the name that its file has in common with the others.
        before, after = frames.pop()
        pattern = re.compile(f"{re.escape(before)}([^/]+){re.escape(after)}")
        assets = {label: match[1] for label, stem in stems.items() if (match := pattern.fullmatch(stem))} | assets
    return assets


def _only_id(text: str, ids: set[str]) -> tuple[int, int] | None:
    """Where the text has one of the ids as whole words. P-1 does not count within P-1-A, if that is an id too."""
    edges = [match.start() for match in _WORD_EDGE.finditer(text)]
    spans = [
        (start, end)
        for place, start in enumerate(edges)
        for end in edges[place + 1 : place + 2 * _LONGEST_ID_WORDS]
        if text[start:end].casefold() in ids
    ]
    longest = [
        span
        for span in spans
        if not any(each != span and each[0] <= span[0] < each[1] for each in spans if each[1] >= span[1])
    ]
    return longest[-1] if len({text[slice(*span)].casefold() for span in longest}) == 1 else None


def by_file_pattern(extract: Extract) -> Extract:
    match = re.search(str(extract.source.file_pattern), extract.raw.label)
    if not match or not match.groupdict().get("asset_id"):
        raise InputError(
            f"{extract.raw.label}: file_pattern finds no asset_id in this name. Mend the pattern, or narrow the path."
        )
    return _of_asset(extract, match["asset_id"])


def _of_asset(extract: Extract, asset: str) -> Extract:
    return extract.with_assets(pa.repeat(asset, len(extract.raw.rows)))


def _by_row(extract: Extract, names_file: bool, problems: Problems) -> Extract:
    message = (
        'Each row is a life of its own, named by its row. If a column names them, set columns = { asset_id = "..." }.'
    )
    problems.note("info", "rows_as_assets", message, extract.raw.label)
    prefix = f"{extract.raw.label} row" if names_file else "row"
    return extract.with_assets(pa.array([f"{prefix} {row}" for row in extract.raw.rows], pa.string()))
