"""Results of searches, fits and summaries, kept by content."""

import hashlib
import logging
import os
import time
from contextlib import suppress
from pathlib import Path

from cbm.store.files import write_atomically
from cbm.store.models.code_version import code_version
from cbm.support.errors import StoreError
from cbm.support.packing import pack, unpack
from cbm.support.records import Record, digest

logger = logging.getLogger(__name__)
_LAYOUT = "checksum, JSON, newline, safetensors"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class DiskCache:
    """An entry that is damaged, or that other code wrote, is a miss; one that cannot be written is left out."""

    def __init__(self, artifacts: Path, *, read_only: bool = False) -> None:
        self._folder = Path(artifacts) / "cache"
        self._read_only = read_only
        self._has_warned = False

    def get(self, key: str) -> Record | None:
        path = self._path(key)
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(body).digest() != checksum:
            return None
        if not self._read_only:
            with suppress(OSError):
                os.utime(path)
        structure, _, arrays = body.partition(b"\n")
        return unpack(structure, arrays)

    def put(self, key: str, record: Record) -> None:
        if self._read_only:
            return
        body = b"\n".join(pack(record))
        try:
            write_atomically(self._path(key), hashlib.sha256(body).digest() + body, durable=False)
        except StoreError as error:
            if not self._has_warned:
                self._has_warned = True
                logger.warning("Going on without caching. %s", error)

    def prune(self, keep_days: float) -> None:
        """Remove the entries not used for that long."""
        oldest = time.time() - keep_days * 24 * 3600
        for path in self._folder.glob("*/*"):
            with suppress(OSError):
                if path.stat().st_mtime < oldest:
                    path.unlink()

    def _path(self, key: str) -> Path:
        name = digest(_LAYOUT, code_version(), key)
        return self._folder / name[:2] / name[2:]
