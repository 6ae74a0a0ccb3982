"""The loops over single readings. Readings that are alike share a key, and make one cell.

A key holds the series, the day and then a kind, so keys sort in that order. In the survey, the kind is the size class:
twice the power of two, plus one if negative. In the sums, it is the piece of the day and then the grade.
"""

import numpy as np

from cbm.sources.dense.days import DAY_BITS
from cbm.sources.parsing.numbers import OVERLOAD
from cbm.support.arrays import BoolArray, FloatArray, IntArray
from cbm.support.compiling import compiled

SOUND, NEAR_STOP, IDLE, STOPPED, AT_EVENT, ERROR_CODE, POOR_QUALITY, OUT_OF_RANGE, BELOW_RANGE, UNREADABLE, OFF = range(
    11
)
"""The grades of a reading, the best first. STOPPED is what the values suggest, and OFF what `running_when` says.

A reading that is BELOW_RANGE but not negative may be that of a stop.
"""
GRADE_BITS, KIND_BITS = 4, 26
GRADE_MASK, KIND_MASK = (1 << GRADE_BITS) - 1, (1 << KIND_BITS) - 1
FAULTY = 512
"""In the survey, this plus the grade is the kind of a reading that is declared bad."""
SIZE_OF_ONE = 127
SLOTS = 64
"""A day's slots, 22.5 minutes each, are the bits of one number."""
_SCATTER = np.uint64(0x9E3779B97F4A7C15)


@compiled()
def _count_below(ordered: IntArray, value: int) -> int:
    return _count_within(ordered, value, 0, len(ordered))


@compiled(inline="always")
def _count_within(ordered: IntArray, value: int, low: int, high: int) -> int:
    """As `np.searchsorted` from `low` to `high`. The mere presence of that makes a loop several times slower."""
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@compiled()
def _is_code(value: float, code: float) -> bool:
    """Single precision turns 999.9 into 999.900024."""
    return abs(value - code) <= 1e-7 * abs(code)


@compiled()
def declared_grades(
    series: IntArray, values: FloatArray, poor: BoolArray, unreadable: BoolArray, codes: FloatArray, valid: FloatArray
) -> np.ndarray:
    """By what the user and the historian declare; -1 where there is no reading. `valid` is (series, 2)."""
    grades = np.empty(len(values), np.int8)
    for row in range(len(values)):  # Without a branch, so that it becomes vector code.
        grade = ERROR_CODE if abs(values[row]) > OVERLOAD else SOUND
        grade = UNREADABLE if unreadable[row] else grade
        grade = POOR_QUALITY if poor[row] else grade
        grades[row] = -1 if (series[row] < 0) | (np.isnan(values[row]) & ~unreadable[row]) else grade
    for row in range(len(values) if np.isfinite(valid).any() else 0):
        if grades[row] == SOUND and not valid[series[row], 0] <= values[row] <= valid[series[row], 1]:
            grades[row] = BELOW_RANGE if 0 <= values[row] < valid[series[row], 0] else OUT_OF_RANGE
    for code in codes:
        for row in range(len(values)):
            if (grades[row] == SOUND or OUT_OF_RANGE <= grades[row] <= BELOW_RANGE) and _is_code(values[row], code):
                grades[row] = ERROR_CODE
    return grades


@compiled(error_model="numpy")
def survey_keys(
    series: IntArray, times: IntArray, values: FloatArray, grades: np.ndarray, midnights: IntArray
) -> tuple[IntArray, np.ndarray]:
    """Each reading's key, or -1, and its slot."""
    keys, slots, bits = np.empty(len(times), np.int64), np.empty(len(times), np.uint8), values.view(np.int64)
    day, start, end, per_slot = 0, 0, 0, 0.0
    for row in range(len(times)):
        if grades[row] < 0:
            keys[row] = -1
            continue
        if not start <= times[row] < end:
            day = _count_below(midnights, times[row] + 1) - 1
            start, end = midnights[day], midnights[day + 1]
            per_slot = SLOTS / (end - start)
        size = max(((bits[row] >> 52) & 0x7FF) - 1023 + SIZE_OF_ONE, 0)
        is_read = grades[row] == SOUND or grades[row] == BELOW_RANGE
        kind = 2 * size + (values[row] < 0 and size > 0) if is_read else FAULTY + grades[row]
        keys[row] = ((series[row] << DAY_BITS | day) << KIND_BITS) | kind
        slots[row] = int((times[row] - start) * per_slot)
    return keys, slots


