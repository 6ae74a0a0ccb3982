"""Telling the user of each step in the readings, and keeping a life that is plainly two from being learned as one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cbm.domain.histories import Histories, Mask, MaskedValues
from cbm.domain.signals import Signal
from cbm.sources.checks.error_codes import FEWEST
from cbm.sources.checks.steps import Cause, Step, find_steps
from cbm.sources.parsing.dates import seconds, to_clock
from cbm.sources.problems import Problems
from cbm.support.arrays import FloatArray

_LATE = 1 / 3
"""A work order is closed late by at most this share of a life."""
_OF_SCALE = {
    Cause.UNIT: (
        "unit_jump",
        "and stays there, as after a change of unit. Convert the values, or name their unit column.",
    ),
    Cause.LOWER: (
        "reading_falls",
        "and stays far below what a new component reads. If the machine stands, set running_when; if not, check the "
        "sensor and its unit.",
    ),
}


def explain_steps(
    histories: Histories, inspections: pd.DataFrame, checked: tuple[str, ...], zone: str, problems: Problems
) -> Histories:
    """`inspections` are the rows of the histories. A finished life keeps only the part that its ending belongs to."""
    dates = inspections["timestamp"].to_numpy() if "timestamp" in inspections else None
    begin, end = np.zeros(len(histories)), histories.end_age.copy()
    for step in find_steps(histories, checked, None if dates is None else seconds(dates)):
        life, age = histories.life_of_row[step.row], histories.age[step.row]
        when = f"at age {age:g}" if dates is None else f"on {to_clock(dates[[step.row]], zone)[0].astype('M8[D]')}"
        said = f"{step.measurement} goes from {step.before:.4g} to {step.after:.4g} {when}"
        if step.cause is Cause.OTHER_SCALE:
            check_name, times = "unit_jump", f"{step.after / step.before:.3g} times what most lives show"
            message = f"{step.measurement} is about {times}, starting at {step.after:.4g} {when}. Check its unit."
        elif step.cause is not Cause.RENEWED:
            check_name, message = _OF_SCALE[step.cause][0], f"{said} {_OF_SCALE[step.cause][1]}"
        elif histories.running[life] and histories.offsets[life + 1] - step.row == 1:
            continue  # One reading is too few to tell. A monitor asks for a look at what suddenly reads well.
        else:
            check_name, meaning = _renewal(step, histories, begin, end)
            message = f"{said}, back to the level of a new component. {meaning}"
        problems.report(inspections.iloc[[step.row]], "warning", check_name, message)
        # A life on another scale may as well be a larger machine, which is no reason to send someone every night.
        if histories.running[life] and step.cause is not Cause.OTHER_SCALE:
            about = {"measurement": step.measurement, "value": step.after, "since_age": age}
            problems.doubts.append(Signal(histories.asset_id[life], check_name, message, **about))
    if (is_cut := end < histories.end_age).any():
        window = histories.failure_window
        window = None if window is None else np.where(is_cut[:, None], np.nan, window)
        histories = replace(histories.ended_at(end), repairs=histories.repairs.until(end), failure_window=window)
    return _begun_at(histories, begin) if begin.any() else histories


def _renewal(step: Step, histories: Histories, begin: FloatArray, end: FloatArray) -> tuple[str, str]:
    """The check and what to say. If the life is plainly two, its `begin` or its `end` moves to the step."""
    life = histories.life_of_row[step.row]
    age, length = histories.age[[step.last_row, step.row]].mean(), histories.end_age[life]
    is_running = histories.running[life]
    if not is_running and length - age <= _LATE * length:
        end[life] = age if step.is_plain and age > histories.entry_age[life] else length
        done = ", so the life is taken to end there" if end[life] < length else ""
        return "replacement_logged_late", (
            f"The replacement that the log has soon after was probably done by then{done}. Date events by the job, "
            "not by the closing of its work order."
        )
    is_plain = step.is_plain and int(histories.offsets[life + 1]) - step.row >= FEWEST
    begin[life] = age if is_plain else 0.0
    done = "Its earlier readings are left out. " if is_running else "The life is counted from there. "
    return "replacement_not_logged", (
        f"No event explains that, so it was probably replaced or serviced then. {done * is_plain}Log the "
        "replacement or the service, or mend its date."
    )


def _begun_at(histories: Histories, begin: FloatArray) -> Histories:
    """Without the readings before these ages. A running life keeps its logged age, which errs on the safe side."""
    is_early = histories.age < begin[histories.life_of_row]
    row, column = np.nonzero(
        ~np.isnan(histories.readings) & (is_early & histories.running[histories.life_of_row])[:, None]
    )
    early = MaskedValues(
        histories.life_of_row[row],
        histories.age[row],
        np.array(histories.measurement_names, dtype=object)[column],
        histories.readings[row, column],
        np.full(len(row), Mask.EARLIER_PART),
    )
    masked = MaskedValues(**{name: np.append(vars(histories.masked)[name], own) for name, own in vars(early).items()})
    histories = replace(histories.keep_rows(~is_early), masked=masked.select(np.lexsort((masked.age, masked.life))))
    shift, window = np.where(histories.running, 0.0, begin), histories.failure_window
    return replace(
        histories,
        entry_age=np.maximum(histories.entry_age - shift, 0.0),
        end_age=histories.end_age - shift,
        age=histories.age - shift[histories.life_of_row],
        failure_window=None if window is None else np.maximum(window - shift[:, None], 0.0),
        repairs=histories.repairs.counted_from(shift),
        services=histories.services.counted_from(shift),
        masked=histories.masked.counted_from(shift),
    )
