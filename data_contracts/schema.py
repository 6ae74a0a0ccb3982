"""How a table is declared."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["text", "number", "integer", "boolean", "date", "timestamp"]


@dataclass(frozen=True)
class Column:
    """A column; the bounds include their ends, and a number is always finite."""

    name: str
    kind: Kind
    description: str
    nullable: bool = False
    minimum: float | None = None
    maximum: float | None = None
    allowed: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    """A table; `key` is unique, and each of the `ordered` pairs of columns has its first at most its second."""

    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    ordered: tuple[tuple[str, str], ...] = ()

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.columns]


def text(name: str, description: str, *, nullable: bool = False, allowed: tuple[str, ...] = ()) -> Column:
    return Column(name, "text", description, nullable, allowed=allowed)


def number(name: str, description: str, *, nullable: bool = False) -> Column:
    return Column(name, "number", description, nullable)


def amount(name: str, description: str, *, nullable: bool = False) -> Column:
    return Column(name, "number", description, nullable, minimum=0)


def probability(name: str, description: str, *, nullable: bool = False) -> Column:
    return Column(name, "number", description, nullable, minimum=0, maximum=1)


def count(name: str, description: str, *, nullable: bool = False) -> Column:
    return Column(name, "integer", description, nullable, minimum=0)


def flag(name: str, description: str, *, nullable: bool = False) -> Column:
    return Column(name, "boolean", description, nullable)


def day(name: str, description: str, *, nullable: bool = False) -> Column:
    return Column(name, "date", description, nullable)
