"""Recognising and measuring test signals that are made here, with NumPy and SciPy and without our simulator."""

import numpy as np
import pytest
from scipy import signal

from acquisition.qualification.capture import Capturing
from acquisition.qualification.judging import calibration_of, judge, worst_crosstalk
from acquisition.qualification.measuring import measure
from torsomap_core.frames.stream import Channel, RawBlock, StreamInfo
from torsomap_core.qualification import Signal
from torsomap_core.settings.qualify import QualifySettings

RATE_HZ = 1000


def times(seconds, rate_hz=RATE_HZ):
    return np.arange(round(seconds * rate_hz)) / rate_hz


def sine(seconds, hz=10, peak_uv=1000, rate_hz=RATE_HZ):
    return peak_uv * np.sin(2 * np.pi * hz * times(seconds, rate_hz) + 1)


def amplified(inputs_uv, n_channels=8, noise_uv=1.5):
    rng = np.random.default_rng(0)
    inputs_uv = np.broadcast_to(inputs_uv, (n_channels, np.shape(inputs_uv)[-1]))
    return inputs_uv + noise_uv * rng.standard_normal(inputs_uv.shape) + rng.uniform(-2e4, 2e4, (n_channels, 1))


def qualify(potentials_uv, sine_hz=None, sine_uv=None, rate_hz=RATE_HZ):
    channels = tuple(Channel(f"E{row + 1}", rails=(-100_000, 100_000)) for row in range(len(potentials_uv)))
    capturing = Capturing(StreamInfo("rig", rate_hz, channels))
    capturing.push(RawBlock(0, potentials_uv))
    found = measure(capturing.finish(), sine_hz, sine_uv)
    judgement = judge(found, QualifySettings(), sine_hz)
    return found, {row: "; ".join(faults) for row, faults in enumerate(judgement.faults) if faults}


@pytest.mark.parametrize(
    ("hz", "peak_uv", "rate_hz", "seconds"),
    [(10, 1000, 1000, 12), (1, 500, 250, 8), (37.3, 30, 2048, 4), (50, 1000, 500, 3), (200, 5000, 1000, 2)],
)
def test_a_sine_alone_gives_gain_skew_and_noise(hz, peak_uv, rate_hz, seconds):
    gains, skews_s = np.array([1, 1.03, 0.9, -1, 0, 1, 0.98, 1]), np.array([0, 0, 0, 0, 0, 0, 0, 300e-6])
    waves_uv = peak_uv * np.sin(2 * np.pi * 1.002 * hz * (times(seconds, rate_hz) + skews_s[:, None]))
    potentials_uv = amplified(gains[:, None] * waves_uv) + 3 * times(seconds, rate_hz)
    potentials_uv[5] += np.random.default_rng(1).normal(0, 10, waves_uv.shape[1])
    found, faults = qualify(potentials_uv, hz, peak_uv, rate_hz)
    assert [each.signal for each in found.stretches] == [Signal.SINE]
    assert found.gain == pytest.approx(gains, abs=0.002 + 0.3 / peak_uv)
    assert found.noise.rms_uv == pytest.approx([1.5] * 5 + [10.1] + [1.5] * 2, rel=0.1)
    assert found.noise.drift_uv_per_s[:5] == pytest.approx([3] * 5, abs=0.3)
    assert found.sine.skew_us[7] == pytest.approx(300, abs=found.sine.skew_error_us[7])
    assert found.sine.skew_error_us[7] < (5 if hz == 10 else 150)
    assert list(faults) == [2, 3, 4, 5, 7]


def test_noise_is_not_taken_for_skew_or_distortion_under_a_faint_slow_sine():
    found, faults = qualify(amplified(sine(8, 2, 15), 64, 2.5), 2, 15)
    assert (faults, set(calibration_of(found).skews_us)) == ({}, {0})
    assert np.abs(found.sine.skew_us).max() > QualifySettings().max_skew_us


def test_hum_on_a_harmonic_of_the_sine_is_noise_and_other_harmonics_are_distortion():
    potentials_uv = amplified(sine(6))
    potentials_uv[1] += sine(6, 50, 20 * 2**0.5)
    potentials_uv[2] += sine(6, 30, 20)
    found, faults = qualify(potentials_uv, 10, 1000)
    assert (found.noise.rms_uv[1], found.noise.mains_uv[1]) == pytest.approx((20, 20), rel=0.05)
    assert (found.noise.rms_uv[2], found.sine.distortion[2]) == pytest.approx((1.5, 0.02), rel=0.05)
    assert list(faults) == [1, 2]


