"""Instruments' own formats, through libraries that the extra `instruments` installs: UFF 58 and TDMS."""

import io
import tempfile
from pathlib import Path

import numpy as np

from cbm.config.sources import Source
from cbm.sources.waveforms.formats.channels import Channel, facts_of
from cbm.support.errors import InputError

_TIME_RESPONSE = 1
_DIRECTIONS = " XYZ"


def read_uff(content: bytes, label: str, source: Source) -> list[Channel]:
    import pyuff

    with tempfile.TemporaryDirectory() as folder:  # pyuff reads only from a local path.
        (path := Path(folder, "recording.uff")).write_bytes(content)
        file = pyuff.UFF(str(path))
        sets = [file.read_sets(int(number)) for number in np.flatnonzero(file.get_set_types() == 58)]
    channels = []
    for each in (each for each in sets if each["func_type"] == _TIME_RESPONSE and each["abscissa_spacing"]):
        if len(each["data"]) < each["num_pts"]:
            raise InputError(f"{label}: it is cut short, with {len(each['data']):,} of {each['num_pts']:,} samples.")
        said = {"timestamp": each["id3"], "unit": each["ordinate_axis_units_lab"], "fs": 1 / each["abscissa_inc"]}
        facts = facts_of({key: value for key, value in said.items() if str(value).strip().upper() != "NONE"})
        # The node and the direction stay the same from one recording to the next, whereas the titles are free text.
        name = f"{each['rsp_node']}{_DIRECTIONS[min(abs(each['rsp_dir']), 3)]}".strip()
        channels.append(Channel(name, each["data"][: each["num_pts"]], facts))
    return channels


def read_tdms(content: bytes, label: str, source: Source) -> list[Channel]:
    import nptdms

    file, channels = nptdms.TdmsFile.read(io.BytesIO(content)), []
    if file.file_status.incomplete_final_segment:
        raise InputError(f"{label}: it is cut short, or still being written. Copy it again.")
    for group in file.groups():
        for each in (each for each in group.channels() if len(each) and each.dtype.kind in "fiu"):
            said = {**file.properties, **group.properties, **each.properties}
            if step := said.get("wf_increment"):
                said["sample_rate"] = 1 / step
            if "wf_start_time" in said:
                said["wf_start_time"] = f"{said['wf_start_time']}Z"  # TDMS keeps its times in UTC.
            name = each.name if len(file.groups()) == 1 else f"{group.name} {each.name}"
            channels.append(Channel(name, each[:], facts_of(said)))
    return channels
