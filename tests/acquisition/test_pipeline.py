"""The conditioner as a stage: block size, gaps, markers, latency and the range of streams."""

import dataclasses
from itertools import pairwise

import numpy as np
import pytest

from acquisition.pipeline import Conditioner
from tests.acquisition.conditioning_rig import (
    assert_found,
    beat_times,
    blocks,
    condition,
    heart,
    noisy,
    only,
    stream_info,
)
from torsomap_core.frames.beats import Average, Beat, Cycle, LeadReport, Samples
from torsomap_core.frames.stream import Channel, ChannelKind, Gap, Marker, MarkerKind, RawBlock, StreamInfo
from torsomap_core.settings.conditioning import ConditioningSettings

TIMES = beat_times(10)
COUNTS = noisy(heart(TIMES, 10))


def eventful_stream(sizes):
    """Hum, an extrasystole, a faint beat, missing values, both kinds of gap and every kind of marker."""
    times = beat_times(14)
    counts = heart(times, 14, shapes=["ectopic" if k == 4 else "normal" for k in range(len(times))])
    counts[:, 5300:5900] *= 0.25
    counts = noisy(counts + np.outer(np.arange(16), 5 * np.sin(0.378 * np.arange(14_000))))
    counts[3, 2000:2600] = counts[:, 4321:4330] = np.nan
    others = {
        1203: Marker(1203, MarkerKind.EXCLUDE, "E1"),
        3001: Gap(3001, 7, "checksum"),
        4444: Marker(4444, MarkerKind.INCLUDE, "E1"),
        6007: Marker(6007, MarkerKind.RESET_AVERAGE),
        7777: Gap(7777, 400, "stall"),
        9003: Marker(9003, MarkerKind.LEAD_OFF, "E5"),
        11_111: Marker(11_111, MarkerKind.SEAM),
    }
    events = [event for event in others.values() if isinstance(event, Marker)]
    at = 0
    for gap in (others[3001], others[7777], Gap(14_000, 0, "")):
        while at < gap.first_sample:
            stop = min(at + sizes(), gap.first_sample)
            events.append(RawBlock(at, counts[:, at:stop]))
            at = stop
        events.append(gap)
        at += gap.n_samples
    return counts, events


def assert_same_frames(frames, expected):
    frames, expected = ([frame for frame in each if not isinstance(frame, Samples)] for each in (frames, expected))
    assert [type(frame) for frame in frames] == [type(frame) for frame in expected]
    for frame, other in zip(frames, expected, strict=True):
        np.testing.assert_equal(dataclasses.asdict(frame), dataclasses.asdict(other))


@pytest.mark.parametrize("choices", [(0, 1, 2, 3, 17), (10,), (333, 499, 1200)])
def test_block_size_changes_nothing(choices):
    rng = np.random.default_rng(0)
    whole = condition(*eventful_stream(lambda: 10**6), with_samples=True)
    split = condition(*eventful_stream(lambda: int(rng.choice(choices))), with_samples=True)
    assert len(only(Beat, whole)) >= 14
    assert_same_frames(split, whole)
    traces = [np.hstack([frame.potentials_uv for frame in only(Samples, each)]) for each in (split, whole)]
    assert np.isnan(traces[0]).any(axis=0).sum() == np.isnan(traces[0]).all(axis=0).sum() < 20  # missing in all
    np.testing.assert_allclose(*traces, atol=0.05)


def test_offline_frames_are_the_live_ones_without_samples():
    offline = condition(*eventful_stream(lambda: 700))
    assert not only(Samples, offline)
    assert_same_frames(offline, condition(*eventful_stream(lambda: 700), with_samples=True))


def test_without_cycles_the_beats_and_the_final_averages_are_the_same():
    full, lean = (condition(*eventful_stream(lambda: 700), average_beats=3, with_cycles=each) for each in (True, False))
    assert_same_frames(only(Beat | LeadReport, lean), only(Beat | LeadReport, full))
    (*before_reset, final), expected = only(Cycle | Average, lean), only(Average, full)[-1]
    assert [(each.family, each.reset_sample) for each in (before_reset[0], final)] == [(0, -1), (0, 6007)]
    assert (final.index, final.n_beats, final.first_sample) == (expected.index, 3, expected.first_sample)
    np.testing.assert_allclose(final.potentials_uv, expected.potentials_uv, atol=0.01)


def test_samples_come_first_and_every_beat_within_250_ms_of_its_qrs():
    conditioner = Conditioner(stream_info(16), ConditioningSettings())
    delays = []
    for block in blocks(COUNTS, size=10):
        samples, *others = conditioner.stream(block)
        assert (samples.first_sample, samples.potentials_uv.shape) == (block.first_sample, (16, 10))
        delays += [block.first_sample + 10 - beat.qrs_offset_sample for beat in only(Beat, others)]
    assert len(delays) == conditioner.n_beats == len(TIMES)
    assert min(delays) > 190 and max(delays) < 250