def test_shorted_inputs_with_hum_and_shared_noise_are_no_sine():
    shared_uv = np.random.default_rng(1).normal(0, 1.5, 8000) + sine(8, 60, 2 * 2**0.5)
    potentials_uv = amplified(shared_uv)
    potentials_uv[3], potentials_uv[4, 4000:4400], potentials_uv[6] = 7, 100_000, potentials_uv[6] + sine(8, 137, 200)
    found, faults = qualify(potentials_uv)
    noise = found.noise
    assert ([each.signal for each in found.stretches], noise.mains_hz) == ([Signal.SHORTED], 60)
    assert (noise.mains_uv[0], noise.shared_share[0]) == pytest.approx((2, 6.25 / 8.5), rel=0.1)
    assert noise.band_uv[0] == pytest.approx((4 + 4.5 * 210 / 500) ** 0.5, rel=0.1)
    assert np.isnan(found.gain).all() and calibration_of(found) is None
    assert (faults[3], faults[4], list(faults)) == ("is flat", "is clipped", [3, 4, 6])
    assert len(qualify(potentials_uv, 10, 1000)[1]) == 8, "a sine that was promised and is missing must not pass"


@pytest.mark.parametrize("kind", ["linear", "logarithmic", "falling", "square"])
def test_a_sweep_or_a_square_wave_shows_bandwidth_notch_and_ringing(kind):
    ends_hz = (400, 2) if kind == "falling" else (2, 400)
    wave = signal.chirp(times(8), ends_hz[0], 8, ends_hz[1], "logarithmic" if kind == "logarithmic" else "linear")
    if kind == "square":
        wave = signal.resample_poly(signal.square(2 * np.pi * 2 * times(8, 16_000)), 1, 16, window=("kaiser", 3))
    filters = {
        1: signal.butter(4, 100, fs=1000),
        2: signal.iirnotch(50, 20, 1000),
        3: signal.cheby1(2, 6, 250, fs=1000),
    }
    potentials_uv = amplified([signal.lfilter(*filters.get(row, (1, 1)), 1000 * wave) for row in range(8)])
    found, faults = qualify(potentials_uv + sine(8, 50, 2))
    assert [each.signal for each in found.stretches] == [Signal.SQUARE if kind == "square" else Signal.SWEEP]
    assert (found.response.bandwidth_hz[1], found.response.notch_hz[2]) == pytest.approx((100, 50), rel=0.02)
    assert (list(faults), "overshoot" in faults[3] or "peaking" in faults[3]) == ([1, 2, 3], True)


@pytest.mark.parametrize("pause_s", [0, 0.7])
def test_one_input_at_a_time_gives_order_and_crosstalk_past_a_dead_channel(pause_s):
    inputs_uv = np.kron(np.eye(8), np.r_[sine(1, 20, 5000), 0 * times(pause_s)])
    wiring = np.eye(8)[[0, 2, 1, 3, 4, 7, 5, 6]]
    wiring[3], wiring[4, 3], wiring[0, 1], wiring[7, 4] = 0, 0.003, 0.001, 0.03
    found, faults = qualify(amplified(wiring @ inputs_uv))
    assert found.inputs.carries.tolist() == [0, 2, 1, -1, 4, 7, 5, 6]
    assert found.inputs.crosstalk_db[[0, 7], [2, 4]] == pytest.approx([-60, -30.5], abs=0.5)
    assert np.isfinite(found.inputs.crosstalk_db).sum() == 2
    assert list(faults) == [1, 2, 3, 5, 6, 7]


