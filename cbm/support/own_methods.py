"""The methods that other packages offer through the entry point group `cbm.methods`."""

import hashlib
import importlib.util
import sys
from contextlib import suppress
from functools import lru_cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

GROUP = "cbm.methods"


def own_methods() -> dict[str, EntryPoint]:
    """By name. Nothing of them is imported."""
    return {entry.name: entry for entry in _entries(tuple((folder, _changed_at(folder)) for folder in sys.path))}


@lru_cache(maxsize=1)
def _entries(folders: tuple[tuple[str, int], ...]) -> list[EntryPoint]:
    """This reads a file of every installed package. Installing or removing one changes the time of its folder."""
    return sorted(entry_points(group=GROUP), key=lambda entry: entry.name)


def _changed_at(folder: str) -> int:
    with suppress(OSError):
        return Path(folder).stat().st_mtime_ns
    return 0


def own_methods_version() -> str:
    """Changes when one is installed, removed or edited, so that no model is reused then. Empty without any."""
    hasher, methods = hashlib.sha256(), own_methods()
    for entry in methods.values():
        hasher.update(f"{entry.name} {entry.value} {entry.dist and entry.dist.version}".encode())
        with suppress(Exception):  # The contest will say what is wrong with it.
            spec = importlib.util.find_spec(entry.module.partition(".")[0])
            folders = (spec and spec.submodule_search_locations) or ()
            files = [path for folder in folders for path in Path(folder).rglob("*.py")]
            for path in sorted(files) or ([Path(spec.origin)] if spec and spec.origin else []):
                hasher.update(path.read_bytes())
    return f".{hasher.hexdigest()[:8]}" if methods else ""
