"""The SQL that declares a table or view. Names carry no schema: the connection's search path supplies it."""

from data_contracts.schema import Kind, Table

SQL_TYPES: dict[Kind, str] = {
    "text": "TEXT",
    "number": "DOUBLE PRECISION",
    "integer": "BIGINT",
    "boolean": "BOOLEAN",
    "date": "DATE",
    "timestamp": "TIMESTAMP WITH TIME ZONE",
}


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """For the contracts' own texts; a user's text goes in as a parameter."""
    return "'" + text.replace("'", "''") + "'"


def column_list(table: Table) -> str:
    return ", ".join(map(quoted, table.column_names))


def declare_table(table: Table) -> list[str]:
    columns = ", ".join(
        f"{quoted(column.name)} {SQL_TYPES[column.kind]}{'' if column.nullable else ' NOT NULL'}"
        for column in table.columns
    )
    return [f"CREATE TABLE IF NOT EXISTS {quoted(table.name)} ({columns})", *_comments("TABLE", table)]


def declare_view(table: Table, query: str) -> list[str]:
    return [f"CREATE OR REPLACE VIEW {quoted(table.name)} AS {query}", *_comments("VIEW", table)]


def _comments(relation: str, table: Table) -> list[str]:
    name = quoted(table.name)
    return [
        f"COMMENT ON {relation} {name} IS {literal(table.description)}",
        *(
            f"COMMENT ON COLUMN {name}.{quoted(column.name)} IS {literal(column.description)}"
            for column in table.columns
        ),
    ]
