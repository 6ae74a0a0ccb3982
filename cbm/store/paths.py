"""A fleet's name as the name of a folder."""

import hashlib
import re
import unicodedata

_PLAIN = re.compile(r"\w([\w .-]*\w)?")
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|index\.html|work_plan\.(csv|ics)", re.IGNORECASE)
_LONGEST_BYTES = 100


def folder_name(fleet: str) -> str:
    """A plain name as it is; any other as its plain characters and a digest, so that no two fleets share a folder."""
    encoded = fleet.encode(errors="surrogatepass")
    is_plain = _PLAIN.fullmatch(fleet) and not _RESERVED.fullmatch(fleet) and unicodedata.is_normalized("NFC", fleet)
    if is_plain and len(encoded) <= _LONGEST_BYTES:
        return fleet
    readable = re.sub(r"[^A-Za-z0-9]+", "-", fleet).strip("-")[:40] or "fleet"
    return f"{readable}~{hashlib.sha256(encoded).hexdigest()[:12]}"
