"""The lock on which a schema's writers take turns, and who holds one that PostgreSQL made us wait for."""

import zlib
from contextlib import suppress

import psycopg

_MOST_NAMED = 3
# A session's query is left out, since it may hold a password.
_HOLDERS = """
    SELECT pid, usename, application_name, to_char(xact_start AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI'),
        min(relname::text), bool_or(mode NOT IN ('AccessShareLock', 'RowShareLock')) AS blocks_writing
    FROM pg_locks JOIN pg_stat_activity USING (pid) LEFT JOIN pg_class ON pg_class.oid = relation
    WHERE granted AND pid <> pg_backend_pid() AND datname = current_database() AND (
        relkind = 'r' AND relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = %s)
        OR locktype = 'advisory' AND objid::bigint = %s
    )
    GROUP BY 1, 2, 3, 4 ORDER BY 4, 1"""


def schema_in_use(connection: psycopg.Connection, configured: str | None) -> str:
    ((name,),) = connection.execute("SELECT coalesce(%s, current_schema(), 'public')", [configured])
    return name


def writers_lock(schema: str) -> int:
    """The number of the advisory lock."""
    return zlib.crc32(f"cbm {schema}".encode())


def lock_holders(connection: psycopg.Connection, schema: str | None) -> str:
    """A remark in brackets, or nothing if they have gone. Mere readers block only a migration, so they come last."""
    with suppress(psycopg.Error):
        connection.rollback()
        name = schema_in_use(connection, schema)
        holders = connection.execute(_HOLDERS, [name, writers_lock(name)]).fetchall()
        blocking = [each for each in holders if each[-1]] or holders
        named = [_describe(*holder[:-1]) for holder in blocking[:_MOST_NAMED]]
        return f" ({'; '.join(named)})" if named else ""
    return ""


def _describe(pid: int, user: str, program: str | None, since: str | None, table: str | None) -> str:
    parts = f"process {pid} of user {user}", program, table and f"on {table}", since and f"since {since} UTC"
    return ", ".join(filter(None, parts))