@pytest.mark.parametrize(("n_leads", "rate_hz"), [(1, 250), (2, 360), (3, 500), (12, 16_384), (512, 512)])
def test_any_lead_count_and_rate(n_leads, rate_hz):
    times = beat_times(5)
    counts = noisy(heart(times, 5, n_leads=n_leads, rate_hz=rate_hz))
    frames = condition(counts, info=stream_info(n_leads, rate_hz), with_samples=True)
    assert_found(frames, times, rate_hz)
    assert only(Average, frames)[-1].n_beats >= 4
    assert {frame.potentials_uv.dtype for frame in only(Samples | Beat | Cycle | Average, frames)} == {np.dtype("f4")}


@pytest.mark.parametrize("n_samples", [0, 1, 9, 40, 400, 520])
def test_a_very_short_stream_ends_without_error(n_samples):
    assert not only(Beat, condition(COUNTS[:, :n_samples], with_samples=True))


def test_a_stream_may_start_anywhere():
    late = [RawBlock(block.first_sample + 10**9, block.counts) for block in blocks(COUNTS)]
    assert_found(condition(COUNTS, late), TIMES + 10**6)


@pytest.mark.parametrize("as_nan", [False, True])
def test_beats_resume_at_once_after_a_long_gap(as_nan):
    counts = COUNTS.copy()
    counts[:, 3500:6100] = np.nan
    counts[:, 6100:] += 5000 * np.arange(16)[:, None]
    events = None if as_nan else [*blocks(counts, 0, 3500), Gap(3500, 2600, "unplugged"), *blocks(counts, 6100)]
    frames = condition(counts, events)
    assert_found(frames, TIMES[(TIMES < 3.5) | (TIMES > 6.1)])
    first_after = only(Beat, frames)[4]
    assert (first_after.first_sample, first_after.rr_ms, first_after.family) == (6100, None, 0)


def test_lost_samples_flaw_the_beat_they_touch_and_are_cut_from_the_next():
    first, second = round(1000 * TIMES[4]) + 70, round(1000 * TIMES[6]) - 300
    events = [*blocks(COUNTS, 0, first), Gap(first, 3, "checksum"), *blocks(COUNTS, first + 3, second)]
    beats = only(Beat, condition(COUNTS, [*events, Gap(second, 3, "checksum"), *blocks(COUNTS, second + 3)]))
    assert [beat.index for beat in beats if beat.flaw] == [beat.index for beat in beats if not beat.averageable] == [4]
    assert "lost" in beats[4].flaw
    assert beats[6].first_sample == second + 3


def test_a_seam_invents_no_beat():
    counts = np.hstack([COUNTS[:, :4400], noisy(heart(TIMES, 10), seed=1)[:, :4400]])
    frames = condition(counts, [Marker(4400, MarkerKind.SEAM), *blocks(counts)])
    assert_found(frames, [*TIMES[:5], *(TIMES[:5] + 4.4)])


def test_only_electrodes_are_referenced_and_other_channels_are_ignored():
    kinds = [ChannelKind.STATUS, *[ChannelKind.ELECTRODE] * 14, ChannelKind.DERIVED, ChannelKind.DERIVED]
    info = StreamInfo("mixed", 1000, tuple(Channel(f"C{row}", kind) for row, kind in enumerate(kinds)))
    clean = heart(TIMES, 10)
    counts = np.vstack([np.arange(10_000) % 7 * 1e6, noisy(clean, 1)])
    for reference, mean_share in (("average", 1), ("recorded", 0)):
        beat = only(Beat, condition(counts, info=info, reference=reference))[5]
        expected = clean[:, beat.first_sample :][:, : beat.potentials_uv.shape[1]].copy()
        expected[:14] -= mean_share * expected[:14].mean(axis=0)
        np.testing.assert_allclose(beat.potentials_uv, expected, atol=6)


def test_leads_are_reported_every_second():
    reports = only(LeadReport, condition(COUNTS))
    assert {later.first_sample - earlier.first_sample for earlier, later in pairwise(reports)} == {1000}
    assert "average reference over 16 electrodes" in reports[-1].conditioning
    np.testing.assert_allclose(reports[-1].noise_uv, 3, rtol=0.2)


def test_the_live_trace_loses_its_wander_and_keeps_its_shape():
    clean = heart(TIMES, 10)
    wander = np.outer(np.linspace(-300, 300, 16), np.sin(2 * np.pi * 0.15 * np.arange(10_000) / 1000))
    trace = np.hstack(
        [frame.potentials_uv for frame in only(Samples, condition(noisy(clean + wander), with_samples=True))]
    )
    assert np.std((trace - clean)[:, 3000:]) < 0.3 * np.std(wander)
