"""Telling error codes from real values. The rule goes by a tally of the values, so it serves any kind of source."""

from collections.abc import Callable

from cbm.sources.parsing.numbers import is_usual_code
from cbm.support.arrays import FloatArray

FEWEST = 3
"""What has happened less often is no pattern."""
UNUSUAL = 6
"""So many times the usual is no chance."""
_MOST_CODES = 4
_FAR, _ABSURD = 10, 10_000
"""How far a value lies outside the range of all others, in widths of that range."""


def error_codes(
    low: FloatArray, high: FloatArray, count: FloatArray, recurs: Callable[[int], bool], counter_share: float
) -> list[int]:
    """Which of a measurement's bins hold an error code. The bins are in order, with `count` values `low` to `high`.

    A code is one value at either end of the range, far from all others; the more it looks like a code, the less far it
    need be. A high value that does not recur on several assets may be a real leap. So may any in a count of faults,
    which is whole numbers of which `counter_share` are 0.
    """

    def is_code(place: int) -> bool:
        value, bottom, top = float(low[place]), float(low[first:last].min()), float(high[first:last].max())
        is_whole = bool((low[first:last] % 1 == 0).all() and (high[first:last] % 1 == 0).all())
        widths = max(bottom - value, value - top) / (top - bottom or abs(top) or 1)
        if value < 0 <= bottom:  # Among small whole numbers, -1 is only the next one.
            return not is_whole or bottom > 1 if value == -1 else is_usual_code(value) or widths > 0.5
        if not value or (value > 0 and is_whole and count[high == 0].sum() >= counter_share * count.sum()):
            return False
        if is_usual_code(value):
            return widths > 1
        is_second_speed = 0 < value < UNUSUAL * top
        return widths > _ABSURD or (widths > _FAR and not is_second_speed and recurs(place))

    def may_go(place: int) -> bool:
        is_one_value = low[place] == high[place] or (is_usual_code(low[place]) and is_usual_code(high[place]))
        return is_one_value and count[first:last].sum() - count[place] >= max(FEWEST, count.sum() / 2)

    first, last = 0, len(low)
    while first < min(_MOST_CODES, last) and may_go(first):
        first += 1
    while last > max(len(low) - _MOST_CODES, first) and may_go(last - 1):
        last -= 1
    # A suspect may be the true end of the range. With it among the others, those beyond are judged anew.
    while True:
        if first and not is_code(first - 1):
            first -= 1
        elif last < len(low) and not is_code(last):
            last += 1
        else:
            return [*range(first), *range(last, len(low))]
