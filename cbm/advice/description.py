"""One reading in a sentence: its value, its normal under the same conditions, and since when they have been apart."""

import numpy as np

from cbm.advice.usual import Compared
from cbm.domain.timeline import Timeline
from cbm.support.arrays import BoolArray
from cbm.support.wording import day, quantity, told_apart

_LATELY = 3
"""In blocks. A reading is off if one of its last few is."""


def describe(compared: Compared, life: int, column: int, timeline: Timeline) -> str:
    """Against the asset's own normal if it has moved from there, and otherwise against the fleet's new parts."""
    usual, blocks, lives = compared.usual, compared.blocks, compared.lives
    own = np.arange(*blocks.offsets[life : life + 2])
    own, name = own[~np.isnan(blocks.values[own, column])], lives.measurement_names[column]
    series, centre, is_own = blocks.values[own, column], usual.centre[column], compared.is_own[life, column]
    lately, normal, width = series[-_LATELY:], compared.normal[life, column], usual.width[column]
    moved = max(lately - normal, key=abs)
    has_left, offset = abs(moved) > width, normal - centre
    # An asset that stands further from the fleet than it has moved is told by that, unless it is moving further off.
    if not is_own or (abs(lately.mean() - normal) <= abs(offset) and not (has_left and moved * offset > 0)):
        if not is_own or abs(series[0] - centre) >= abs(lately.mean() - centre) / 2:
            value, typical, span = _figures(compared, own[-1], column, centre, usual.reach[column])
            since = ", much as it has from the start" if is_own and abs(moved) <= max(width, abs(offset) / 3) else ""
            others = "" if span == typical else f", and sound ones {span}"
            return f"Its {name} reads {value}{since}; a typical new part reads {typical}{others}."
        normal, width, moved = centre, usual.reach[column], max(lately - centre, key=abs)
        has_left = abs(moved) > width
    excess = np.sign(moved) * (series - normal)
    is_off = excess > width if has_left else excess >= abs(moved) / 2
    quoted = np.flatnonzero(is_off)[-1]
    value, before, span = _figures(compared, own[quoted], column, normal, width)
    age = blocks.age[own[_start_of_run(is_off[: quoted + 1])]]
    (date,) = timeline.days(lives.life_id[[life]], np.array([age]))
    since = day(date) if date else f"the age of {quantity(age, usual.model.time_unit)}"
    verdict = "it normally reads" if has_left else "that is still within its normal"
    return f"Its {name} {'rose' if moved > 0 else 'fell'} from {before} to {value} since {since}; {verdict} {span}."


def _start_of_run(is_off: BoolArray) -> int:
    """Where the run that ends the series began. One value back in the range does not break it."""
    is_back = ~is_off & ~np.append(False, is_off[:-1])
    return int(np.append(-1, np.flatnonzero(is_back))[-1] + 1)


def _figures(compared: Compared, block: int, column: int, normal: float, width: float) -> tuple[str, str, str]:
    """The block's value as it was read, and this normal and its range under that block's conditions."""
    usual, blocks = compared.usual, compared.blocks
    rows = slice(blocks.first_row[block], blocks.first_row[block + 1] if block + 1 < len(blocks.age) else None)
    value = float(np.nanmean(compared.lives.readings[rows, column]))
    expected = usual.effects.scale(np.full(len(usual.centre), value))[column] - blocks.values[block, column] + normal
    middle, low, high = usual.unscale(expected + width * np.array([0, -1, 1]), column)
    now, before, *ends = told_apart((value, middle), (low, high))
    alike = " under these conditions" if usual.effects.coefficients[:, column].any() else ""
    return now, before, " to ".join(dict.fromkeys(ends)) + alike
