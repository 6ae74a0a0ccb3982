"""The lines that `cbm init` proposes for a plant's logs: what their words mean, and which rows count."""

from collections import Counter, defaultdict

import numpy as np

from cbm.config.toml import toml_value
from cbm.onboarding import vocabulary as words
from cbm.onboarding.lines import TO_FILL_IN, comment, to_fill_in
from cbm.onboarding.survey import Survey
from cbm.onboarding.vocabulary import guess_event, guess_events, says
from cbm.sources.parsing.cells import as_label, distinct_texts
from cbm.sources.parsing.details import detail_like
from cbm.support.names import listing, name_key

_COMMONEST = 20


def is_log(survey: Survey) -> bool:
    if survey.is_flagged or "installed" in survey.roles:
        return True
    if "event" in survey.roles:
        is_known = any(guess_events(survey.labels("event")).values())
        readings = [name for name in survey.readings if not detail_like(name, "timestamp" in survey.roles)]
        if name_key(survey.name("event")) == "event" or len(readings if is_known else survey.readings) < 1 + is_known:
            return True
    is_named = says(words.LOG_NAME, survey.raw.label) or _lists_installs(survey)
    return is_named and ("event" in survey.roles or not survey.readings)


def settle_event(survey: Survey) -> None:
    """Choose the column that says what happened or, without one, the event that every row is."""
    if "text" in survey.roles and not survey.is_flagged and not any(guess_events(survey.labels("event")).values()):
        if "event" in survey.roles:
            survey.roles["code"] = survey.roles["event"]
        survey.roles["event"] = survey.roles["text"]
    elif "event" not in survey.roles:
        label = survey.raw.label
        by_date = "timestamp" in survey.roles and says(words.DATE_WORDS[0], survey.name("timestamp"))
        event = "install" if _lists_installs(survey) else "failure" if by_date else guess_event(label)
        if event:
            survey.keys["event"] = event
        else:
            question = f'add this to {label} if each row is a replacement after failure, or "suspension" if before'
            survey.questions.append(('event = "failure"', question))


def settle_details(survey: Survey) -> None:
    """Find the columns of a count, a failure mode, and the last time at which a failed component was seen to work."""
    for place, name in survey.free:
        role = detail_like(name, "timestamp" in survey.roles)
        if role == "last_good_timestamp" and place in survey.numeric:
            role = "last_good_age"
        if role and (place in survey.numeric or role not in ("count", "last_good_age")):
            survey.roles.setdefault(role, place)


def log_settings(logs: list[Survey]) -> list[str]:
    return [*_event_names(logs), *_done_only(logs), *_reinstalls(logs)]


def _lists_installs(survey: Survey) -> bool:
    return "timestamp" in survey.roles and says(words.INSTALL_DATE, survey.name("timestamp"))


def _event_names(logs: list[Survey]) -> list[str]:
    meanings: dict[str, str | None] = {}
    asked: list[str] = []
    for survey in logs:
        if "text" in survey.roles and survey.roles["text"] == survey.roles.get("event"):
            asked += _commonest_texts(survey)
        elif not survey.is_flagged:
            meanings |= _meanings(survey)
        elif _flags_lasting_state(survey):
            question = (
                f"{survey.name('event')} in {survey.raw.label} is set in several rows in a row, so it is a label or a "
                "state, and no event. Give a log with one row for each failure"
            )
            asked.append(to_fill_in("event_names = { failure = [], ignore = [] }", question))
        else:
            labels = map(as_label, distinct_texts(survey.raw.table.column(survey.roles["event"]))[1])
            meanings |= {label: "failure" if label.lower() in words.YES else "ignore" for label in labels}
    labels_of = defaultdict(list)
    for label, meaning in sorted(meanings.items()):
        if name_key(label) != name_key(meaning or "?"):
            labels_of[meaning].append(label)
    unknown = labels_of.pop(None, [])
    lines = [f"event_names.{meaning} = {toml_value(names)}" for meaning, names in labels_of.items()]
    if lines:
        lines.insert(0, "# Guessed from the words. A failure or suspension must mean that the component was replaced.")
    if unknown and not any(meanings.values()):
        question = f"which of {listing(unknown)} mean a failure, and which a removal before failure"
        lines.append(to_fill_in("event_names = { failure = [], suspension = [] }", question))
    elif unknown:
        question = "ignore these if nothing was replaced, or else add them to failure, suspension or install"
        lines.append(to_fill_in(f"event_names.ignore = {toml_value(unknown)}", question))
    return lines + asked


