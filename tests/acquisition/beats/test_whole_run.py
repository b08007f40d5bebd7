from types import SimpleNamespace

import numpy as np
import pytest

from acquisition.beats.whole_run import Stretch
from tests.acquisition.conditioning_rig import blocks, condition, heart, noisy, only
from torsomap_core.frames.beats import Average
from torsomap_core.frames.stream import Marker, MarkerKind
from torsomap_core.frames.whole_run import RunAverage

TIMES = 0.7 + 0.6 * np.arange(30)


def test_the_run_has_one_average_of_all_its_beats_which_a_late_reset_does_not_replace():
    counts = noisy(heart(TIMES, 19), 10)
    frames = condition(counts, [Marker(17_000, MarkerKind.RESET_AVERAGE), *blocks(counts)], with_cycles=False)
    (whole,), running = only(RunAverage, frames), only(Average, frames)[0]
    assert (whole.n_like_beats, running.n_beats) == (whole.average.n_beats, 10) and whole.n_like_beats >= 25
    noise_uv = [np.std(np.diff(each.potentials_uv[:, 10:60])) for each in (whole.average, running)]
    assert noise_uv[0] < 0.75 * noise_uv[1]


def test_a_long_run_is_thinned_without_favouring_its_start_or_one_beat_of_an_alternans():
    stretch, good = Stretch(2, 10, 10), np.array([True, True])
    for number in range(2000):
        if stretch.wants(SimpleNamespace(fiducial_sample=number)):
            stretch.add(np.array([[number], [100 * (number % 2)]], np.float32).repeat(30, axis=1), 15.0, good)
    assert stretch.n_taken < 300
    assert stretch.mean()[0][:, 10] == pytest.approx((1000, 50), rel=0.05)
