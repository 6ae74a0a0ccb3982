"""What a recording's path says about it."""

import re
from pathlib import PurePosixPath

from cbm.config.sources import Source
from cbm.sources.formats.files import DataFile
from cbm.sources.waveforms.formats.channels import Facts, facts_of

YEAR_FIRST = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_./]?(0[1-9]|1[0-2])[-_./]?([0-3]\d)"
    r"(?:[-_./T ]{0,2}([0-2]\d)[-_.:h]?([0-5]\d)(?:[-_.:m]?([0-5]\d))?(Z)?)?(?!\d)"
)
"""A time as file names have it, where a colon is not allowed."""


def groups_in(file: DataFile, source: Source) -> dict[str, str] | None:
    """What `file_pattern` and folders such as `site=north` give; None if the pattern does not fit.

    The pattern gets the name first, and then one more folder at a time, so that `.+` takes no more than is needed.
    """
    parts = PurePosixPath(file.label).parts
    for first in reversed(range(len(parts))):
        if match := re.search(source.file_pattern or "", "/".join(parts[first:])):
            return {name: text for name, text in (file.partitions | match.groupdict()).items() if text}
    return None


def facts_in(file: DataFile, groups: dict[str, str]) -> Facts:
    """Without a group for it, the time is looked for in the name."""
    dated = YEAR_FIRST.search(PurePosixPath(file.label).name)
    return ({"timestamp": dated[0]} if dated else {}) | facts_of_groups(groups)


def facts_of_groups(groups: dict[str, str]) -> Facts:
    return facts_of({"point": groups.get("measurement")} | groups)


def as_iso(text: str) -> str:
    """Any other text stays as it is."""
    if not (match := YEAR_FIRST.fullmatch(text) or YEAR_FIRST.fullmatch(f"{text}00" if len(text) == 13 else "")):
        return text
    year, month, day, hour, minute, second, zone = match.groups()
    return f"{year}-{month}-{day}" + (f"T{hour}:{minute}:{second or '00'}{zone or ''}" if hour else "")
