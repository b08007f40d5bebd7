from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from tests.acquisition.conditioning_rig import beat_times, blocks, condition, heart, noisy, only, stream_info
from torsomap_core.frames.beats import Beat, LeadReport
from torsomap_core.frames.doubts import Finding, StatedFilters


def sharp_heart(seconds):
    """With a brisk deflection in each QRS, as a real one has: the rig's own holds too little at 50 Hz to ring."""
    times_s, clock_s = beat_times(seconds), np.arange(1000 * seconds) / 1000
    brisk = np.exp(-(((clock_s - times_s[:, None]) / 0.007) ** 2)).sum(axis=0)
    return noisy(heart(times_s, seconds, n_leads=8) + np.outer(np.linspace(-600, 600, 8), brisk))


CLEAN = sharp_heart(9)
NOTCH = signal.tf2sos(*signal.iirnotch(50, 10, 1000))


def through(sections, run=signal.sosfilt, counts=CLEAN):
    return run(sections, counts - counts[:, :1])


def beats(counts, **options):
    return only(Beat, condition(counts, with_cycles=False, **options))


def after_qrs_uv(beat):
    """The RMS above 40 Hz over the 80 ms after the QRS, filtered towards it."""
    offset = round(beat.qrs_offset_sample) - beat.first_sample
    backwards = beat.potentials_uv[:, : offset + 10 : -1]
    band = signal.sosfilt(signal.butter(4, [40, 100], "band", fs=1000, output="sos"), backwards - backwards[:, :1])
    return band[:, -80:].std()


@pytest.mark.parametrize(
    ("sections", "run", "title"),
    [
        (NOTCH, signal.sosfilt, "notch at 50 Hz"),
        (signal.butter(2, [58, 62], "bandstop", fs=1000, output="sos"), signal.sosfiltfilt, "notch at 60 Hz"),
    ],
)
def test_a_notch_is_named_and_its_ringing_undone(sections, run, title, monkeypatch):
    found, sound = beats(through(sections, run)), beats(CLEAN)
    (doubt,) = found[-1].doubts
    assert doubt.title == title and set(doubt.withholds) == {Finding.AVERAGE, Finding.BEAT_FIGURES}
    assert not sound[-1].doubts and found[0].flaw
    noise_uv = np.mean([after_qrs_uv(beat) for beat in sound])
    assert max(after_qrs_uv(beat) for beat in found if not beat.flaw) < 1.4 * noise_uv
    monkeypatch.setattr("acquisition.doubts.notches.NotchWatch.learn", lambda *_: False)
    assert after_qrs_uv(beats(through(sections, run))[-1]) > 2.5 * noise_uv


@pytest.mark.parametrize("pitch_hz", [50, 130])
def test_a_late_potential_of_one_pitch_is_not_taken_for_ringing(pitch_hz):
    counts = noisy(heart(beat_times(6), 6, n_leads=8))
    burst_uv = 30 * np.sin(2 * np.pi * pitch_hz * np.arange(70) / 1000) * signal.windows.tukey(70)
    for at in np.rint(1000 * beat_times(6)).astype(int) + 35:
        counts[:, at : at + 70] += np.outer(np.linspace(-1, 1, 8), burst_uv)
    assert not any(beat.doubts for beat in beats(counts))


def test_a_notch_that_is_switched_on_and_off_during_a_run_is_followed():
    counts = sharp_heart(30)
    counts -= counts[:, :1]
    counts[:, 8500:18_300] = through(NOTCH, counts=counts)[:, 8500:18_300]
    found = beats(counts)
    doubted_s = [beat.fiducial_sample / 1000 for beat in found if beat.doubts]
    assert 8.5 < doubted_s[0] < 14 and 17 < doubted_s[-1] < 24
    assert sum(beat.new_family for beat in found) == 3  # so that no average mixes them


def test_block_size_does_not_change_a_restored_beat():
    counts = through(NOTCH)[:, :4000]
    whole, split = (beats(counts, events=blocks(counts, size=size)) for size in (4000, 37))
    np.testing.assert_allclose(whole[-1].potentials_uv, split[-1].potentials_uv, atol=0.05)


@pytest.mark.parametrize(("cut_hz", "order"), [(40, 4), (70, 2), (150, 4)])
def test_a_low_pass_is_measured_from_the_first_beat(cut_hz, order):
    found = beats(through(signal.butter(order, cut_hz, fs=1000, output="sos")))
    assert found[-1].low_pass_hz == pytest.approx(cut_hz, rel=0.25)
    assert all(Finding.AVERAGE in beat.doubts[0].withholds for beat in found)
    assert (Finding.BEAT_ABSENT in found[-1].doubts[0].withholds) == (cut_hz < 100)


def test_a_headers_filters_are_doubted_before_any_beat_unless_they_are_harmless():
    def first_doubts(filters):
        info = replace(stream_info(8), stated_filters=filters)
        return [doubt.text for doubt in only(LeadReport, condition(CLEAN[:, :600], info=info))[0].doubts]

    notch, low_pass = first_doubts(StatedFilters(100, (50,)))
    assert "states a notch at 50 Hz" in notch and "states a low-pass at 100 Hz" in low_pass
    assert not first_doubts(StatedFilters(417))
