import os
import time

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from cbm.store.models import cache
from cbm.store.models.cache import DiskCache
from cbm.support.records import digest
from tests.support.store_faults import full_disk

ARRAYS = arrays(st.sampled_from(["f4", "f8", "i8", "u1", "?"]), array_shapes(min_dims=0, min_side=0, max_side=3))
RECORDS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | ARRAYS | ARRAYS.map(np.transpose),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
)


def entries(artifacts):
    return list(artifacts.glob("cache/*/*"))


def test_any_record_comes_back(tmp_path):
    @given(RECORDS)
    def check(record):
        DiskCache(tmp_path).put("key", record)
        assert digest(DiskCache(tmp_path).get("key")) == digest(record)

    check()


def test_a_truncated_entry_and_one_from_other_code_are_misses(tmp_path, monkeypatch):
    store = DiskCache(tmp_path)
    store.put("key", np.arange(100.0))
    with monkeypatch.context() as patch:
        patch.setattr(cache, "code_version", lambda: "edited")
        assert store.get("key") is None
    assert store.get("key")[-1] == 99
    (entry,) = entries(tmp_path)
    os.truncate(entry, entry.stat().st_size - 1)
    assert store.get("key") is None


def test_a_full_disk_only_costs_the_entry(tmp_path, caplog):
    with full_disk(100_000):
        DiskCache(tmp_path).put("key", np.zeros(100_000))
    assert entries(tmp_path) == []
    assert "Going on without caching" in caplog.text


def test_pruning_goes_by_last_use(tmp_path):
    store = DiskCache(tmp_path)
    for key in ("used", "unused"):
        store.put(key, key)
    for entry in entries(tmp_path):
        os.utime(entry, (time.time() - 3 * 24 * 3600,) * 2)
    store.get("used")
    store.prune(4)
    assert len(list(entries(tmp_path))) == 2
    store.prune(2)
    assert (store.get("used"), store.get("unused")) == ("used", None)
