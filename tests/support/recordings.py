"""Folders of recordings for the tests of reading."""

from datetime import date

from scipy.io import wavfile

from cbm.config.file import configure_fleet
from cbm.sources.reading import read_fleet
from cbm.vibration.simulation import BEARING

WAVEFORM = {"unit": "g", "speed_rpm": 1480, "bearing": BEARING}
PATTERN = r"(?P<asset_id>.+)_(?P<timestamp>[\d-]+)\."


def write_wav(path, samples, rate=12_800):
    path.parent.mkdir(parents=True, exist_ok=True)
    wavfile.write(path, rate, samples)


def read_waves(folder, source=None, as_of=date(2024, 12, 31), readers=None, **keys):
    """The fleet whose inspections are the recordings in `waves`, named as in P-1_2024-03-01.wav."""
    source = {"path": "waves", "file_pattern": PATTERN, "waveform": WAVEFORM} | (source or {})
    costs = {"interval": 1, "preventive_cost": 1, "failure_cost": 5, "model": "run_to_failure"}
    fleet = configure_fleet(costs | {"inspections": source} | keys)
    settings = fleet.source.model_copy(update={"folder": folder})
    return read_fleet("pumps", settings, fleet.settings, as_of=as_of, readers=readers)
