"""Signals in memory in, data frames and figures out."""

import pickle
import tempfile

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
import wfdb
from matplotlib import pyplot

import torsomap
from tests.acquisition.files.lab_files import ecg_uv
from tests.acquisition.files.recordings import eventful, record
from torsomap.results.reasons import Reasons

LABELS = [f"E{number}" for number in range(1, 17)]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("notebook") / "a.edf"
    rows = zip(ecg_uv(16, 1000, 8), LABELS, strict=True)
    signals = [edfio.EdfSignal(row, 1000, label=label, physical_dimension="uV") for row, label in rows]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(2, None, "=drug in")]).write(path)
    return path


@pytest.fixture(scope="module")
def results(path):
    return torsomap.analyze(mne.io.read_raw(path, verbose="error"), layout="spiral16")


def test_an_array_a_raw_and_the_file_give_one_table_and_leave_no_file(path, results, tmp_path, monkeypatch):
    stored = torsomap.analyze(path, path.parent / "out", layout="spiral16", report=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with torsomap.open_recording(path) as recording:
        values_uv = recording.read_uv()
    of_array = torsomap.analyze(values_uv / 1000, rate_hz=1000, unit="mV", labels=LABELS, layout="spiral16")
    assert (of_array.folder, list(tmp_path.iterdir()), len(stored.to_dataframe())) == (None, [], 10)
    for other in (results, of_array):
        pd.testing.assert_frame_equal(other.to_dataframe(), stored.to_dataframe(), check_exact=True)
    assert list(stored.to_dataframe()) == list(pd.read_csv(stored.folder / "beats.csv"))
    np.testing.assert_array_equal(of_array.array("average_0.potentials_uv"), stored.array("average_0.potentials_uv"))


def test_results_in_memory_have_events_a_repr_and_can_be_kept(results, tmp_path):
    assert results.to_dataframe("events").query("kind == 'note'")[["time_s", "text"]].values.tolist() == [
        [2, "=drug in"]
    ]
    assert repr(results).startswith("<Results of the Raw: 16 leads, 8 s, 10 beats; late potentials: ")
    pickle.loads(pickle.dumps(results)).save(tmp_path / "kept")
    np.testing.assert_array_equal(
        torsomap.load_results(tmp_path / "kept").array("late_map_uv"), results.array("late_map_uv")
    )
    with pytest.raises(torsomap.InputError, match="not empty"):
        results.save(tmp_path / "kept")


def test_an_average_of_leads_that_do_not_fit_their_layout_is_not_drawn(results):
    pyplot.switch_backend("agg")
    with pytest.raises(torsomap.TorsomapError, match="withheld: the leads do not fit the layout"):
        results.plot_saecg()
    assert not pyplot.get_fignums()


def test_one_line_draws_a_beat_a_map_or_the_average(simulated):
    results = torsomap.analyze(simulated[0])
    pyplot.switch_backend("agg")
    assert results.plot_beat(5).get_suptitle().startswith("Beat 5")
    assert results.plot_map(times_ms=[30]).get_suptitle().startswith("Average of")
    assert results.plot_saecg().get_suptitle().startswith("Signal-averaged ECG")
    with pytest.raises(torsomap.InputError, match="no beat 99"):
        results.plot_beat(99)
    assert len(pyplot.get_fignums()) == 3
    pyplot.close("all")


def test_beats_export_as_wfdb_annotations(results, tmp_path):
    results.write_annotations(tmp_path / "a.qrs")
    annotations = wfdb.rdann(str(tmp_path / "a"), "qrs")
    assert (annotations.fs, annotations.symbol) == (1000, ["N"] * 10)
    np.testing.assert_allclose(annotations.sample, 400 + 800 * np.arange(10), atol=25)
    with pytest.raises(torsomap.InputError, match="never overwritten"):
        results.write_annotations(tmp_path / "a.qrs")


def test_a_recording_goes_to_mne_and_back_with_its_gaps(tmp_path):
    with torsomap.open_recording(record(tmp_path, *eventful())) as recording:
        raw = recording.to_mne()
        assert raw.get_channel_types() == ["ecg", "ecg", "ecg", "misc", "stim"]
        np.testing.assert_allclose(raw.get_data("ecg", stop=300), recording.read_uv(0, 300) / 1e6)
        np.testing.assert_allclose(torsomap.open_recording(raw).read_uv(), recording.read_uv())


def test_a_data_frame_gives_its_labels_unit_and_rate():
    frame = pd.DataFrame({"time_s": np.arange(2000) / 250, "II (mV)": ecg_uv()[0] / 1000, "note": "x"})
    with torsomap.open_recording(frame) as recording:
        assert (recording.info.labels, recording.info.rate_hz) == (("II",), 250)
        np.testing.assert_allclose(recording.read_uv(), ecg_uv()[:1])


@pytest.mark.parametrize("as_index", [False, True])
@pytest.mark.parametrize("clock", ["timestamp", "elapsed_ms", "timedelta", "datetime", "row numbers"])
def test_rows_that_a_data_frame_lacks_are_a_gap_wherever_its_clock_is(clock, as_index, caplog):
    times_s = np.arange(2000) / 250
    clocks = {
        "timestamp": times_s + 1.7e9,
        "elapsed_ms": 1000 * times_s,
        "timedelta": pd.to_timedelta(times_s, unit="s"),
        "datetime": pd.to_datetime(times_s, unit="s", utc=True),
    }
    frame, rate_hz = pd.DataFrame({"II (uV)": ecg_uv()[0], "V1 (uV)": "faulty"}), 250
    if clock in clocks:
        frame[clock], rate_hz = clocks[clock], None
    frame = frame.drop(range(500, 600))
    frame = frame.set_index(clock) if as_index and clock in clocks else frame
    with torsomap.open_recording(frame, rate_hz=rate_hz) as recording:
        assert (recording.info.labels, recording.info.rate_hz) == (("II",), 250)
        assert [(gap.first_sample, gap.n_samples) for gap in recording.gaps] == [(500, 100)]
    assert "V1 (uV) of the data frame holds" in caplog.text


@pytest.mark.parametrize(
    ("held", "options", "cause"),
    [
        (ecg_uv(), {}, "Give rate_hz and unit"),
        (ecg_uv().T, {"rate_hz": 250, "unit": "uV"}, "transpose"),
        (ecg_uv(), {"rate_hz": 250, "unit": "uV", "labels": ["I"]}, "3 channels.*names 1"),
        (np.ones((2, 3, 400)), {"rate_hz": 250, "unit": "uV"}, r"shape \(2, 3, 400\)"),
        (None, {}, "NoneType is no recording"),
    ],
)
def test_what_is_no_recording_is_refused(held, options, cause):
    with pytest.raises(torsomap.InputError, match=cause):
        torsomap.analyze(held, **options)


def test_like_reasons_are_counted_together_with_the_range_of_their_figures():
    reasons = Reasons()
    for reason in ("noise of 9.5 uV", "paced", "noise of 12 uV"):
        reasons.add(reason)
    assert reasons.most_common(5) == {"noise of 9.5 to 12 uV": 2, "paced": 1}


def test_results_never_read_the_arrays_of_a_later_run_in_their_folder(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = torsomap.analyze(path, "out", stop_s=3, report=False)
    second = torsomap.analyze(path, "out", stop_s=4, report=False)
    with pytest.raises(torsomap.InputError, match="no longer holds these results"):
        first.array("late_map_uv")
    monkeypatch.chdir(path.parent)
    assert len(second.array("late_map_uv")) == len(second.beats["beat"]) > len(first.beats["beat"])