@compiled(error_model="numpy")
def sum_keys(
    series: IntArray,
    times: IntArray,
    values: FloatArray,
    grades: np.ndarray,
    midnights: IntArray,
    window: int,
    last_window: int,
    codes: FloatArray,
    stop_days: IntArray,
    floors: FloatArray,
    stop_slots: np.ndarray,
    cut_days: IntArray,
    cut_times: IntArray,
    switch_days: IntArray,
    switch_times: IntArray,
) -> IntArray:
    """Each reading's key, or -1. `codes` is (series, n), and the last seven are those of `Instructions`."""
    keys = np.empty(len(times), np.int64)
    # What holds for each series on the day of its last reading, since looking it up for each would take far longer.
    known_day, cuts = np.full(len(codes), -1), np.zeros((len(codes), 2), np.int64)
    switches = np.zeros((len(codes), 2), np.int64)
    floor, near = np.zeros(len(codes)), np.zeros(len(codes), np.uint64)
    day, start, end, per_slot = 0, 0, 0, 0.0
    for row in range(len(times)):
        own, time, value, grade = np.uint64(series[row]), times[row], values[row], np.int64(grades[row])
        if grade < 0:
            keys[row] = -1
            continue
        if not start <= time < end:
            day = _count_below(midnights, time + 1) - 1
            start, end = midnights[day], midnights[day + 1]
            per_slot = SLOTS / (end - start)
        series_day = series[row] << DAY_BITS | day
        if known_day[own] != day:
            known_day[own], floor[own], near[own] = day, 0.0, 0
            for place in range(_count_below(stop_days, series_day), _count_below(stop_days, series_day + 1)):
                floor[own], near[own] = floors[place], stop_slots[place]
            cuts[own, 0], cuts[own, 1] = _count_below(cut_days, series_day), _count_below(cut_days, series_day + 1)
            switches[own, 0] = _count_below(switch_days, series_day)
            switches[own, 1] = _count_below(switch_days, series_day + 1)
        if (_count_within(switch_times, time + 1, switches[own, 0], switches[own, 1]) - switches[own, 0]) & 1:
            grade = np.int64(OFF)
        if grade in (SOUND, BELOW_RANGE):
            is_near = near[own] >> np.uint64(np.int64((time - start) * per_slot)) & np.uint64(1)
            has_stopped = abs(value) < floor[own] or (is_near and grade == BELOW_RANGE)
            grade = np.int64(STOPPED if has_stopped else NEAR_STOP if is_near else grade)
            place = 0
            while place < codes.shape[1]:
                grade = np.int64(ERROR_CODE) if _is_code(value, codes[own, place]) else grade
                place += 1
        piece, place = min((time - start) // window, last_window) if last_window else 0, cuts[own, 0]
        while place < cuts[own, 1]:
            piece += time > cut_times[place]
            grade = np.int64(AT_EVENT) if time == cut_times[place] else grade
            place += 1
        keys[row] = series_day << KIND_BITS | piece << GRADE_BITS | grade
    return keys


@compiled(inline="always")
def _place_of(key: int, table: IntArray, bits: int) -> int:
    place = int(np.int64(np.uint64(key) * _SCATTER >> np.uint64(64 - bits)))
    while table[place, 0] != key and table[place, 0] >= 0:
        place = (place + 1) & (len(table) - 1)
    return place


@compiled()
def _number_until_full(keys: IntArray, first: int, table: IntArray, bits: int, count: int) -> tuple[int, int]:
    for row in range(first, len(keys)):
        if keys[row] >= 0:
            place = _place_of(keys[row], table, bits)
            if table[place, 0] < 0:
                if 4 * count >= len(table):
                    return row, count
                table[place, 0], table[place, 1] = keys[row], count
                count += 1
            keys[row] = table[place, 1]
    return len(keys), count


@compiled()
def number_cells(keys: IntArray) -> IntArray:
    """Turn each key into the number of its cell, and return the cells' keys. pandas takes three times as long."""
    bits, row, count, distinct = 12, 0, 0, np.empty(0, np.int64)
    while row < len(keys):
        bits += 2
        table = np.full((1 << bits, 2), -1, np.int64)
        for cell, key in enumerate(distinct):
            place = _place_of(key, table, bits)
            table[place, 0], table[place, 1] = key, cell
        row, count = _number_until_full(keys, row, table, bits, count)
        distinct = np.empty(count, np.int64)
        for place in range(len(table)):
            if table[place, 0] >= 0:
                distinct[table[place, 1]] = table[place, 0]
    return distinct


@compiled()
def count_readings(
    cells: IntArray, count: int, values: FloatArray, slots: np.ndarray
) -> tuple[IntArray, np.ndarray, FloatArray, FloatArray]:
    """Each cell's number of readings, their slots, and the lowest and highest."""
    counts, seen = np.zeros(count, np.int64), np.zeros(count, np.uint64)
    low, high = np.full(count, np.inf), np.full(count, -np.inf)
    for row, cell in enumerate(cells):
        if cell >= 0:
            counts[cell] += 1
            seen[cell] |= np.uint64(1) << np.uint64(slots[row])
            low[cell], high[cell] = min(low[cell], values[row]), max(high[cell], values[row])
    return counts, seen, low, high


@compiled()
def is_in_order(series: IntArray, count: int, times: IntArray, grades: np.ndarray) -> bool:
    """Whether the readings of each of `count` series follow each other in time."""
    newest = np.full(count, np.iinfo(np.int64).min)
    for row in range(len(times)):
        if grades[row] >= 0:
            if times[row] < newest[series[row]]:
                return False
            newest[series[row]] = times[row]
    return True


@compiled()
def measure_gaps(
    cells: IntArray, keys: IntArray, series_count: int, times: IntArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each cell's `shortest`, `longest` and `covered`, as in `Counts`, of readings in order."""
    shortest, longest, covered = np.full(len(keys), np.inf), np.zeros(len(keys)), np.zeros(len(keys))
    newest, gap_before, day_before = np.zeros(series_count, np.int64), np.zeros(series_count), np.full(series_count, -1)
    for row, cell in enumerate(cells):
        if cell < 0:
            continue
        day = keys[cell] >> KIND_BITS
        own = day >> DAY_BITS
        gap = float(times[row] - newest[own]) if day_before[own] >= 0 else 0.0
        if gap and gap_before[own]:
            shortest[cell] = min(shortest[cell], max(gap, gap_before[own]))
            longest[cell] = max(longest[cell], min(gap, gap_before[own]))
        covered[cell] += gap * (day == day_before[own])
        newest[own], gap_before[own], day_before[own] = times[row], gap or gap_before[own], day
    return shortest, longest, covered


@compiled()
def hold_times(keys: IntArray, series: IntArray, times: IntArray, is_held: BoolArray) -> tuple[FloatArray, BoolArray]:
    """Of readings in order: each one's weight, which is 0 for the last of a held series in a window; and its first."""
    weights, is_first, newest = np.ones(len(keys)), np.zeros(len(keys), np.bool_), np.full(len(is_held), -1)
    for row, key in enumerate(keys):
        if key >= 0 and is_held[series[row]]:
            before = newest[series[row]]
            is_first[row] = before < 0 or keys[before] >> GRADE_BITS != key >> GRADE_BITS
            if not is_first[row]:
                weights[before] = max(times[row] - times[before], 1) / 1e6
            weights[row], newest[series[row]] = 0.0, row
    return weights, is_first


@compiled(inline="always")
def _add(sums: FloatArray, cell: int, place: int, value: float) -> None:
    """Knuth's two-sum keeps each rounding error in the next place, so that the order of adding leaves no trace."""
    before = sums[cell, place]
    total = before + value
    added = total - before
    sums[cell, place] = total
    sums[cell, place + 1] += (before - (total - added)) + (value - added)


@compiled()
def sum_readings(
    cells: IntArray, count: int, values: FloatArray, weights: FloatArray, times: IntArray, rows: IntArray
) -> tuple[IntArray, FloatArray, FloatArray, FloatArray, FloatArray, IntArray, IntArray]:
    """The fields of `Sums` after its keys. Without any `weights`, each is 1."""
    counts, totals, sums = np.zeros(count, np.int64), np.zeros(count), np.zeros((count, 4))
    low, high = np.full(count, np.inf), np.full(count, -np.inf)
    last, last_row = np.full(count, np.iinfo(np.int64).min), np.zeros(count, np.int64)
    for row, cell in enumerate(cells):
        if cell >= 0:
            value, weight = values[row], weights[row] if len(weights) else 1.0
            totals[cell] += weight
            counts[cell] += 1
            _add(sums, cell, 0, weight * value)
            _add(sums, cell, 2, weight * value * value)
            low[cell], high[cell] = min(low[cell], value), max(high[cell], value)
            if times[row] > last[cell]:
                last[cell], last_row[cell] = times[row], rows[row]
    return counts, totals, sums, low, high, last, last_row


@compiled()
def add_sums(cells: IntArray, count: int, parts: FloatArray) -> FloatArray:
    sums = np.zeros((count, 4))
    for row, cell in enumerate(cells):
        for place in range(4):
            _add(sums, cell, place & 2, parts[row, place])
    return sums
