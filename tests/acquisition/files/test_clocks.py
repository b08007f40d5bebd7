"""Times, sample numbers and comments in tables and arrays."""

import numpy as np
import pytest

from tests.acquisition.files.lab_files import ecg_uv, table
from tests.acquisition.files.recordings import load, opened
from torsomap_core.errors import InputError

ECG_UV = ecg_uv()
SAMPLES = np.arange(ECG_UV.shape[1])
LEADS = ",I (uV),II (uV),V2 (uV)\n"


def clock(form, start_s):
    return np.array(
        [form.format(int(t // 3600 % 24), int(t // 60 % 60), t % 60) for t in start_s + SAMPLES / 250 + 1e-7]
    )


def spans(recording):
    return [(gap.first_sample, gap.n_samples) for gap in recording.gaps]


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("Time (min)", (SAMPLES / 15000).round(9)),
        ("time_min", SAMPLES / 15000),
        ("Time [h]", SAMPLES / 900_000),
        ("milliSec", SAMPLES * 4),
        ("timestamp", 1_600_000_000_000 + SAMPLES * 4),
        ("timestamp_ns", 1_600_000_000 * 10**9 + SAMPLES * 4_000_000),
        ("Clock", clock("{:02}:{:02}:{:06.3f}", 86396)),
        ("Date", clock("2024-03-01T{:02}:{:02}:{:06.3f}Z", 36900)),
        ("Time", clock("{1:02}:{2:06.3f}", 3597)),
    ],
)
def test_times_in_any_unit_give_the_rate(tmp_path, heading, times):
    info, values = load(table(tmp_path / "a.csv", heading + LEADS, times, ECG_UV))
    assert (info.rate_hz, info.labels, info.doubts) == (250, ("I", "II", "V2"), ())
    np.testing.assert_array_equal(values, ECG_UV)


@pytest.mark.parametrize("row", [0, 700])
def test_an_empty_time_is_named_and_bridged(tmp_path, caplog, row):
    times = (SAMPLES / 250).astype(str)
    times[row] = ""
    info, values = load(table(tmp_path / "a.csv", "time_s" + LEADS, times, ECG_UV))
    assert (info.rate_hz, values.shape) == (250, ECG_UV.shape)
    assert f"line {row + 2}, has no time" in caplog.text


@pytest.mark.parametrize("modulus", [10**9, 256])
def test_a_jump_in_the_sample_numbers_is_a_gap_and_later_comments_keep_their_time(tmp_path, modulus):
    kept = np.r_[:1420, 1480:2000]
    comments = np.where(kept == 1500, "drug in", "")
    path = table(tmp_path / "a.csv", f"Sample Index{LEADS[:-1]},Comment\n", kept % modulus, ECG_UV[:, kept], comments)
    with opened(path, rate_hz=250) as recording:
        assert spans(recording) == [(1420, 60)]
        assert [(marker.first_sample, marker.text) for marker in recording.markers] == [(1500, "drug in")]
        np.testing.assert_array_equal(recording.read_uv()[:, kept], ECG_UV[:, kept])


def arrivals(samples):
    """In bursts of ten, each a little late."""
    return 1.6e9 + (samples // 10 + 1) * 0.04 + np.random.default_rng(0).uniform(0, 0.002, len(samples))


def test_times_of_arrival_invent_no_gap_but_show_a_whole_turn_of_the_counter(tmp_path):
    header = "Sample Index,Timestamp" + LEADS
    with opened(table(tmp_path / "a.csv", header, SAMPLES % 256, arrivals(SAMPLES), ECG_UV)) as recording:
        assert (recording.info.rate_hz, recording.gaps, recording.info.doubts) == (250, (), ())
    kept = np.r_[:900, 1160:2000]
    with opened(
        table(tmp_path / "b.csv", header, kept % 256, arrivals(kept), ECG_UV[:, kept]), rate_hz=250
    ) as recording:
        assert spans(recording) == [(900, 260)]
    assert "about 250 Hz" in load(tmp_path / "a.csv", rate_hz=500)[0].doubts[0].text


def test_a_stated_rate_that_the_times_contradict_is_for_the_user_to_settle(tmp_path):
    path = table(tmp_path / "a.csv", "fs = 500\ntime_s" + LEADS, SAMPLES / 250, ECG_UV)
    with pytest.raises(InputError, match=r"states 500 Hz, but its times give 250 Hz.*--rate"):
        opened(path)
    assert [load(path, rate_hz=rate_hz)[0].rate_hz for rate_hz in (250, 500)] == [250, 500]


def test_files_joined_end_to_end_have_a_seam(tmp_path):
    with opened(table(tmp_path / "a.csv", "time_s" + LEADS, SAMPLES % 1200 / 250, ECG_UV)) as recording:
        assert [(marker.first_sample, marker.kind) for marker in recording.markers] == [(1200, "seam")]
        assert recording.info.rate_hz == 250


def test_a_vector_of_times_beside_an_array_gives_its_rate_and_gaps(tmp_path):
    kept = np.r_[:300, 320:400]
    np.savez(tmp_path / "a.npz", ecg_uv=ECG_UV[:, kept], time_ms=4.0 * kept)
    with opened(tmp_path / "a.npz") as recording:
        assert (recording.info.rate_hz, spans(recording)) == (250, [(300, 20)])
