"""Loss from LSL's time stamps, stamped as liblsl does: a chunk's last sample gets the time of the push."""

import numpy as np
import pytest

from acquisition.sources.stamped import StampedDriver
from torsomap_core.frames.stream import Channel, Gap, Marker, MarkerKind, RawBlock, StreamInfo
from torsomap_core.protocols.lsl import record_type
from torsomap_core.rate_notes import noted_rate_hz

INFO = StreamInfo("rig", 1000, (Channel("E1"),))
LATENESS_S = {
    "any": lambda rng, times_s: rng.uniform(0, 0.015, len(times_s)),
    "once a second": lambda rng, times_s: 0.002 * (np.diff(times_s // 1, prepend=0) > 0),
    "now and then": lambda rng, times_s: 0.015 * (rng.random(len(times_s)) < 0.1),
    "a coarse timer": lambda rng, times_s: -times_s % 0.015,
    "in waves": lambda rng, times_s: 0.0075 * (1 - np.cos(times_s / 3)),
}


def pushed(seconds, chunk_ms, lateness, speed=1.0001, seed=0):
    pushes_s = np.arange(chunk_ms, 1000 * seconds + 1, chunk_ms) / 1000 / speed
    pushes_s += LATENESS_S[lateness](np.random.default_rng(seed), pushes_s)
    return (5000 + pushes_s[:, None] - np.arange(chunk_ms)[::-1] / 1000).ravel()


def breaks(stamps_s, read_samples=1000):
    records = np.zeros(len(stamps_s), record_type(1, "<i4"))
    records["stamp_s"], records["values"][:, 0] = stamps_s, range(len(stamps_s))
    driver, events = StampedDriver(INFO, records.dtype), []
    for start in range(0, len(records), read_samples):
        events += driver.push(records[start : start + read_samples].tobytes(), start / 1000)
    events += driver.push(b"", len(records) / 1000 + 2)
    delivered = np.hstack([event.counts[0] for event in events if isinstance(event, RawBlock)])
    np.testing.assert_array_equal(delivered, records["values"][:, 0])
    return [event for event in events if not isinstance(event, RawBlock)]


@pytest.mark.parametrize("chunk_ms", [5, 32, 200])
@pytest.mark.parametrize("lateness", LATENESS_S)
def test_late_chunks_invent_no_gap_in_ten_minutes(chunk_ms, lateness):
    assert breaks(pushed(600, chunk_ms, lateness)) == []


@pytest.mark.parametrize("chunk_ms", [5, 40, 200])
def test_lasting_losses_are_counted_among_late_chunks(chunk_ms):
    n_lost = max(40, chunk_ms)
    gaps = breaks(np.delete(pushed(14, chunk_ms, "any"), np.r_[4000 : 4000 + n_lost, 8000:10_000]), chunk_ms)
    assert [gap.first_sample for gap in gaps] == pytest.approx([4000, 8000], abs=5)
    assert [gap.n_samples for gap in gaps] == pytest.approx([n_lost, 2000], abs=5)


def test_regular_stamps_show_one_missing_sample():
    assert breaks(np.delete(np.arange(2000), 700) / 1000) == [Gap(700, 1, "step in the time stamps", True)]


def test_a_backlog_that_catches_up_is_no_loss():
    stamps_s = np.arange(9000) / 1000
    stamps_s[2000:5000] = np.linspace(3.5, 5, 3000)
    assert breaks(stamps_s, 20) == []


def test_a_wrong_nominal_rate_is_named_and_is_no_loss(caplog):
    (note,) = breaks(pushed(25, 20, "any", speed=0.9), 100)
    assert noted_rate_hz(note) == pytest.approx(900, abs=3)
    assert "not 1000" in caplog.text


def test_a_reset_of_the_senders_clock_is_a_seam():
    assert breaks(np.r_[9000:9500, 0:500] / 1000) == [Marker(500, MarkerKind.SEAM, "step in the time stamps")]
