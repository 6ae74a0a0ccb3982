"""Numbers, names and lists as a message holds them."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import TypeVar

Item = TypeVar("Item")
_MOST_NAMED = 4


def chance(probability: float) -> str:
    """A probability, which never reads as a certainty."""
    if probability < 1e-4:
        return "under 0.01%"
    if probability > 0.995:
        return "over 99%"
    return f"{100 * probability:.0f}%" if probability >= 0.095 else f"{100 * probability:.2g}%"


def quantity(value: float, unit: str = "") -> str:
    number = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{number} {unit.removesuffix('s') if number == '1' and len(unit) > 2 else unit}".rstrip()


def times(ratio: float) -> str:
    """As "1.6 times", "nine times" or "40 times"."""
    words = ("three", "four", "five", "six", "seven", "eight", "nine", "ten")
    if 2.5 < ratio < 10.5:
        return f"{words[round(ratio) - 3]} times"
    return f"{quantity(float(f'{ratio:.2g}'))} times"


def told_apart(*pairs: tuple[float, float]) -> list[str]:
    """All with the same decimals, which are enough to show how the two of each pair differ."""
    apart = min((abs(first - second) for first, second in pairs if first != second), default=1.0)
    decimals = min(max(-math.floor(math.log10(apart / 3)), 0), 12) if 0 < apart < math.inf else 0
    return [f"{round(value, decimals) + 0.0:,.{decimals}f}" for pair in pairs for value in pair]


def together(names: Sequence[str]) -> str:
    """As "a, b and c", or with the number of the others if they are many."""
    shown = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"] if len(names) > _MOST_NAMED else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def day(when: date) -> str:
    return f"{when.day} {when:%B %Y}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def money(amount: float, currency: str) -> str:
    """An estimate, so to three digits."""
    return f"{quantity(float(f'{amount:.3g}'))} {currency}".rstrip()


def first_of_each(items: Iterable[Item], kind_of: Callable[[Item], str], most: int) -> tuple[list[Item], str]:
    """The first few items of each kind, in their order, and the rest as text such as "3 gaps, 12 outliers"."""
    shown, seen = [], Counter[str]()
    for item in items:
        seen[kind := kind_of(item)] += 1
        if seen[kind] <= most:
            shown.append(item)
    return shown, ", ".join(f"{count - most:,} {kind}" for kind, count in seen.items() if count > most)


def printable(line: str) -> str:
    """A name must not be able to start a new line, or to move a terminal's cursor."""
    return "".join(character if character.isprintable() else " " for character in line)
