"""Files and folders that appear whole or not at all."""

import os
import re
import secrets
import shutil
import socket
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from cbm.store.errors import explained

_HOST = f"{zlib.crc32(socket.gethostname().encode()):08x}"
_DRAFT = re.compile(r"\.draft-(?P<host>[0-9a-f]{8})-(?P<pid>\d+)-")
_ABANDONED_AFTER_SECONDS = 24 * 3600


def write_atomically(path: Path, content: bytes | str, *, durable: bool = True) -> None:
    """Replace the file, creating its folder. Text is written as UTF-8; a `durable` file survives a power cut."""
    with explained(f"write {path}"), draft_beside(path) as draft:
        _write(draft, content.encode() if isinstance(content, str) else content, durable)
        draft.replace(path)
        if durable:
            _sync_folder(path.parent)


def write_folder_atomically(folder: Path, files: dict[str, bytes]) -> None:
    """Create a folder of files, in place of any that has its name."""
    with explained(f"write {folder}"), draft_beside(folder) as draft:
        draft.mkdir()
        for name, content in files.items():
            _write(draft / name, content, durable=True)
        _sync_folder(draft)
        remove_atomically(folder)
        draft.rename(folder)
        _sync_folder(folder.parent)


def remove_atomically(path: Path) -> None:
    if path.exists():
        with explained(f"remove {path}"), draft_beside(path) as draft:
            path.rename(draft)


@contextmanager
def draft_beside(path: Path) -> Iterator[Path]:
    """An unused hidden name in the same folder. The next writer there removes what a killed process left."""
    path.parent.mkdir(parents=True, exist_ok=True)
    _remove_abandoned_drafts(path.parent)
    draft = path.with_name(f".draft-{_HOST}-{os.getpid()}-{secrets.token_hex(4)}")
    try:
        yield draft
    finally:
        _remove(draft)


def _remove_abandoned_drafts(folder: Path) -> None:
    for path in folder.glob(".draft-*"):
        if (writer := _DRAFT.match(path.name)) is None:
            continue
        with suppress(FileNotFoundError):
            has_died = writer["host"] == _HOST and not psutil.pid_exists(int(writer["pid"]))
            if has_died or time.time() - path.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                _remove(path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def _write(path: Path, content: bytes, durable: bool) -> None:
    with path.open("wb") as file:
        file.write(content)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
