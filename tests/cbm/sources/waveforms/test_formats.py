"""Every format gives the features of the samples that were written, or says why not."""

import gzip
import io
import sys
import wave

import nptdms
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import pyuff
import scipy.io

import cbm
from cbm.sources.formats.limits import LIMITS
from cbm.vibration.simulation import BEARING, Rig
from tests.support.recordings import WAVEFORM, read_waves, write_wav
from tests.support.sources import write

RATE = 12_800
DE, NDE = (Rig(seconds=0.6).record(np.random.default_rng(seed), strike=seed).astype(float).round(5) for seed in (1, 0))
TIME = np.arange(len(DE)) / RATE
EXPECTED = cbm.vibration_features(DE, RATE, speed_rpm=1480, bearing=BEARING)
NAME = "waves/P-1_2024-03-01"
WITH_RATE = {"waveform": WAVEFORM | {"sample_rate": RATE}}


def assert_as_written(read, point="", time="2024-03-01"):
    (row,) = read.inspections.to_dict("records")
    assert (row["asset_id"], row["timestamp"]) == ("P-1", pd.Timestamp(time, tz="UTC"))
    assert {name: row[f"{point} {name}".strip()] for name in EXPECTED} == pytest.approx(EXPECTED, rel=0.005)


def lines(*columns, separator=",", above="", below=""):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    return above + "\n".join(rows) + "\n" + below


@pytest.mark.parametrize(
    ("text", "point"),
    [
        (lines(DE), ""),
        (lines(DE, above="0\n"), ""),
        (lines(DE, above="acc\n").replace(".", ","), ""),
        (lines(DE, NDE, separator="\t").replace("\n", "\t\r\n"), "1"),
        (lines(DE, NDE, separator="   ", above="# DE NDE\n"), "DE"),
        (lines(DE, NDE, separator=";", above="Export\n\nDE;NDE\n", below=";\nEnd of data\n").replace(".", ","), "DE"),
        (lines(range(len(DE)), DE, NDE, above=",0,1\n"), "0"),
        (lines((f'"{each}"'.replace(".", ",") for each in DE), NDE, above="DE,NDE\n"), "DE"),
        (lines(DE, NDE, above="DE,NDE\n").replace("-", "\u2212"), "DE"),
        (lines(9.80665 * DE, NDE, above="DE [m/s2],Tacho (V)\n"), "DE"),
        (lines(TIME, DE, NDE, above="t,DE,NDE,spare\ns,-,g\n"), "DE"),
        (lines(DE, NDE, above="acc (DE),acc (NDE)\n"), "acc (DE)"),
        (lines(1000 * DE, NDE, above="DE,NDE\nmg,g\n"), "DE"),
    ],
    ids=range(13),
)
def test_text_as_people_save_it(tmp_path, text, point):
    write(tmp_path, f"{NAME}.txt", text.encode() if point else gzip.compress(text.encode("utf-16"), 1))
    assert_as_written(read_waves(tmp_path, WITH_RATE), point)


@pytest.mark.parametrize(
    "text",
    [
        lines(TIME, DE),
        lines((1000 * TIME).round(1), DE, above="Time [ms],acc\n"),
        lines(pd.Timestamp("2024-03-01") + pd.to_timedelta(TIME, "s"), DE, above="timestamp,acc\n"),
        lines(DE, above="Sample rate: 12.8 kHz\nSensor: 603C01\n"),
        lines(DE, [RATE] * len(DE), above="acc,sample_rate\n"),
    ],
    ids=range(5),
)
def test_text_gives_its_own_sample_rate(tmp_path, text):
    write(tmp_path, f"{NAME}.csv", text.encode())
    assert_as_written(read_waves(tmp_path))


def write_mat(path):
    said = {"fs": RATE, "X097RPM": 1480, "asset": "P-1", "date": "2024-03-01 10:30"}
    scipy.io.savemat(path, {"bearing": said | {"acc": DE[:, None]}}, appendmat=False, do_compression=True)


def write_parquet(path):
    said = {"sample_rate": str(RATE), "timestamp": "2024-03-01 10:30"}
    pq.write_table(pa.table({"asset_id": ["P-1"] * len(DE), "rpm": [1480] * len(DE), "acc": DE}, metadata=said), path)


def write_one_row(path):
    row = {"asset_id": "P-1", "timestamp": pd.Timestamp("2024-03-01 10:30"), "fs": RATE, "rpm": 1480, "acc": DE}
    pd.DataFrame([row]).to_parquet(path)


def write_text(path):
    path.write_text(lines(DE, above="Machine;P-1\nDate;01.03.2024\nTime;10:30:00\nSpeed (rpm);1480\nfs = 12800\nacc\n"))


def write_tdms(path):
    said = {"wf_increment": 1 / RATE, "wf_start_time": np.datetime64("2024-03-01T10:30"), "unit_string": "m/s^2"}
    with nptdms.TdmsWriter(path) as writer:
        root = nptdms.RootObject({"Asset": "P-1", "RPM": 1480})
        writer.write_segment([root, nptdms.ChannelObject("run", "acc", 9.80665 * DE, said)])


@pytest.mark.parametrize("save", [write_mat, write_parquet, write_one_row, write_text, write_tdms])
def test_a_file_may_say_everything_itself_and_is_not_read_once_cut_short(tmp_path, save):
    (tmp_path / "waves").mkdir()
    save(path := tmp_path / "waves/export")
    source = {"file_pattern": None, "waveform": {"unit": "g", "speed_rpm": 900, "bearing": BEARING}}
    assert_as_written(read_waves(tmp_path, source), time="2024-03-01 10:30")
    path.write_bytes(path.read_bytes()[:900])
    if save is write_text:
        assert "cut short" in read_waves(tmp_path, source).fleet.doubts[0].message
    else:
        with pytest.raises(cbm.CbmError, match=r"waves/export: .*cut short"):
            read_waves(tmp_path, source)


