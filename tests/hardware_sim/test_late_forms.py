import numpy as np
import pytest

from hardware_sim.late_timing import LateTiming
from hardware_sim.settings import LatePotentialSettings
from tests.hardware_sim.test_subject import SILENT, read_uv, subject


def delays_ms(intervals_ms, **settings):
    timing = LateTiming(LatePotentialSettings(**settings), np.random.default_rng(0))
    return [timing.next_delay_ms(1, rr_ms, 800) for rr_ms in intervals_ms]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"pattern": "steady"}, [5] * 6),
        ({"pattern": "alternating", "form": "tail"}, [-10, None] * 3),
        ({"pattern": "wenckebach"}, [5, 13, 21, None, 5, 13]),
        ({"pattern": "wenckebach", "cycle_beats": 3, "delay_step_ms": 5}, [5, 10, None] * 2),
        ({"pattern": "steady", "min_rr_ms": 700}, [5, 5, None, 5, 5, 5]),
        ({"pattern": "steady", "max_rr_ms": 750}, [None, None, 5, None, 5, None]),
        ({"pattern": "steady", "prematurity_delay": 0.1}, [5, 5, 25, 5, 15, 5]),
    ],
)
def test_the_pattern_and_the_interval_before_decide_each_delay(settings, expected):
    assert delays_ms([None, 800, 600, 1000, 700, 800], **settings) == expected


@pytest.mark.parametrize(("form", "span_ms"), [("tail", (-10, 30)), ("inside", (-45, -5))])
def test_a_scar_repeats_one_waveform_at_the_time_of_its_form(form, span_ms):
    feed = subject(late_potential={"form": form, "pattern": "steady"}, noise=SILENT, rate_hz=8000)
    added_uv = read_uv(feed, 16_000) - read_uv(subject(noise=SILENT, rate_hz=8000), 16_000)
    added_uv -= added_uv.mean(axis=0)
    waves_uv = []
    for beat in feed.truth:
        assert beat.late_form == form
        first = round(8000 * beat.qrs_offset_s + 8 * span_ms[0])
        waves_uv.append(added_uv[:, first : first + 8 * (span_ms[1] - span_ms[0])])
        assert np.sqrt(np.mean(waves_uv[-1] ** 2, axis=1)).max() == pytest.approx(15, rel=0.03)
    assert np.corrcoef(waves_uv[0].ravel(), waves_uv[1].ravel())[0, 1] > 0.99


@pytest.mark.parametrize(
    "settings",
    [{"delay_ms": -5}, {"form": "tail", "delay_ms": 5}, {"form": "inside", "delay_ms": -20}],
)
def test_a_delay_that_contradicts_the_form_is_refused(settings):
    with pytest.raises(ValueError, match="needs a delay_ms"):
        LatePotentialSettings(**settings)
