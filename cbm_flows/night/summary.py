"""The closing summary in the terminal."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from cbm.support.wording import counted, printable
from cbm_flows.night.outcome import Outcome

_CAUSES_SHOWN, _NIGHTS_SHOWN = 8, 3


def summary(outcomes: Mapping[str, Sequence[Outcome]], warehouse: str, report: Path | None, plan: str | None) -> str:
    """A few lines for each fleet's nights, which only a backfill has more than one of. It ends with the report."""
    width = max(map(len, outcomes))
    lines = []
    for fleet, nights in outcomes.items():
        headline, *details = _one_night(nights[0]) if len(nights) == 1 else _many_nights(nights)
        lines += [f"{fleet:<{width}}  {headline}", *(f"    {detail}" for detail in details)]
    lines += ["", *([f"Plan: {plan}"] if plan else [])]
    lines += [f"Warehouse: {warehouse}", *([f"Report: {report}"] if report else [])]
    return "\n".join(map(printable, lines))


def _one_night(outcome: Outcome) -> list[str]:
    run = outcome.run
    headline = f"{run.as_of}  {run.status:<9}"
    if outcome.method:
        actions = ", ".join(f"{count:,} {action}" for action, count in outcome.actions.items() if count)
        headline += f"  {actions or 'no asset in service'}  (model {outcome.method}, {run.model_version})"
    details = [run.message] if run.message else []
    causes = [cause for cause in outcome.causes if cause.partition(" (and ")[0].removesuffix(" ...") not in run.message]
    details += causes[:_CAUSES_SHOWN]
    if (more := len(causes) - _CAUSES_SHOWN) > 0:
        details.append(
            f"... and {counted(more, 'other cause')}: see {'the report' if outcome.method else '`cbm validate`'}."
        )
    return [headline.rstrip(), *details]


def _many_nights(nights: Sequence[Outcome]) -> list[str]:
    if not nights:
        return ["every night was already published; --again replays them"]
    statuses = Counter(night.run.status for night in nights)
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
    troubled = [night.run for night in nights if not night.is_sound]
    details = [f"{run.as_of} {run.status}: {run.message}" for run in troubled[:_NIGHTS_SHOWN]]
    return [f"{nights[0].run.as_of} to {nights[-1].run.as_of}  {counts}", *details]
