"""Formats that hold arrays of numbers: WAV, NPY, Parquet and MAT."""

import io
import math
import warnings
from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io
import scipy.io.wavfile

from cbm.config.sources import Source
from cbm.sources.formats.limits import check_limit
from cbm.sources.waveforms.formats.channels import Channel, facts_of
from cbm.sources.waveforms.formats.columns import channels_of
from cbm.support.errors import InputError

_FEWEST_IN_A_VARIABLE = 100
"""A shorter variable of a MAT file is a setting, and no channel."""


def read_wav(content: bytes, label: str, source: Source) -> list[Channel]:
    declared = int.from_bytes(content[4:8], "big" if content.startswith(b"RIFX") else "little")
    if len(content) < declared < 2**32 - 1:
        raise InputError(f"{label}: it is cut short, with {len(content):,} of {declared + 8:,} bytes. Copy it again.")
    with warnings.catch_warnings(action="ignore", category=scipy.io.wavfile.WavFileWarning):
        rate, samples = scipy.io.wavfile.read(io.BytesIO(content))
    bits_at = content.index(b"fmt ") + 22
    if samples.dtype.kind == "i" and 24 in content[bits_at : bits_at + 2]:
        samples = samples >> 8  # SciPy fills 32 bits, whereas a scale is for the numbers as stored.
    return [Channel("", column, {"sample_rate": str(rate)}) for column in np.atleast_2d(samples.T)]


def read_npy(content: bytes, label: str, source: Source) -> list[Channel]:
    array = np.load(io.BytesIO(content), allow_pickle=False)
    columns = [(name, array[name]) for name in array.dtype.names] if array.dtype.names else _columns("", array, label)
    return channels_of(columns, {}, label)


def read_parquet(content: bytes, label: str, source: Source) -> list[Channel]:
    file = pq.ParquetFile(pa.BufferReader(content))
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    values = sum(group.column(at).num_values for group in groups for at in range(group.num_columns))
    check_limit(label, "samples in a file", values)
    table = file.read(use_threads=False)
    pairs = [tuple(each.decode(errors="replace") for each in pair) for pair in (table.schema.metadata or {}).items()]
    columns = [(name, column.to_numpy()) for name, column in zip(table.column_names, table.columns, strict=True)]
    if len(table) == 1:  # A recording may be one row, with a list of samples in a cell.
        columns = [(name, each[0] if isinstance(each[0], np.ndarray) else each) for name, each in columns]
    return channels_of(columns, facts_of(dict(pairs)), label)


def read_mat(content: bytes, label: str, source: Source) -> list[Channel]:
    if content.startswith(b"MATLAB 7.3"):
        raise InputError(f"{label}: MAT files of version 7.3 are not read. Save it with -v7.")
    shapes = [shape for _, shape, _ in scipy.io.whosmat(io.BytesIO(content))]
    check_limit(label, "samples in a file", sum(map(math.prod, shapes)))
    variables = list(_flattened(scipy.io.loadmat(io.BytesIO(content), simplify_cells=True)))
    long = [(name, value) for name, value in variables if np.size(value) >= _FEWEST_IN_A_VARIABLE]
    columns = [column for name, value in long for column in _columns(name, value, label)]
    return channels_of(columns, facts_of((name, value) for name, value in variables if np.ndim(value) == 0), label)


def _flattened(variables: Mapping[str, object]) -> Iterator[tuple[str, np.ndarray]]:
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _flattened(value)
        elif not isinstance(value, list | bytes):
            yield name, np.asarray(value)


def _columns(name: str, array: np.ndarray, label: str) -> list[tuple[str, np.ndarray]]:
    """Time runs along the longer side."""
    if (array := np.atleast_2d(array.squeeze())).ndim > 2:
        raise InputError(f"{label}: an array has the shape {array.shape}. Save a recording with a column per channel.")
    rows = array if array.shape[0] <= array.shape[1] else array.T
    check_limit(label, "columns", len(rows))
    return [(f"{name} {at}" if name and len(rows) > 1 else name, row) for at, row in enumerate(rows, 1)]
