from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.files.edf.storage import plan_storage
from acquisition.sources.framed import FramedDriver
from benchmarks.device_rig import NumberedFeed, Run
from tests.acquisition.files.recordings import eventful
from tests.mutation import mutate
from tests.support import ROOT
from tests.torsomap_core.protocols.mangling import CUTS, EDITS, corrupt, split
from torsomap_core.errors import DeviceError, InputError
from torsomap_core.frames.stream import Gap, Marker, MarkerKind, RawBlock
from torsomap_core.protocols.description import pack_description
from torsomap_core.protocols.framed import Frame, FrameKind, pack_samples

FEED = NumberedFeed(4, 1000, 1)


def description(run=1, counter=0, info=FEED.info):
    return Frame(FrameKind.DESCRIPTION, run, counter, pack_description(info)).encode()


def samples(start, stop, run=1):
    blocks = [(first, FEED.counts(first % 1000, first % 1000 + 10)) for first in range(start, stop, 10)]
    return b"".join(
        Frame(FrameKind.SAMPLES, run, first, pack_samples(counts, np.zeros(4, bool))).encode()
        for first, counts in blocks
    )


def drive(*deliveries):
    """Each delivery is bytes, or bytes and a time."""
    driver = FramedDriver("rig")
    timed = [each if isinstance(each, tuple) else (each, 0.0) for each in deliveries]
    events = [event for data, now_s in timed for event in driver.push(data, now_s)]
    return Run(driver.info, events), driver


@given(EDITS, CUTS)
def test_blocks_and_gaps_tile_the_run_under_any_corruption(edits, cuts):
    data = description() + corrupt(samples(0, 200), edits) + Frame(FrameKind.END, 1, 200).encode()
    run, driver = drive(*split(data, cuts))
    edges = [0, *(event.first_sample + event.n_samples for event in run.events)]
    assert [event.first_sample for event in run.events] == edges[:-1]
    assert (edges[-1], run.n_misplaced(FEED), driver.ended) == (200, 0, True)
    assert not any(gap.estimated for gap in run.gaps)


@given(st.integers(0, 4), st.integers(0, 2**64 - 1), st.binary(max_size=80))
def test_any_well_framed_nonsense_is_survived(kind, counter, payload):
    run, _ = drive(description(), samples(0, 10), Frame(kind, 1, counter, payload).encode())
    assert run.n_received == 10
    assert run.n_reported_lost <= 600_000


def test_a_damaged_description_gives_a_stream_that_can_be_recorded_or_a_refusal():
    rng, sound, n_read = np.random.default_rng(0), pack_description(eventful()[0]), 0
    for payload in [b"", *(mutate(sound, rng) for _ in range(500))]:
        with suppress(DeviceError):
            run, _ = drive(Frame(FrameKind.DESCRIPTION, 1, 0, payload).encode())
            for channel in run.info.channels:
                assert np.isfinite(np.float32(2**23 * channel.scale + channel.offset))
                plan_storage(channel, np.ones(1, np.int32))
            n_read += 1
    assert 0 < n_read < 500


def test_joining_late_starts_at_sample_zero():
    start = 5_000_000_000
    run, driver = drive(samples(start - 20, start)[7:], description(counter=start), samples(start, start + 20))
    assert ([block.first_sample for block in run.blocks], run.gaps, driver.damage[0]) == ([0, 10], [], 0)


def test_repeats_and_overlaps_are_rejected():
    run, _ = drive(description(), samples(0, 30), samples(10, 30), samples(25, 45))
    assert (run.n_received, run.gaps, run.n_misplaced(FEED)) == (45, [], 0)


def test_a_restart_is_an_estimated_gap_and_the_old_run_stays_out():
    old = description() + samples(0, 30)
    run, _ = drive(old, (description(run=2) + samples(0, 10, run=2), 0.5), (old + samples(30, 60), 0.6))
    assert (run.gaps, run.n_received) == ([Gap(30, 500, "device restarted", True)], 40)


def test_a_restart_under_the_same_run_number_is_noticed():
    run, _ = drive(description(), samples(0, 500), (samples(0, 10), 1.0), (samples(10, 20), 3.5))
    assert (run.gaps, run.n_received) == ([Gap(500, 3500, "device restarted", True)], 510)


def test_a_counter_that_leaps_ages_ahead_is_a_restart():
    run, _ = drive(description(), samples(0, 10), (samples(10**12, 10**12 + 10), 0.02))
    assert run.gaps == [Gap(10, 20, "device restarted", True)]


def test_another_stream_is_not_read_under_the_old_description():
    other = description(run=2, info=replace(FEED.info, rate_hz=500))
    run, driver = drive(description(), samples(0, 10), other, samples(0, 50, run=2))
    assert run.n_received == 10
    assert "another stream" in driver.complaint


def test_refusals_at_the_start(monkeypatch):
    with pytest.raises(DeviceError, match=r"rig cannot be read: its description is not valid \(rate_hz"):
        drive(Frame(FrameKind.DESCRIPTION, 1, 0, b'{"labels": ["a"], "scale": 1}').encode())
    with pytest.raises(InputError, match="= 120,000 baud"):
        FramedDriver("rig", baud=115_200).push(description(), 0.0)
    with monkeypatch.context() as patch:
        patch.setattr("torsomap_core.protocols.framed.VERSION", 2)
        from_the_future = description()
    with pytest.raises(DeviceError, match=r"version 2 .* upgrade it"):
        drive(from_the_future)


def test_the_stored_sample_of_version_1_still_decodes():
    run, driver = drive((ROOT / "tests" / "samples" / "serial-v1.bin").read_bytes())
    assert (run.info.labels, run.info.rate_hz, run.info.simulated) == (("E1", "E2", "E3", "E4"), 250, True)
    assert {(lead.scale, lead.unit) for lead in run.info.leads} == {(1 / 32, "uV")}
    assert (run.n_received, run.n_misplaced(FEED), driver.ended) == (290, 0, True)
    assert [event for event in run.events if not isinstance(event, RawBlock)] == [
        Marker(25, MarkerKind.LEAD_OFF, "E1"),
        Marker(61, MarkerKind.LEAD_ON, "E1"),
        Gap(100, 10, "dropped by the device"),
    ]
