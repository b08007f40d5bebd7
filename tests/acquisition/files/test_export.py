import csv
import subprocess

import edfio
import mne
import numpy as np
import pyedflib
import pytest
import wfdb
from scipy.io import loadmat

from acquisition.files.export import exporting
from acquisition.files.export.exporting import export_recording
from tests.acquisition.files.recordings import blocks, electrodes, eventful, load, opened, record
from tests.support import TORSOMAP
from torsomap_core.errors import InputError
from torsomap_core.settings.source import SourceSettings

JUDGES = {
    ".edf": lambda path: np.array([signal.data for signal in edfio.read_edf(path).signals]),
    ".hea": lambda path: wfdb.rdrecord(path.with_suffix("")).p_signal.T,
    ".csv": lambda path: np.genfromtxt(path, delimiter=",", skip_header=1, encoding="utf-8")[:, 1:].T,
    ".mat": lambda path: loadmat(path)["data"],
}


def export(source, out, file_format=None, **settings):
    return export_recording(SourceSettings(address=str(source), **settings), out, file_format)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return record(tmp_path_factory.mktemp("source"), *eventful())


@pytest.mark.parametrize("suffix", [".hea", ".csv", ".mat"])
def test_values_and_gaps_reach_other_programs_and_come_back(source, tmp_path, suffix):
    out = export(source, tmp_path / f"out{suffix}").paths[0]
    (info, expected), (info_back, values_back) = load(source), load(out)
    tolerance = 0.012 if suffix == ".hea" else 1e-6  # WFDB's baseline is a whole count
    np.testing.assert_allclose(JUDGES[suffix](out), expected, atol=tolerance)
    np.testing.assert_allclose(values_back, expected, atol=tolerance)
    assert (info_back.rate_hz, info_back.labels) == (500, info.labels)


def test_edf_says_what_it_rounds_and_keeps_gaps_and_markers(source, tmp_path):
    written = export(source, tmp_path / "out.edf")
    assert "rounds 1 of 5 channels, to steps of up to 5.72 uV (E1). That is coarse" in written.notes[0]
    assert written.notes[1] == "Status keeps only its low 16 bits."
    expected = load(source)[1][:4]
    tolerances = [5.72 / 2 + 0.5, 0.001, 0.001, 0.001]  # E1: half a step, and a header in whole microvolts
    for values in (load(written.paths[0])[1][:4], JUDGES[".edf"](written.paths[0])[:4, :1111]):
        assert (np.nanmax(np.abs(values - expected), axis=1) < tolerances).all()
    with opened(source) as before, opened(written.paths[0]) as after:
        assert (after.gaps, after.markers, after.n_samples) == (before.gaps, before.markers, before.n_samples)
    with pyedflib.EdfReader(str(written.paths[0])) as reader:
        assert "BAD_gap: a corrupt frame" in reader.readAnnotations()[2]
    assert mne.io.read_raw_edf(written.paths[0], verbose="warning").info["sfreq"] == 500


@pytest.mark.parametrize("suffix", JUDGES)
def test_dead_flat_and_offset_leads(tmp_path, suffix):
    live = np.random.default_rng(0).normal(size=700) * 100
    values = np.array([np.full(700, np.nan), np.zeros(700), np.full(700, 40_000.25), live + 1e5, live])
    values[4, 100:120] = np.nan
    out = export(record(tmp_path, electrodes(5), blocks(values)), tmp_path / f"out{suffix}").paths[0]
    np.testing.assert_allclose(load(out)[1], values, atol=0.02)
    np.testing.assert_allclose(JUDGES[suffix](out)[1:4, :700], values[1:4], atol=0.6)


def test_a_part_keeps_its_events_and_users_text_stays_text(source, tmp_path):
    written = export(source, tmp_path, "csv", start_s=0.21, stop_s=1, channels=("=II",))
    samples, events = (list(csv.reader(path.read_text("utf-8").splitlines())) for path in written.paths)
    assert (samples[0], len(samples)) == (["time_s", "'=II (uV)"], 1 + 395)
    assert events[1:] == [
        ["0.0", "0.0", "lead_off", "E1"],
        ["0.01", "0.0", "note", "'=1+1 µV"],
        ["0.39", "0.4", "estimated_gap", "unplugged"],
    ]


def test_nothing_is_overwritten_and_a_failure_leaves_nothing(source, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.dat").write_text("mine")
    with pytest.raises(InputError, match=r"out\.dat exists"):
        export(source, tmp_path / "out.hea")
    monkeypatch.setattr(exporting, "write_samples", fail)
    with pytest.raises(InputError, match="No space left"):
        export(source, tmp_path / "out.csv")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.dat", "mine")]


def test_the_command(source, tmp_path):
    command = [*TORSOMAP, "export", source, "--out", tmp_path, "--format", "edf"]
    first, second = (subprocess.run(command, capture_output=True, text=True) for _ in range(2))
    assert (first.returncode, second.returncode) == (0, 1)
    assert "16-bit EDF rounds" in first.stdout
    assert "never overwrites" in second.stderr


def test_an_export_that_another_program_has_edited_is_read_by_its_new_scale_and_keeps_its_gaps(source, tmp_path):
    exported = export(source, tmp_path / "out.edf").paths[0]
    edited = edfio.read_edf(exported)
    edited.signals[0].update_data(edited.signals[0].data / 4)
    edited.write(tmp_path / "edited.edf")
    with opened(exported) as before, opened(tmp_path / "edited.edf") as after:
        wanted_uv = before.read_uv()[0] / 4
        found_uv = after.read_uv(0, before.n_samples)[0]
        np.testing.assert_allclose(found_uv, wanted_uv, atol=1e-3 * np.nanmax(np.abs(wanted_uv)))
        assert after.gaps[: len(before.gaps)] == before.gaps


def test_a_span_that_mne_has_filled_in_is_a_gap(tmp_path):
    signal = edfio.EdfSignal(np.sin(np.arange(1000) / 9), 250, label="II", physical_dimension="mV")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(1, 0.4, "BAD_ACQ_SKIP")]).write(tmp_path / "a.edf")
    with opened(tmp_path / "a.edf") as recording:
        assert [(gap.first_sample, gap.n_samples) for gap in recording.gaps] == [(250, 100)]


def test_wfdb_spells_out_the_signs_in_a_unit(tmp_path):
    rows = "".join(f"{n % 7},{n % 5},{n % 3},{n % 4}\n" for n in range(50))
    (tmp_path / "a.csv").write_text(f"II (mV),EMG (µV),EDA (µS),Temp (°C)\n{rows}", encoding="utf-8")
    export(tmp_path / "a.csv", tmp_path / "out.hea", rate_hz=250)
    assert wfdb.rdheader(tmp_path / "out").units == ["uV", "uV", "uS", "degC"]