def test_tests_are_told_apart_in_any_order_and_a_square_wave_from_zero_shows_an_upturned_amplifier():
    square_uv = 500 + 500 * signal.square(2 * np.pi * 1.1 * times(6))
    sweep_uv = 800 * signal.chirp(times(6), 1, 6, 300, "logarithmic")
    handling_uv = np.random.default_rng(1).normal(0, 300, 2000)
    inputs_uv = np.r_[sine(4, 40, 200), sweep_uv, sine(4), handling_uv, np.zeros(5000), square_uv]
    potentials_uv = amplified(-inputs_uv)
    potentials_uv[:, 12_500:12_520] = np.nan
    found, faults = qualify(potentials_uv, 10, 1000)
    kinds = [Signal.SINE, Signal.SWEEP, Signal.SINE, Signal.SINE, Signal.SHORTED, Signal.SQUARE]
    assert [each.signal for each in found.stretches] == kinds
    assert found.gain == pytest.approx([-1] * 8, abs=0.002)
    assert found.noise.rms_uv == pytest.approx([1.5] * 8, rel=0.1)
    assert set(faults.values()) == {"inverted"}


@pytest.mark.parametrize("wave", ["sweep", "square wave"])
@pytest.mark.parametrize("sine_s", [0, 4])
def test_a_channel_that_misses_the_sweep_or_the_square_wave_fails(wave, sine_s):
    shape = signal.chirp(times(8), 2, 8, 400) if wave == "sweep" else signal.square(2 * np.pi * 2 * times(8) + 0.1)
    inputs_uv = np.tile(np.r_[sine(sine_s), 1000 * shape], (8, 1))
    inputs_uv[3, sine_s * RATE_HZ :] = 0
    faults = qualify(amplified(inputs_uv))[1]
    assert list(faults) == [3] and faults[3].startswith("does not show the")


@pytest.mark.parametrize("gains", [[1] * 3 + [0] * 61, [1] * 7 + [24], [1] * 7 + [80]])
def test_relative_gains_hold_where_few_inputs_are_driven_or_one_is_far_too_large(gains):
    found, faults = qualify(amplified(np.outer(gains, sine(4)), len(gains)))
    assert found.gain == pytest.approx(gains, abs=0.01)
    assert list(faults) == [row for row, gain in enumerate(gains) if gain != 1]


@pytest.mark.parametrize("turns", [[7, 6, 5, 4, 3, 2, 1, 0], [7, 6, 4, 5, 3, 2, 1, 0], [2, 1, 0]])
def test_inputs_that_answer_last_to_first_are_neither_called_miswired_nor_reordered(turns):
    inputs_uv = np.kron(np.eye(8)[:, turns], sine(1, 20, 5000))
    inputs_uv[1] += 0.003 * inputs_uv[0]
    found, faults = qualify(amplified(inputs_uv))
    assert {faults[row] for row in turns} == {"was visited or is wired in reverse order"}
    assert calibration_of(found).inputs == found.info.labels
    assert worst_crosstalk(found)[1][1] == "E1"
    assert "last to first" in " ".join(judge(found, QualifySettings()).warnings)


def test_a_calibration_that_reorders_channels_says_what_it_rests_on():
    found, _ = qualify(amplified(np.kron(np.eye(8)[:, [0, 1, 3, 4, 2, 5, 6, 7]], sine(1, 20, 5000))))
    assert "reorders E3, E4, E5" in " ".join(judge(found, QualifySettings()).warnings)


@pytest.mark.parametrize("law", ["linear", "logarithmic", None])
def test_a_sweep_tells_unequal_high_pass_corners_from_skew(law):
    corners_hz, skews_us = [0.5, 0.5, 0.6, 0.4, 0.5, 0.65, 0.5, 0.5], [0, 0, 0, 0, 150, -60, 0, 0]
    rows = []
    for corner_hz, skew_us in zip(corners_hz, skews_us, strict=True):
        times_s = times(8) + skew_us / 1e6
        sweep = signal.chirp(times_s, 5, 8, 400, law) if law else []
        wave_uv = 1000 * np.r_[np.sin(2 * np.pi * 10 * times_s), 0 * times(1), sweep]
        rows.append(signal.lfilter(*signal.butter(1, corner_hz, "highpass", fs=RATE_HZ), wave_uv))
    found, faults = qualify(amplified(rows), 10, 1000)
    findings = " ".join(judge(found, QualifySettings()).findings)
    assert ("corners 0.1 Hz apart would read as 159 us" in findings) == (law is None)
    if law:
        assert calibration_of(found).skews_us == pytest.approx(skews_us, abs=3)
        assert list(faults) == [4]
