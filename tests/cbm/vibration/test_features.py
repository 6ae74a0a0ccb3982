"""Features against closed forms, simulated rigs and seeded faults."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.io import wavfile

import cbm
from cbm.vibration.bearing import fault_orders
from cbm.vibration.features import analyse
from cbm.vibration.simulation import BEARING, Rig

pytestmark = pytest.mark.filterwarnings("error")


def times(rate, seconds=1.0):
    return np.arange(round(rate * seconds)) / rate


def velocity_of(peak_g, frequency):
    return 9806.65 * peak_g / (2 * np.pi * frequency * np.sqrt(2))


def envelopes(samples, rate, speed_rpm, bearing):
    found = cbm.vibration_features(samples, rate, speed_rpm=speed_rpm, bearing=bearing)
    return {part: found[f"envelope_{part}"] for part in bearing}


@pytest.mark.parametrize("frequency", [10, 12.3, 49.5, 317.77, 1000])
@pytest.mark.parametrize(("rate", "seconds"), [(25_600, 2.0), (44_100, 3.0001)])
def test_a_sine_gives_its_closed_forms(frequency, rate, seconds):
    found = cbm.vibration_features(1 + 0.4 * np.sin(2 * np.pi * frequency * times(rate, seconds) + 1), rate)
    exact = velocity_of(0.4, frequency), 0.4 / np.sqrt(2), np.sqrt(2), 1.5
    assert list(found) == ["velocity_rms", "acceleration_rms", "crest_factor", "kurtosis"]
    assert list(found.values()) == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize(("unit", "per_g"), [("g", 1), ("m/s2", 9.80665), ("m/s²", 9.80665), ("mg", 1000)])
def test_orders_are_found_at_a_speed_that_is_off_and_the_band_excludes_the_rest(unit, per_g):
    tones = {24.17: 0.05, 48.34: 0.02, 6: 0.02, 1100: 1.0}
    samples = sum(peak * np.sin(2 * np.pi * frequency * times(12_800, 2)) for frequency, peak in tones.items())
    found = cbm.vibration_features(per_g * samples, 12_800, unit=unit, speed_rpm=1480)
    exact = velocity_of(0.05, 24.17), velocity_of(0.02, 48.34)
    assert [found["order_1"], found["order_2"], found["velocity_rms"]] == pytest.approx(
        [*exact, np.hypot(*exact)], 0.01
    )


@pytest.mark.parametrize(("rate", "resonance", "decay"), [(51_200, 6000, 600), (25_600, 5000, 400)])
def test_impacts_give_their_closed_forms(rate, resonance, decay):
    strikes, since = 88.0, times(rate, 2) % (1 / 88.0)
    samples = 2 * np.exp(-decay * since) * np.sin(2 * np.pi * resonance * since)
    found = cbm.vibration_features(samples, rate, speed_rpm=1480, bearing=BEARING)
    mean_square, mean_fourth = 4 * strikes / (4 * decay), 16 * 3 / 8 * strikes / (4 * decay)
    harmonics = np.sqrt(2) * 2 * strikes / np.hypot(decay, 2 * np.pi * strikes * np.arange(1, 4))
    exact = np.sqrt(mean_square), mean_fourth / mean_square**2, np.linalg.norm(harmonics)
    assert [found[name] for name in ("acceleration_rms", "kurtosis", "envelope_outer")] == pytest.approx(exact, 0.01)


@pytest.mark.parametrize("part", BEARING)
@pytest.mark.parametrize(("off", "seconds"), [(0, 1), (-0.025, 1.37), (0.012, 8)])
def test_every_part_is_on_one_scale_whatever_the_slip_and_the_length(part, off, seconds):
    time, frequency = times(12_800, seconds), BEARING[part] * 30 * (1 + off)
    samples = (1 + 0.5 * np.cos(2 * np.pi * frequency * time)) * np.sin(2 * np.pi * 3100.3 * time)
    found = envelopes(samples, 12_800, 1800, BEARING)
    assert found.pop(part) == pytest.approx(0.5 / np.sqrt(2), rel=0.01)
    assert max(found.values()) < 0.01


@pytest.mark.parametrize("seed", range(25))
def test_on_any_rig_the_race_is_named_and_a_knock_of_the_shaft_is_not(seed):
    rng = np.random.default_rng(seed)
    rate = int(rng.choice([8000, 12_800, 25_600, 48_828]))
    geometry = {"elements": rng.integers(7, 13), "element_diameter": rng.uniform(0.15, 0.25), "pitch_diameter": 1}
    orders = {part: order for part, order in fault_orders(geometry).items() if part != "element"}
    rig = Rig(rate, rng.uniform(800, 3600), rng.uniform(1500, 0.4 * rate), gear=rng.uniform(0, 0.5), bearing=orders)
    off = rng.uniform(-0.025, 0.025)
    sound, knocking, *faulty = (
        analyse(rig.record(rng, part, strike, off), rate, rig.speed_rpm, orders)
        for part, strike in (("outer", 0), ("shaft", 1), ("outer", 1), ("inner", 1))
    )
    assert not any(line.is_clear for each in (sound, knocking) for line in each.lines.values())
    for part, found in zip(("outer", "inner"), faulty, strict=True):
        line = found.lines.pop(part)
        assert (line.is_clear, found.flaw, found.lacks) == (True, None, [])
        assert line.rms > max(3 * sound.lines[part].rms, *(other.rms for other in found.lines.values()))
        assert line.frequency == pytest.approx(orders[part] * rig.speed_rpm / 60 * (1 + off), rel=0.01)


def test_a_growing_fault_reads_ever_higher_and_one_stray_knock_changes_little():
    rig, strikes = Rig(), np.geomspace(0.2, 5, 15)
    recordings = [rig.record(np.random.default_rng(0), "outer", strike) for strike in strikes]
    read = np.array([envelopes(each, 12_800, 1480, BEARING)["outer"] for each in recordings])
    assert (np.diff(np.log(read)) > 0).all()
    assert np.diff(np.log(read)).max() < 2.5 * np.log(strikes[1] / strikes[0])
    recordings[7][6000:6200] += 3 * np.exp(-np.arange(200) / 30) * np.sin(0.5 * np.arange(200))
    assert envelopes(recordings[7], 12_800, 1480, BEARING)["outer"] == pytest.approx(read[7], rel=0.1)


def test_the_geometry_of_a_6205_gives_its_published_frequencies():
    geometry = {"elements": 9, "element_diameter": 0.3126, "pitch_diameter": 1.537}
    assert fault_orders(geometry) == pytest.approx(BEARING, abs=0.001)
    assert fault_orders(geometry | {"contact_angle": 60})["outer"] == pytest.approx((4.5 + 3.585) / 2, abs=0.001)


def test_the_seeded_race_faults_of_cwru_are_named(reference_data):
    folder, largest = reference_data / "raw/cwru", {}
    for row in pd.read_csv(folder / "index.csv").query("fault != 'element'").itertuples():
        rate, samples = wavfile.read(folder / row.file)
        found = envelopes(samples, rate, row.speed_rpm, BEARING)
        assert row.fault in ("none", max(found, key=found.get))
        largest[row.fault] = min(max(found.values()), largest.get(row.fault, np.inf))
    assert 20 * largest["none"] < min(largest["outer"], largest["inner"])


SOUND = Rig().record(np.random.default_rng(0), strike=1.0)
DRIFT = np.cumsum(np.random.default_rng(0).normal(0, 0.005, len(SOUND)))


@pytest.mark.parametrize(
    ("samples", "rate", "said"),
    [
        (SOUND.clip(-0.6, 9), 12_800, "is clipped"),
        (SOUND + np.linspace(0, 1, len(SOUND)), 12_800, "has a ramp"),
        (SOUND + 2 * np.exp(-5 * times(12_800)), 12_800, "has a ramp"),
        (SOUND + DRIFT, 12_800, "has a ramp"),
        (SOUND * (times(12_800) < 0.7), 12_800, "flat for 30%"),
        (SOUND / 100, 12_800, "stopped machine"),
        (SOUND[::5], 2560, "too low for the envelope"),
        (SOUND[:4000], 12_800, "too short for envelope_cage"),
    ],
)
def test_a_flaw_is_named(samples, rate, said):
    with pytest.warns(UserWarning, match=said):
        cbm.vibration_features(samples, rate, speed_rpm=1480, bearing=BEARING)


def test_what_the_sample_rate_does_not_allow_is_missing():
    with warnings.catch_warnings(action="ignore"):
        found = cbm.vibration_features(SOUND[::10], 1280, speed_rpm=1480, bearing={"outer": 3.585})
    assert [name for name, value in found.items() if np.isnan(value)] == ["velocity_rms", "envelope_outer"]


@pytest.mark.parametrize("step", [0.002, 0.02, 0.1])
def test_coarse_rounding_is_no_clipping(step):
    for samples in (SOUND, np.sin(2 * np.pi * 25 * times(12_800)), np.sin(2 * np.pi * 3200 * times(12_800))):
        assert analyse(np.round(samples / step) * step, 12_800, 1480, BEARING).flaw is None


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"samples": np.ones(5000)}, "is flat"),
        ({"samples": []}, "cut short"),
        ({"samples": np.append(SOUND, np.nan)}, "first in sample 12,801"),
        ({"samples": np.zeros((2, 5000))}, "one channel"),
        ({"samples": "waves.wav"}, "one channel"),
        ({"samples": np.broadcast_to(0.0, 10**9)}, "past the limit"),
        ({"sample_rate": 0}, "sample_rate"),
        ({"unit": "mm/s"}, "no unit of acceleration"),
        ({"speed_rpm": None, "bearing": BEARING}, "give speed_rpm"),
        ({"bearing": {"outter": 3}}, "Did you mean 'outer'"),
        ({"bearing": {"outer": 236.4}}, "not in Hz"),
        ({"bearing": {"outer": 3, "elements": 9}}, "either"),
        ({"bearing": {"elements": 9, "element_diameter": 7.9, "pitch_diameter": 1.5}}, "one unit"),
    ],
)
def test_bad_arguments_get_their_remedy(arguments, said):
    with pytest.raises(cbm.CbmError, match=said):
        cbm.vibration_features(**{"samples": SOUND, "sample_rate": 12_800, "speed_rpm": 1480} | arguments)
