"""The task that reads one file. It runs on any worker, and returns little."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cbm.config.sources import Source, Waveform
from cbm.sources.formats.files import DataFile
from cbm.sources.parsing.identifiers import places_among
from cbm.sources.parsing.selection import matcher
from cbm.sources.waveforms.formats.channels import Channel, Facts, number_in
from cbm.sources.waveforms.formats.opening import read_channels
from cbm.sources.waveforms.machines import Machine
from cbm.sources.waveforms.paths import facts_of_groups
from cbm.support.errors import InputError
from cbm.support.names import listing
from cbm.vibration import flaws
from cbm.vibration.features import analyse
from cbm.vibration.flaws import Flaw
from cbm.vibration.spectra import Spectra
from cbm.vibration.units import g_per


@dataclass(frozen=True)
class Job:
    """`facts` are the path's. `machines` are the register's, or only its asset's if the path names one."""

    file: DataFile
    size: int
    facts: Facts
    machines: dict[str, Machine]


@dataclass(frozen=True)
class Reduced:
    """One channel. `time` is as the path or the file writes it, and `faults` are its `Analysis.faults`."""

    asset: str
    point: str
    time: str
    seconds: float
    speed_rpm: float | None
    has_unit: bool
    has_bearing: bool
    features: dict[str, float]
    flaw: Flaw | None
    lacks: list[Flaw]
    faults: dict[str, str]
    spectra: Spectra | None


@dataclass(frozen=True)
class Reduction:
    """A file's channels, or else why it cannot be read. `left_out` names the channels that are no acceleration."""

    channels: list[Reduced]
    left_out: list[str]
    error: str | None = None


def reduce_file(source: Source, job: Job) -> Reduction:
    waveform, label = source.waveform, job.file.label
    assert waveform
    try:
        channels = list(_named(read_channels(job.file, job.size, source), job.facts, source, label))
        factors = [_g_per_number(each, waveform, label) for each in channels]
        left_out = [f"{each.name} ({each.facts['unit']})" for each, g in zip(channels, factors, strict=True) if not g]
        if left_out and not any(factors):
            raise InputError(
                f"{label}: no channel is in a unit of acceleration: {listing(left_out)}. For a sensor's voltage, set "
                "waveform's scale, such as scale = 10 for 100 mV/g."
            )
        reduced = [_reduced(each, g, waveform, job) for each, g in zip(channels, factors, strict=True) if g]
    except InputError as error:
        return Reduction([], [], str(error))
    return Reduction(reduced, left_out)


def _named(channels: list[Channel], of_path: Facts, source: Source, label: str) -> Iterator[Channel]:
    """The channels that are wanted, with all their facts. A channel's name is its point, or else its asset."""
    names = source.waveform.channels if source.waveform else ()
    if names and len(names) != len(channels):
        raise InputError(
            f'{label}: it has {len(channels)} channels, and channels names {len(names)}. Give "" to skip one.'
        )
    tests = [(name, matcher(values)) for name, values in source.where.items()]
    is_found = False
    for number, channel in enumerate(channels):
        name, facts = names[number] if names else channel.name or str(number + 1), channel.facts | of_path
        if not name or not (match := re.fullmatch(source.tag_pattern or ".*", name, re.DOTALL)):
            continue
        is_found, groups = True, {key: text for key, text in match.groupdict().items() if text}
        if own := facts_of_groups(groups):
            facts |= own | ({"asset_id": of_path["asset_id"]} if "asset_id" in of_path else {})
        elif names and "asset_id" not in facts:
            facts["asset_id"] = name
        elif names or len(channels) > 1:
            facts["point"] = f"{facts.get('point', '')} {name}".strip()
        if "asset_id" not in facts:
            raise InputError(
                f"{label}: neither its path nor the file names its asset. Mark it in file_pattern with "
                '(?P<asset_id>...) or, if each channel is an asset, list them, as in channels = ["B1", "B2"].'
            )
        if all(is_taken(text) for key, is_taken in tests if (text := (groups | facts).get(key))):
            yield replace(channel, name=name, facts=facts)
    if not is_found:
        names = tuple(each.name or str(number) for number, each in enumerate(channels, 1))
        raise InputError(f"{label}: tag_pattern and channels leave none of its channels, {listing(names)}. Mend them.")


def _g_per_number(channel: Channel, waveform: Waveform, label: str) -> float | None:
    """None for a channel that is in some other unit, such as a tachometer's volts."""
    if waveform.scale:
        return waveform.scale * (g_per(waveform.unit or "g") or 0.0)
    if unit := channel.facts.get("unit"):
        return g_per(unit)
    if channel.is_counted:
        raise InputError(
            f"{label}: its samples are whole numbers, and nothing says what 1 stands for. Set waveform's scale: with "
            "16 bits for up to 50 g, that is 50 / 32,768, so scale = 0.001526."
        )
    return g_per(waveform.unit or "g")


def _reduced(channel: Channel, g_per_number: float, waveform: Waveform, job: Job) -> Reduced:
    facts, label = channel.facts, job.file.label
    if not (rate := _number(facts, "sample_rate", label) or waveform.sample_rate or channel.timed_rate):
        raise InputError(f"{label}: it gives no sample rate. Set it, as in waveform = {{ sample_rate = 25600 }}.")
    if "timestamp" not in facts:
        raise InputError(
            f"{label}: neither its name nor the file says when it was recorded. Mark the time in file_pattern with "
            "(?P<timestamp>...)."
        )
    (place,) = places_among([facts["asset_id"]], list(job.machines))
    machine = (list(job.machines.values())[place] if place >= 0 else Machine(None, {})).or_else(waveform)
    speed = machine.speed_rpm if (own := _number(facts, "speed_rpm", label)) is None else own
    with np.errstate(over="ignore", invalid="ignore"):  # An instrument's code for overload
        samples = channel.samples * g_per_number
    found = analyse(samples, rate, speed, machine.orders)
    return Reduced(
        asset=facts["asset_id"],
        point=facts.get("point", ""),
        time=facts["timestamp"],
        seconds=len(samples) / rate,
        speed_rpm=speed,
        has_unit=bool(waveform.unit or waveform.scale or "unit" in facts),
        has_bearing=bool(machine.orders),
        features=found.features,
        flaw=flaws.stopped("its speed is 0") if speed == 0 else found.flaw,
        lacks=found.lacks,
        faults=found.faults,
        spectra=found.spectra,
    )


def _number(facts: Facts, name: str, label: str) -> float | None:
    if name not in facts:
        return None
    if (number := number_in(facts[name])) is None:
        raise InputError(f"{label}: its {name}, '{facts[name][:60]}', is no plain number. Write it as in 25600.")
    return number
