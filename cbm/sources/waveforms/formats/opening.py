"""Opening a recording by what it holds, whatever its extension."""

import re
from collections.abc import Callable

from cbm.config.sources import Source
from cbm.sources.formats.contents import PARQUET_MARK, opened, read_all
from cbm.sources.formats.files import DataFile
from cbm.sources.formats.limits import check_limit
from cbm.sources.waveforms.formats.arrays import read_mat, read_npy, read_parquet, read_wav
from cbm.sources.waveforms.formats.channels import Channel
from cbm.sources.waveforms.formats.instruments import read_tdms, read_uff
from cbm.sources.waveforms.formats.text import read_text
from cbm.support.errors import InputError
from cbm.support.wording import printable

_FORMATS: dict[bytes, Callable[[bytes, str, Source], list[Channel]]] = {
    rb"RIFF|RIFX|RF64": read_wav,
    rb"\x93NUMPY": read_npy,
    PARQUET_MARK: read_parquet,
    rb"MATLAB \d": read_mat,
    rb"TDSm": read_tdms,
    rb" {4}-1 *\r?\n +\d": read_uff,
}
"""By how their files begin."""


def read_channels(file: DataFile, size: int, source: Source) -> list[Channel]:
    """At least one, or an `InputError`."""
    check_limit(file.label, "bytes of a recording", size)
    with opened(file) as stream:
        content = read_all(stream, file.label, "bytes of a recording")
    if not content.strip():
        raise InputError(f"{file.label}: it is empty. Export it again.")
    read = next((read for start, read in _FORMATS.items() if re.match(start, content)), read_text)
    try:
        channels = read(content, file.label, source)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"{file.label}: its format needs a library. Run `pip install {error.name}`.") from None
    except Exception as error:  # Each library raises its own for a damaged file.
        cause = printable(str(error))[:200].rstrip(".")
        raise InputError(f"{file.label}: it cannot be read ({cause}). It may be cut short: export it again.") from None
    if not channels:
        raise InputError(f"{file.label}: it holds no waveform. Export the samples over time, and not a spectrum.")
    check_limit(file.label, "samples in a file", sum(len(each.samples) for each in channels))
    return channels