@pytest.mark.parametrize("binary", [0, 1])
def test_uff_58(tmp_path, binary):
    (tmp_path / "waves").mkdir()
    common = {"type": 58, "binary": binary, "id3": "01-Mar-24 10:30:00", "abscissa_spacing": 1, "ref_node": 0}
    common |= {"ref_dir": 0, "rsp_node": 7, "ordinate_axis_units_lab": "m/s²".replace("²", "^2"), "x": TIME}
    common |= {"abscissa_spec_data_type": 17, "ordinate_spec_data_type": 12, "orddenom_spec_data_type": 0}
    sets = [
        common | {"func_type": kind, "rsp_dir": direction, "data": 9.80665 * samples}
        for kind, direction, samples in ((1, 3, DE), (1, 1, NDE), (2, 2, NDE))
    ]
    pyuff.UFF(str(tmp_path / "waves/P-1.uff")).write_sets(sets, "add")
    read = read_waves(tmp_path, {"file_pattern": r"(?P<asset_id>.+)\.uff"})
    assert_as_written(read, "7Z", "2024-03-01 10:30")
    assert {name.split()[0] for name in read.fleet.histories.measurement_names} == {"7X", "7Z"}


@pytest.mark.parametrize("array", [DE, np.array([DE, NDE]), np.column_stack([DE, NDE])], ids=range(3))
def test_npy(tmp_path, array):
    np.save(content := io.BytesIO(), array)
    write(tmp_path, f"{NAME}.npy", content.getvalue())
    assert_as_written(read_waves(tmp_path, WITH_RATE), "1" * (array.ndim > 1))


@pytest.mark.parametrize("width", [2, 3, 4])
def test_integer_wav_needs_its_scale(tmp_path, width):
    (tmp_path / "waves").mkdir()
    scale = 5 / 2 ** (8 * width - 1)
    with wave.open(str(tmp_path / f"{NAME}.wav"), "wb") as file:
        file.setparams((1, width, RATE, 0, "NONE", ""))
        file.writeframes((DE / scale).round().astype("<i4").view("u1").reshape(-1, 4)[:, :width].tobytes())
    with pytest.raises(cbm.CbmError, match=r"P-1_2024-03-01\.wav: its samples are whole numbers.*scale"):
        read_waves(tmp_path)
    assert_as_written(read_waves(tmp_path, {"waveform": WAVEFORM | {"scale": scale}}))


def npy_of(array):
    np.save(content := io.BytesIO(), array)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "it is empty"),
        (b"<html>Not found</html>", "no recording"),
        (lines(DE).encode(), "gives no sample rate"),
        (lines(DE).replace(".", ",").encode(), "two whole numbers, or one with a decimal comma"),
        (lines(DE, above="fs: 12,800\n").encode(), "'12,800', is no plain number"),
        (lines(TIME, [*DE[:3], "#VALUE!", *DE[4:]]).encode(), r"row 4: '.*#VALUE!' is not a row of numbers"),
        (lines(NDE, ["#DIV/0!", *DE[1:]], above="a,b\n").encode(), "row 2: "),
        (lines(TIME, [*DE[:500], "OVER", *DE[501:]]).encode(), "row 501: "),
        (lines(TIME, DE, below="0.6").encode(), "row 7681: '0.6' is cut short"),
        (lines(TIME + (TIME > 0.3), DE, above="t,acc\n").encode(), "do not step evenly at sample 3,842"),
        (lines(TIME, DE, above="t,vel [mm/s]\n").encode(), r"no channel is in a unit of acceleration: vel \(mm/s\)"),
        (gzip.compress(lines(DE).encode())[:5000], "cut short"),
        (npy_of(np.array([print], dtype=object)), "cannot be read"),
        (npy_of(np.zeros((3, 4, 500))), "shape"),
        (b"MATLAB 7.3 MAT-file", "Save it with -v7"),
    ],
    ids=range(15),
)
def test_what_cannot_be_read_says_why(tmp_path, content, said):
    write(tmp_path, f"{NAME}.dat", content)
    with pytest.raises(cbm.CbmError, match=f"{NAME}.dat.*{said}"):
        read_waves(tmp_path)


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nptdms", None)
    write(tmp_path, f"{NAME}.tdms", b"TDSm")
    with pytest.raises(cbm.CbmError, match="pip install nptdms"):
        read_waves(tmp_path)


def test_a_file_past_a_limit_is_refused(tmp_path, monkeypatch):
    write_wav(path := tmp_path / f"{NAME}.wav", DE)
    with path.open("ab") as file:
        file.truncate(2**33)
    with pytest.raises(cbm.CbmError, match="8,589,934,592 bytes of a recording are past the limit"):
        read_waves(tmp_path)
    monkeypatch.setitem(LIMITS, "bytes of a recording", 100_000)
    path.write_bytes(gzip.compress(b"0\n" * 100_000))
    with pytest.raises(cbm.CbmError, match="past the limit of 100,000"):
        read_waves(tmp_path)
    monkeypatch.setitem(LIMITS, "samples in a file", 1000)
    for save in (write_parquet, write_mat, write_text):
        save(path)
        with pytest.raises(cbm.CbmError, match="samples in a file are past the limit"):
            read_waves(tmp_path)
