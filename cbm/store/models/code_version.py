"""Which code made a model."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

_LIBRARY = Path(__file__).parents[2]
_WITHOUT_EFFECT_ON_A_RESULT = ("api", "onboarding", "report", "store")


@cache
def code_version() -> str:
    """The release and a digest of the code that reads and fits, such as `0.1.0+3fa94c1e07b2`. An edit counts too."""
    hasher = hashlib.sha256()
    for name in sorted(path.relative_to(_LIBRARY).as_posix() for path in _LIBRARY.rglob("*.py")):
        if name.partition("/")[0] not in _WITHOUT_EFFECT_ON_A_RESULT:
            hasher.update(name.encode() + b"\0" + (_LIBRARY / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('cbm-pipeline')}+{hasher.hexdigest()[:12]}"