def _flags_lasting_state(survey: Survey) -> bool:
    """In a table of readings, failures are single rows."""
    by_asset = survey.in_order(survey.flags())
    return survey.flags_readings and (by_asset.shift(0) * by_asset.shift(1)).sum() > survey.flags().sum() / 4


def _meanings(survey: Survey) -> dict[str, str | None]:
    """Most planned jobs replace nothing. So where they far outnumber the failures, the word must say that they do."""
    meanings = guess_events(survey.labels("event"))
    if "event" not in survey.roles or "timestamp" not in survey.roles or "installed" in survey.roles:
        return meanings
    codes, texts = distinct_texts(survey.raw.table.column(survey.roles["event"]))
    rows = Counter(np.array(list(map(as_label, texts)), dtype=object)[codes])
    failures = sum(rows[label] for label, meaning in meanings.items() if meaning == "failure")
    return {
        label: None
        if meaning == "suspension" and rows[label] > 2 * failures and not says(words.REPLACEMENT, label)
        else meaning
        for label, meaning in meanings.items()
    }


def _commonest_texts(survey: Survey) -> list[str]:
    codes, texts = distinct_texts(survey.raw.table.column(survey.roles["event"]))
    counts: dict[str, int] = defaultdict(int)
    for text, count in zip(texts, np.bincount(codes), strict=True):
        counts[" ".join(text.lower().split())] += int(count)
    commonest = sorted(counts, key=lambda text: (-counts[text], text))[:_COMMONEST]
    question = "which texts mean that this component was replaced, after failure or before; * stands for any words"
    lines = [
        to_fill_in('event_names = { failure = ["*broken*"], suspension = [], ignore = ["*"] }', question),
        comment(f"The commonest of the {len(counts):,} texts in {survey.name('event')}:"),
        *(comment(f"{counts[text]:,} times: {text}") for text in commonest),
    ]
    if "code" in survey.roles:
        lines.append(comment(f"Or make {survey.name('code')} the event column: {listing(survey.labels('code'))}."))
    return lines


def _done_only(logs: list[Survey]) -> list[str]:
    holders = [survey for survey in logs if "status" in survey.roles]
    if not holders:
        return []
    labels = sorted({label for survey in holders for label in survey.labels("status")})
    done = [label for label in labels if says(words.DONE, label) and not says(words.NOT_DONE, label)]
    setting = f"where = {{ {toml_value(holders[0].name('status'))} = {toml_value(done)} }}"
    if not done:
        # With no value, no row counts, so that cancelled jobs cannot pass for failures meanwhile.
        return [f"{setting}  {comment(f'{TO_FILL_IN}: list those of {listing(labels)} that mean a finished job')}"]
    if {survey.name("status") if "status" in survey.roles else "" for survey in logs} != {holders[0].name("status")}:
        return [to_fill_in(setting, "only finished jobs should count, but not every log has this column")]
    others = [label for label in labels if label not in done]
    return [f"{setting}  {comment(f'finished jobs only; left out: {listing(others)}')}"]


def _reinstalls(logs: list[Survey]) -> list[str]:
    """A list of change-outs has no row for the components that are in place now."""
    lives = [survey for survey in logs if "installed" in survey.roles and "asset_id" in survey.roles]
    if not lives or any(np.isnan(survey.times("timestamp")).any() for survey in lives):
        return []
    remark = 'every life in the table has ended; say "logged" if nothing has replaced the last ones'
    if any(len(survey.labels("asset_id")) < len(survey.raw.rows) for survey in lives):
        return [f'reinstalls = "at_once"  # {remark}']
    return [to_fill_in('reinstalls = "at_once"', "set this if a new component took the place of each that was removed")]
