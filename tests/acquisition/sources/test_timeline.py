"""Loss estimates, on a clock that the tests set."""

import numpy as np
import pytest

from acquisition.sources.timeline import Piece, Timeline
from torsomap_core.frames.stream import Channel, Gap, Marker, RawBlock, StreamInfo
from torsomap_core.rate_notes import noted_rate_hz

INFO = StreamInfo("rig", 1000, (Channel("E1"),))


def on_time(start, stop, speed=1.0):
    """Deliveries of ten samples: the first sample's number, and the time."""
    return [(first, (first + 10) / 1000 / speed) for first in range(start, stop, 10)]


def deliver(deliveries, modulus, relink_at=None, counter_reset=False):
    """Each sample's value is its true number."""
    timeline, events, expected = Timeline(INFO, modulus), [], 0
    for first, now_s in deliveries:
        n_skipped = (first - expected) % modulus if modulus else 0
        if first == relink_at:
            timeline.relink(counter_reset=counter_reset)
            n_skipped *= not counter_reset
        events += timeline.push([Piece(np.arange(first, first + 10)[np.newaxis], n_skipped)], now_s)
        expected = first + 10
    events += timeline.push([], now_s + 2)
    blocks = [event for event in events if isinstance(event, RawBlock)]
    in_place = all(block.counts[0, 0] == block.first_sample for block in blocks)
    gaps = [(event.first_sample, event.n_samples, event.estimated) for event in events if isinstance(event, Gap)]
    assert sum(block.n_samples for block in blocks) == 10 * len({first for first, _ in deliveries})
    return gaps, in_place, timeline


def test_a_short_loss_is_counted_exactly():
    assert deliver(on_time(0, 1000) + on_time(1030, 2000), 256)[:2] == ([(1000, 30, False)], True)


@pytest.mark.parametrize("n_lost", [300, 1280, 5000])
@pytest.mark.parametrize(("modulus", "estimated"), [(256, True), (None, True), (1 << 32, False)])
def test_whole_turns_of_a_counter_are_seen(n_lost, modulus, estimated):
    deliveries = on_time(0, 1000) + on_time(1000 + n_lost, 3000 + n_lost)
    assert deliver(deliveries, modulus)[:2] == ([(1000, n_lost, estimated)], True)


@pytest.mark.parametrize("modulus", [256, None])
def test_delay_is_not_loss(modulus):
    stalled = [
        (first, max(now_s, 3 + (first - 1000) / 4000) if first >= 1000 else now_s) for first, now_s in on_time(0, 6000)
    ]
    lumps = [(first, np.ceil(now_s * 2) / 2) for first, now_s in on_time(0, 6000)]
    stalled_twice = [
        (first, max(now_s, 3.8 + (first - 1100) / 20_000) if first >= 1100 else now_s) for first, now_s in stalled
    ]
    for deliveries in (stalled, stalled_twice, lumps, on_time(0, 60_000, speed=0.99), on_time(0, 60_000, speed=1.01)):
        gaps, in_place, timeline = deliver(deliveries, modulus)
        assert (gaps, in_place, timeline.warning) == ([], True, "")


def test_loss_shows_among_lumps_too():
    lumps = [(first, np.ceil(now_s * 2) / 2) for first, now_s in on_time(0, 2000) + on_time(3000, 9000)]
    assert deliver(lumps, None)[:2] == ([(2000, 1000, True)], True)


def test_an_overflow_during_a_stall_is_put_after_the_backlog():
    backlog = [(first, 3.0) for first in range(1000, 1500, 10)]
    assert deliver(on_time(0, 1000) + backlog + on_time(3000, 5000), 256)[:2] == ([(1500, 1500, True)], True)


@pytest.mark.parametrize("modulus", [256, 1 << 32])
def test_repeats_are_rejected(modulus):
    repeated = [(980, 1.001), (990, 1.002)]
    assert deliver(on_time(0, 1000) + repeated + on_time(1000, 3000), modulus)[:2] == ([], True)


def test_after_a_restart_the_clock_gives_an_estimate():
    deliveries = on_time(0, 1000) + on_time(1730, 4000)
    assert deliver(deliveries, 256, relink_at=1730, counter_reset=True)[:2] == ([(1000, 730, True)], True)


def test_a_wide_counter_is_believed_over_a_sender_that_comes_back_late():
    deliveries = on_time(0, 1000) + [(first, now_s + 0.9) for first, now_s in on_time(1730, 4000)]
    assert deliver(deliveries, 1 << 32, relink_at=1730)[:2] == ([(1000, 730, False)], True)


def test_a_wrong_rate_is_warned_of_and_invents_no_loss():
    gaps, _, timeline = deliver(on_time(0, 10_000, speed=0.5), None)
    assert gaps == []
    assert "sends 500 samples a second, not 1000" in timeline.warning


def test_the_measured_rate_is_noted_in_the_stream_when_it_goes_wrong_and_when_it_comes_right():
    timeline, notes_hz = Timeline(INFO, None), []
    for now_s in np.cumsum([0.0125] * 1900 + [0.01] * 2500):
        events = timeline.push([Piece(np.zeros((1, 10)))], now_s)
        notes_hz += [noted_rate_hz(event) for event in events if isinstance(event, Marker)]
    assert notes_hz == pytest.approx([800, 1000], rel=0.03)
    assert timeline.warning == ""
