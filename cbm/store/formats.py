"""Version numbers of what is stored, and the way from an older one to today's."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from cbm.store.errors import NewerFormatError

Migration = TypeVar("Migration")


@dataclass(frozen=True)
class Format(Generic[Migration]):
    """The first migration leads from version 1 to 2, and so on; appending one raises the version."""

    migrations: tuple[Migration, ...] = ()

    @property
    def version(self) -> int:
        return len(self.migrations) + 1

    def migrations_from(self, found: int, what: str) -> tuple[Migration, ...]:
        if found > self.version:
            raise NewerFormatError(
                f"{what} has format {found}, and this release of cbm-pipeline knows formats up to {self.version}. "
                "Upgrade cbm-pipeline; nothing was changed."
            )
        return self.migrations[found - 1 :]
