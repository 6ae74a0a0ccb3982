"""Numbers as a sentence holds them."""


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


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def money(amount: float, currency: str) -> str:
    """An estimate, so to three digits."""
    return f"{quantity(float(f'{amount:.3g}'))} {currency}".rstrip()


def printable(line: str) -> str:
    """A name must not be able to start a new line, or to move a terminal's cursor."""
    return "".join(character if character.isprintable() else " " for character in line)
