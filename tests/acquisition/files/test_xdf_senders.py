"""XDF files with the headers and clocks of real senders."""

import struct

import numpy as np
import pytest

from acquisition.files.opening import open_recording
from tests.acquisition.files.xdf_files import chunk, clock_offset, samples, stream_header, xdf
from tests.support import SHARED
from torsomap_core.settings.source import SourceSettings

ONES = np.ones((3000, 2), np.float32)


def opened(tmp_path, *chunks, **settings):
    (tmp_path / "a.xdf").write_bytes(xdf(*chunks))
    return open_recording(SourceSettings(address=str(tmp_path / "a.xdf"), **settings))


def described(tmp_path, channels, /, **settings):
    """``channels`` are a label, a type, a unit and more XML."""
    entries = "".join(
        "<channel><label>{}</label><type>{}</type><unit>{}</unit>{}</channel>".format(*c) for c in channels
    )
    header = (
        f"<info><name>s</name><type>EEG</type><channel_count>{len(channels)}</channel_count><nominal_srate>500"
        f"</nominal_srate><channel_format>float32</channel_format><desc><channels>{entries}</channels></desc></info>"
    )
    data = samples(1, [None] * 9, np.ones((9, len(channels)), np.float32))
    with opened(tmp_path, chunk(2, struct.pack("<I", 1) + header.encode()), data, **settings) as recording:
        return {lead.label: lead.scale for lead in recording.info.leads}  # every value is 1


def test_app_biosemis_pins_are_leads_and_its_other_inputs_only_when_named(tmp_path):
    pins = [f"A{n}" for n in range(1, 33)]
    types = {"Trig1": "Trigger"} | dict.fromkeys(pins, "EEG") | {"EX1": "EXG", "AUX1": "AUX", "AIB1": "Analog"}
    channels = [(label, kind, "microvolts", "") for label, kind in types.items()]
    assert list(described(tmp_path, channels)) == pins
    assert list(described(tmp_path, channels, channels=("A1", "EX*"))) == ["A1", "EX1"]
    assert described(tmp_path, [(label, "EEG", "microvolts", "") for label in ("A1", "C3", "F4")]) == {}


def test_mne_lsls_powers_of_ten_and_the_scaling_factor(tmp_path):
    factor = "<scaling_factor>0.25</scaling_factor>"
    channels = [("E1", "ecg", "-6", ""), ("E2", "ecg", "0", ""), ("E3", "ecg", "mV", factor), ("E4", "misc", "0", "")]
    assert described(tmp_path, channels) == {"E1": 1, "E2": 1e6, "E3": 250}


def test_a_pause_across_a_clock_reset_stays_open_and_markers_keep_their_places(tmp_path):
    headers = stream_header(1, "chest", ["E1", "E2"], 500), stream_header(2, "notes", ["text"], 0, "string")
    data = samples(1, np.r_[450_000:451_500, 5000:6500] / 500, ONES), samples(2, [901, 11], ["before", "after"])
    offsets = [clock_offset(n, *pair) for n in (1, 2) for pair in ((901, -800), (11, 113))]
    with opened(tmp_path, *headers, *data, *offsets) as recording:
        assert [(gap.first_sample, gap.n_samples) for gap in recording.gaps] == [(1500, 20 * 500)]
        assert [(marker.first_sample, marker.text) for marker in recording.markers] == [
            (500, "before"),
            (12_000, "after"),
        ]


@pytest.mark.parametrize("chunk_samples", [1, 50])
def test_the_stamps_correct_a_wrong_nominal_rate(tmp_path, caplog, chunk_samples):
    pushes_s = np.arange(chunk_samples, 3001, chunk_samples) / 500
    stamps_s = (pushes_s[:, None] - np.arange(chunk_samples)[::-1] / 1000).ravel()
    with opened(tmp_path, stream_header(1, "chest", ["E1", "E2"], 1000), samples(1, stamps_s, ONES)) as recording:
        assert (recording.info.rate_hz, recording.gaps) == (pytest.approx(500, rel=0.01), ())
    assert "header says 1000" in caplog.text


def test_a_real_file_with_a_clock_reset(shared_data):
    path = SHARED / "cases/xdf_clock_resets/clock_resets.xdf"
    with open_recording(SourceSettings(address=str(path), channels=("E*",), unit="uV")) as recording:
        assert [gap.n_samples / recording.info.rate_hz for gap in recording.gaps] == pytest.approx([273.55], abs=0.1)
        assert recording.markers[0].first_sample / recording.info.rate_hz == pytest.approx(2.83, abs=0.1)
