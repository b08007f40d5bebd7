"""A calibration against signals that are known at every instant."""

import json
from dataclasses import replace

import numpy as np
import pytest

from acquisition.conditioning.calibrating import Calibrator, calibrated
from acquisition.files.contents import Signals
from acquisition.files.recording import Recording
from tests.support import ROOT
from torsomap_core.calibration import Calibration, load_calibration
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Channel, ChannelKind, Gap, Marker, MarkerKind, RawBlock, StreamInfo
from torsomap_core.settings.settings import Settings

LEADS = tuple(
    Channel(label, scale=scale, offset=7, rails=(-9000, 9000)) for label, scale in (("A", 1), ("B", -2), ("C", 1))
)
INFO = StreamInfo("rig", 1000, (*LEADS, Channel("Status", ChannelKind.STATUS, unit="")))
SAMPLE = ROOT / "tests/samples/calibration-v1.json"
CALIBRATION = Calibration(
    rate_hz=1000, labels=["A", "B", "C"], inputs=["B", "A", "C"], gains=(1.1, -0.9, 1), skews_us=(-450, 0, 1300)
)


def inputs_uv(times_s):
    return 1000 * np.sin(2 * np.pi * np.array([[20], [140], [250]]) * times_s) + 3000


def counts(start, stop):
    times_s = np.arange(start, stop) / 1000
    read_uv = [1.1 * inputs_uv(times_s - 450e-6)[1], -0.9 * inputs_uv(times_s)[0], inputs_uv(times_s + 1300e-6)[2]]
    return np.vstack([(np.array(read_uv) - 7) / [[1], [-2], [1]], np.arange(start, stop)])


def corrected(events):
    calibrator = Calibrator(INFO, CALIBRATION)
    return [out for event in events for out in calibrator.push(event)] + calibrator.flush()


def test_gain_polarity_order_and_skew_are_undone_whatever_the_blocks():
    whole = np.hstack([block.counts for block in corrected([RawBlock(50, counts(50, 350))])])
    np.testing.assert_allclose(INFO.leads_uv(whole)[:, 15:-15], inputs_uv(np.arange(65, 335) / 1000), atol=1)
    np.testing.assert_array_equal(whole[-1], range(50, 350))
    blocks = corrected(RawBlock(start, counts(start, start + 3)) for start in range(50, 350, 3))
    np.testing.assert_allclose(np.hstack([block.counts for block in blocks]), whole)
    at_random = calibrated(Recording(INFO, Signals((), 1000, 400, counts), lambda: None), CALIBRATION)
    np.testing.assert_allclose(at_random.read(100, 120), whole[:, 50:70])


def test_gaps_flags_and_clipping_follow_their_input():
    clipped = counts(105, 200)
    clipped[0, 45] = -9000
    off = Marker(105, MarkerKind.LEAD_OFF, "A")
    events = corrected([RawBlock(0, counts(0, 100)), Gap(100, 5, "lost"), off, RawBlock(105, clipped)])
    tiles = [event for event in events if not isinstance(event, Marker)]
    assert [each.first_sample for each in tiles] + [200] == [0, *np.cumsum([each.n_samples for each in tiles])]
    assert replace(off, text="B") in events
    assert np.argwhere(tiles[-2].counts[:3] >= 9000).tolist() == [[1, 45]]


def test_a_calibration_of_another_amplifier_or_rate_is_refused():
    with pytest.raises(InputError, match="has no channel D"):
        Calibrator(replace(INFO, channels=(Channel("D"),)), CALIBRATION)
    with pytest.raises(InputError, match="measured at 1000 Hz"):
        Calibrator(replace(INFO, rate_hz=2000), CALIBRATION)


def test_settings_keep_the_figures_so_that_a_recording_notes_them(tmp_path):
    settings = Settings.model_validate({"conditioning": {"calibration": str(SAMPLE)}})
    (tmp_path / "recording.json").write_text(json.dumps({"settings": settings.for_the_record()}))
    assert load_calibration(tmp_path / "recording.json") == load_calibration(SAMPLE) == CALIBRATION


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"inputs": ["A", "A", "C"]}, "each of the labels once"),
        ({"gains": [0, 1, 1]}, "gain must"),
        ({"format_version": 2}, "upgrade"),
        ({"settings": {}}, "holds no calibration"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, change, cause):
    (tmp_path / "calibration.json").write_text(json.dumps(CALIBRATION.model_dump() | change))
    with pytest.raises(InputError, match=cause):
        load_calibration(tmp_path)


def test_a_slip_in_an_edited_file_is_named_by_its_line(tmp_path):
    (tmp_path / "calibration.json").write_text('{"rate_hz": 1000,\n"gains": [1, 1,]}')
    with pytest.raises(InputError, match="line 2 is not valid JSON"):
        load_calibration(tmp_path)
