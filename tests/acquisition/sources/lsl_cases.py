"""Run by test_lsl.py, inside the namespace that it makes."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from acquisition.sources.lsl import LslOutlet
from acquisition.sources.registry import open_source
from benchmarks.device_cases import LSL, compare_with_recording
from benchmarks.device_isolation import is_isolated
from benchmarks.device_rig import NumberedFeed, run_link
from hardware_sim.devices.settings import Stall, Unplug
from torsomap_core.errors import DeviceError, InputError
from torsomap_core.frames.beats import Samples
from torsomap_core.protocols.lsl import load_pylsl
from torsomap_core.settings.source import SourceSettings


@pytest.fixture(autouse=True)
def pylsl():
    assert is_isolated(), "run test_lsl.py, which makes the namespace"
    return load_pylsl()


def test_counts_sent_equal_counts_recorded():
    assert compare_with_recording(LSL, 1, paced=False) == (102_000, 0)


def test_a_vanished_outlet_is_found_again_and_the_loss_estimated():
    feed = LSL.feed(1.5)
    run = run_link(feed, LSL.link(paced=False), [Stall(at_s=0.2, duration_s=0.2), Unplug(at_s=0.7, duration_s=0.3)])
    assert [(gap.cause, gap.estimated) for gap in run.gaps] == [("link lost", True)]
    assert run.n_reported_lost == feed.n_samples - run.n_received >= 300
    assert (run.health.reconnects, run.n_misplaced(feed), run.info.simulated) == (1, 0, True)


def test_the_outlet_states_its_unit_and_filters_and_shows_gaps(pylsl):
    info = replace(NumberedFeed(2, 1000, 1).info, positions_mm=np.array([[1.0, 2, 3], [np.nan] * 3]))
    potentials_uv = np.arange(40, dtype=np.float32).reshape(2, 20) / 3
    with closing(LslOutlet(info, "ours", conditioning="average reference")) as outlet:
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "ours", timeout=30)[0], recover=False, as_numpy=True)
        description = inlet.info(30)
        inlet.open_stream(30)
        outlet.push(Samples(0, potentials_uv[:, :10]))
        outlet.push(Samples(110, potentials_uv[:, 10:]))
        values, stamps_s = inlet.pull_chunk(30, 20)
    np.testing.assert_array_equal(values.T, potentials_uv)
    np.testing.assert_allclose(1000 * (stamps_s - stamps_s[0]), np.r_[0:10, 110:120], atol=0.11)
    assert (description.get_channel_labels(), description.get_channel_units()) == (["E1", "E2"], ["microvolts"] * 2)
    for text in ("average reference", "<simulated>true", "<Z>3.00"):
        assert text in description.as_xml()
    assert "scaling_factor" not in description.as_xml()


@pytest.mark.parametrize(("options", "expected_uv"), [({}, 1000), ({"scale_uv": 2, "polarity": -1}, -2000)])
def test_app_biosemis_stream_stamped_at_each_push(pylsl, options, expected_uv):
    stream = pylsl.StreamInfo(f"BioSemi{expected_uv}", "EEG", 5, 2048, "float32", f"box{expected_uv}")
    stream.set_channel_labels(["Trig1", "A1", "A2", "A3", "EX1"])
    stream.set_channel_types(["Trigger", "EEG", "EEG", "EEG", "EXG"])
    stream.set_channel_units("microvolts")
    outlet = pylsl.StreamOutlet(stream)
    with ThreadPoolExecutor(1) as pool:
        opening = pool.submit(open_source, SourceSettings(address=f"lsl:{stream.name()}", options=options))
        while not opening.done():
            outlet.push_chunk(np.full((16, 5), 1000, np.float32))
            time.sleep(16 / 2048)
    with closing(opening.result()) as source:
        assert (source.info.labels, source.info.rate_hz) == (("A1", "A2", "A3"), 2048)
        np.testing.assert_allclose(source.info.leads_uv(source.read()[0].counts), expected_uv)


def test_a_stream_without_a_unit_needs_the_option(pylsl):
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("theirs", "ECG", 3, 500, "float32", "id"))
    with pytest.raises(InputError, match=r"states no unit .* --unit"):
        open_source(SourceSettings(address="lsl:theirs"))
    with ThreadPoolExecutor(1) as pool:
        opening = pool.submit(open_source, SourceSettings(address="lsl:theirs", unit="mV"))
        while not opening.done():
            outlet.push_sample([0.5, 1, 2])
            time.sleep(0.002)
    with closing(opening.result()) as source:
        assert source.info.leads_uv(source.read()[0].counts)[:, 0].tolist() == [500, 1000, 2000]
    with pytest.raises(DeviceError, match=r"no LSL stream called 'other' \(streams seen: "):
        open_source(SourceSettings(address="lsl:other", options={"timeout_s": 0.1}))
