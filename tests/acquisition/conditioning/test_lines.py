import numpy as np
import pytest

from tests.acquisition.conditioning_rig import assert_found, beat_times, condition, heart, noisy, only
from torsomap_core.frames.beats import Beat, LeadReport

TIMES = beat_times(12)
CLEAN = noisy(heart(TIMES, 12))


def hum(frequency_hz, size_uv):
    rng, phase = np.random.default_rng(1), 2 * np.pi * frequency_hz * np.arange(12_000) / 1000
    return size_uv * sum(
        share * rng.standard_normal((16, 2)) @ [np.sin(order * phase), np.cos(order * phase)]
        for order, share in ((1, 1), (3, 0.2), (5, 0.1))
    )


@pytest.mark.parametrize("frequency_hz", [16.7, 23.4])
def test_a_steady_line_is_named_and_subtracted_and_the_beats_that_it_hid_are_found(frequency_hz):
    frames = condition(CLEAN + hum(frequency_hz, 300), with_cycles=False)
    assert_found(frames, TIMES)
    assert [doubt.title for doubt in only(LeadReport, frames)[-1].doubts] == [f"hum at {frequency_hz} Hz"]
    last, sound = only(Beat, frames)[-2], only(Beat, condition(CLEAN, with_cycles=False))[-2]
    shift = last.first_sample - sound.first_sample
    assert np.std(last.potentials_uv[:, 10:600] - sound.potentials_uv[:, 10 + shift : 600 + shift]) < 4


def test_the_doubt_is_lifted_when_the_line_has_gone():
    reports = only(LeadReport, condition(CLEAN + hum(16.7, 100) * (np.arange(12_000) < 5000), with_cycles=False))
    assert reports[4].doubts and not reports[-1].doubts


def test_neither_the_mains_nor_a_perfectly_regular_pulse_is_such_a_line():
    counts = noisy(heart(beat_times(12, rr_s=0.4), 12)) + hum(60.1, 200)
    assert not any(report.doubts for report in only(LeadReport, condition(counts, with_cycles=False)))
