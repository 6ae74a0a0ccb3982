"""The process of a local Prefect server: `python -m cbm_flows.runtime.server_process PORT temporary|lasting`.

It is started in its home folder and prints its port at once. A temporary one has no UI and deletes its home.
"""

import asyncio
import os
import shutil
import socket
import sqlite3
import sys
import threading
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

from cbm_flows.runtime.environment import importing
from cbm_flows.runtime.owner import exit_with_owner

# Nobody will look at a temporary server's history, so it spends no time on keeping one.
_TEMPORARY = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
}


def main(port: int, temporary: bool) -> None:
    home = Path.cwd()
    exit_with_owner(lambda: shutil.rmtree(home, ignore_errors=True) if temporary else None)
    listener = socket.create_server(("127.0.0.1", port))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Or each answer's body waits 40 ms for its turn.
    port = listener.getsockname()[1]
    print(port, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    os.environ.update(
        _TEMPORARY if temporary else {},
        PREFECT_HOME=str(home),
        PREFECT_SERVER_UI_API_URL=f"http://127.0.0.1:{port}/api",
        PREFECT_SERVER_UI_STATIC_DIRECTORY=str(home / "ui"),
        PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT="false",
        PREFECT_SERVER_CORS_ALLOWED_ORIGINS=f"http://127.0.0.1:{port},http://localhost:{port}",
        PREFECT_SERVER_DATABASE_MIGRATE_ON_START="false",
        PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION="false",
    )
    with importing():
        import uvicorn
        from prefect.server.api.server import create_app

        _prepare_database(home / "prefect.db", temporary)
        app = create_app(ephemeral=temporary)
    threading.Thread(target=_build_routes, args=[port], daemon=True).start()
    uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=2)).run([listener])


def _build_routes(port: int) -> None:
    """The first request that passes a route builds it. This one passes all, while our caller is still importing."""
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(b"GET /api/no-such-route HTTP/1.0\r\n\r\n")
        connection.recv(1)


def _prepare_database(database: Path, temporary: bool) -> None:
    """Prefect's migrations take longer than the rest of its start, so an empty, migrated database is cached."""
    is_new = not database.exists()
    if is_new and _copy_database(_cached_database(), database) and temporary:
        return
    asyncio.run(_migrate())
    if is_new:
        _copy_database(database, _cached_database())


def _cached_database() -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser())
    return cache / "cbm-pipeline" / f"prefect-{version('prefect')}.db"


async def _migrate() -> None:
    from prefect.server.database import provide_database_interface

    database = provide_database_interface()
    await database.create_db()
    await (await database.engine()).dispose()


def _copy_database(source: Path, target: Path) -> bool:
    """Copy whole or not at all. A cache that is missing, damaged or read-only only costs time."""
    draft = target.with_name(f"{target.name}.{os.getpid()}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(f"{source.absolute().as_uri()}?mode=rw", uri=True)) as connection:
            connection.execute("select version_num from alembic_version").fetchall()
            connection.execute("vacuum into ?", [str(draft)])
        draft.replace(target)
    except (OSError, sqlite3.Error):
        with suppress(OSError):
            draft.unlink()
        return False
    return True


if __name__ == "__main__":
    main(int(sys.argv[1]), temporary=sys.argv[2] == "temporary")
