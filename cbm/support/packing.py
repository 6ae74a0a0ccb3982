"""A record as JSON and safetensors. Neither can hold code."""

import json

import numpy as np
import safetensors.numpy

from cbm.support.records import Record


def pack(record: Record) -> tuple[bytes, bytes]:
    """The JSON has null in the place of each array, and each array is named by the path to that place."""
    arrays: dict[str, np.ndarray] = {}

    def without_arrays(item: Record, path: list[str | int]) -> Record:
        if isinstance(item, np.ndarray):
            arrays[json.dumps(path)] = np.asarray(item, order="C")
            return None
        if isinstance(item, dict):
            return {key: without_arrays(inner, [*path, key]) for key, inner in item.items()}
        if isinstance(item, list):
            return [without_arrays(inner, [*path, position]) for position, inner in enumerate(item)]
        return item

    structure = without_arrays({"record": record}, [])
    return json.dumps(structure).encode(), safetensors.numpy.save(arrays)


def unpack(structure: bytes, arrays: bytes) -> Record:
    root = json.loads(structure)
    for name, array in safetensors.numpy.load(arrays).items():
        *path, last = json.loads(name)
        holder = root
        for step in path:
            holder = holder[step]
        holder[last] = array.copy()
    return root["record"]
