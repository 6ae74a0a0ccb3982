"""A real PostgreSQL on 127.0.0.1, started from the machine's server binaries.

Import the fixtures `postgres` and `postgres_url` into a conftest.py.
"""

import itertools
import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import psycopg
import pytest

USER = "cbm"
PASSWORD = "s3cret-Passw0rd"


def server_binaries():
    patterns = ("usr/lib/postgresql/*/bin", "usr/pgsql-*/bin", "opt/homebrew/opt/postgresql*/bin")
    on_path = [Path(found).resolve().parent] if (found := shutil.which("initdb")) else []
    for folder in [*on_path, *(path for pattern in patterns for path in sorted(Path("/").glob(pattern), reverse=True))]:
        if (folder / "postgres").exists():
            return folder
    raise RuntimeError("These tests need PostgreSQL's server binaries. Install them: apt-get install postgresql")


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Postgres:
    def __init__(self):
        self._binaries = server_binaries()
        self._databases = itertools.count()
        # Not under pytest's tmp_path, which only its owner may enter: PostgreSQL refuses to run as root.
        self.folder = Path(tempfile.mkdtemp(prefix="cbm-postgres-"))
        self.process_options = {"cwd": self.folder}
        (self.folder / "password").write_text(PASSWORD)
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            self.process_options |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            for path in (self.folder, self.folder / "password"):
                os.chown(path, nobody.pw_uid, nobody.pw_gid)
        options = f"-D data -U {USER} --pwfile=password -A scram-sha-256 -E UTF8 --no-locale --no-sync".split()
        subprocess.run([self._binaries / "initdb", *options], check=True, capture_output=True, **self.process_options)
        self.port = _free_port()

    def url(self, database="postgres", user=USER, password=PASSWORD):
        return f"postgresql://{user}:{password}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        """The URL of an empty database."""
        name = f"test_{next(self._databases)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def start(self):
        settings = ("listen_addresses=127.0.0.1", f"port={self.port}", "unix_socket_directories=", "fsync=off")
        command = [self._binaries / "postgres", "-D", "data", *(f"--{setting}" for setting in settings)]
        with (self.folder / "log").open("ab") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log, **self.process_options)
        deadline = time.monotonic() + 120
        while psycopg.pq.PGconn.ping(self.url().encode()) != psycopg.pq.Ping.OK:
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.stop(crash=True)
                raise RuntimeError(f"PostgreSQL did not start:\n{(self.folder / 'log').read_text()}")
            time.sleep(0.05)

    def stop(self, crash=False):
        """Cut every session; after a `crash`, the next start has to recover."""
        self._process.send_signal(signal.SIGQUIT if crash else signal.SIGINT)
        self._process.wait(120)

    def restart(self, crash=False):
        self.stop(crash)
        self.start()


@pytest.fixture(scope="session")
def postgres():
    server = Postgres()
    try:
        server.start()
        yield server
        server.stop(crash=True)
    finally:
        shutil.rmtree(server.folder)


@pytest.fixture
def postgres_url(postgres):
    return postgres.new_database()


@pytest.fixture
def pooled_url(postgres, postgres_url):
    """An empty database behind a PgBouncer in transaction mode, which hands each transaction another session."""
    port = _free_port()
    (postgres.folder / "users").write_text(f'"{USER}" "{PASSWORD}"')
    (postgres.folder / "pooler.ini").write_text(
        f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_file = users\n"
        "auth_type = scram-sha-256\npool_mode = transaction\nmin_pool_size = 3\nserver_round_robin = 1\n"
        "server_login_retry = 1\nquery_wait_timeout = 2\nclient_login_timeout = 2\n"
    )
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    assert program, "These tests need PgBouncer. Install it: apt-get install pgbouncer"
    url = postgres_url.replace(f":{postgres.port}/", f":{port}/")
    with subprocess.Popen([program, "-q", "pooler.ini"], **postgres.process_options) as pooler:
        while psycopg.pq.PGconn.ping(url.encode()) != psycopg.pq.Ping.OK:
            assert pooler.poll() is None, "PgBouncer did not start"
            time.sleep(0.05)
        yield url
        pooler.kill()
