"""Compiled templates, kept in the user's temporary folder. Compiling them takes longer than a small plant's pages."""

from contextlib import suppress
from pathlib import Path

from jinja2.bccache import Bucket, FileSystemBytecodeCache


class _Cache(FileSystemBytecodeCache):
    """A full disk or a damaged file only means compiling again."""

    def get_source_checksum(self, source: str) -> str:
        # Jinja works out a filter of a constant as it compiles, so another install must not use this one's code.
        return super().get_source_checksum(f"{Path(__file__).stat().st_ctime_ns} {source}")

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def template_cache() -> FileSystemBytecodeCache | None:
    """None where there is no folder that only this user can write to."""
    with suppress(OSError, RuntimeError):
        return _Cache()
    return None
