"""The files of other programs are read as what they are, or refused by name."""

import struct
import sys
import tracemalloc

import h5py
import mne
import numpy as np
import pandas as pd
import pytest

from tests.acquisition.files import lab_files
from tests.acquisition.files.lab_files import cells, ecg_uv, save_mat, table
from tests.acquisition.files.recordings import load, opened
from torsomap_core.errors import InputError
from torsomap_core.frames.doubts import StatedFilters

ECG_UV = ecg_uv()
SAMPLES = np.arange(ECG_UV.shape[1])
BLOCKS_UV = np.split(ECG_UV, 2, axis=1)
LABELS = ("I", "II", "V2")
VERSIONS = pytest.mark.parametrize("version", ["7", "7.3"])


def assert_holds(path, labels=LABELS, values_uv=ECG_UV, **options):
    with opened(path, **options) as recording:
        assert (recording.info.rate_hz, recording.info.labels) == (250, labels)
        np.testing.assert_allclose(recording.read_uv(), values_uv, atol=1e-3)
        np.testing.assert_allclose(recording.read_uv(990, 1003), values_uv[:, 990:1003], atol=1e-3)
        return [(marker.first_sample, marker.text) for marker in recording.markers]


def paused(n_samples):
    return np.hstack([BLOCKS_UV[0], np.full((3, n_samples), np.nan), BLOCKS_UV[1]])


@pytest.mark.parametrize("time_unit", ["sec", "min", "milliSec"])
def test_biopac_text(tmp_path, time_unit):
    assert_holds(lab_files.biopac_text(tmp_path / "a.txt", ECG_UV, time_unit), ("ECG I", "ECG II", "ECG V2"))


@pytest.mark.parametrize(("unit", "decimal_mark"), [("mV", "."), ("µV", ",")])
def test_labchart_text_with_blocks_and_comments(tmp_path, unit, decimal_mark):
    path = lab_files.labchart_text(tmp_path / "a.txt", BLOCKS_UV, unit)
    path.write_bytes(path.read_bytes().replace(b".", decimal_mark.encode()))
    assert assert_holds(path, values_uv=paused(1500)) == [(10, "drug in"), (2510, "drug in")]
    assert_holds(path, values_uv=BLOCKS_UV[1], options={"block": 2})


@VERSIONS
def test_labchart_mat_with_blocks_scales_and_comments(tmp_path, version):
    path = save_mat(tmp_path / "a.mat", lab_files.labchart_variables(BLOCKS_UV), version)
    assert assert_holds(path, values_uv=paused(1500)) == [(10, "drug in"), (2510, "drug in")]


def test_labcharts_older_mat(tmp_path):
    block = {"data": ECG_UV, "titles": ["I ", "II", "V2"], "units": ["uV"] * 3, "ticktimes": SAMPLES / 250}
    assert_holds(save_mat(tmp_path / "a.mat", {f"{name}_block1": value for name, value in block.items()}))


@VERSIONS
def test_fieldtrip_trials_are_never_run_together(tmp_path, version):
    path = save_mat(tmp_path / "a.mat", lab_files.fieldtrip_variables(BLOCKS_UV, [1, 1101]), version)
    assert assert_holds(path, values_uv=paused(100)) == []
    path = save_mat(tmp_path / "b.mat", lab_files.fieldtrip_variables(BLOCKS_UV, [1, 501]), version)
    assert assert_holds(path) == [(1000, "trial 2 begins")]


@VERSIONS
def test_the_label_of_a_cvrti_ts_is_its_title(tmp_path, version):
    ts = {"potvals": ECG_UV / 1000, "label": "run 1", "samplefrequency": 250.0, "unit": "mv", "leadinfo": np.zeros(3)}
    assert_holds(save_mat(tmp_path / "a.mat", {"ts": ts}, version), ("E1", "E2", "E3"))


def test_the_structs_of_biopac_and_eeglab(tmp_path):
    biopac = {"data": ECG_UV.T, "isi": 4, "isi_units": "ms", "labels": ["I ", "II", "V2"], "units": ["uV"] * 3}
    assert_holds(save_mat(tmp_path / "a.mat", biopac))
    places = np.array([[(label, 1.0) for label in LABELS]], dtype=[("labels", object), ("X", object)])
    eeglab = {"data": ECG_UV, "srate": 250, "chanlocs": places, "times": 4.0 * SAMPLES}
    assert_holds(save_mat(tmp_path / "b.mat", {"EEG": eeglab}), unit="uV")


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"data": np.ones((3, 50, 4)), "times": np.arange(50), "map": np.ones((3, 4))}, "trials or epochs"),
        ({"node": np.ones((3, 600)), "face": np.ones((3, 1196))}, "a mesh, not a recording"),
        ({"ts": cells({"potvals": ECG_UV}, {"potvals": ECG_UV})}, r"ts\{1\}.potvals, ts\{2\}.potvals.*variable=NAME"),
        (lab_files.labchart_variables([ECG_UV]) | {"dataend": np.full((3, 1), 1e12)}, "LabChart export, but"),
    ],
)
def test_other_structures_are_refused_by_name(tmp_path, variables, cause):
    with pytest.raises(InputError, match=cause):
        opened(save_mat(tmp_path / "a.mat", variables), rate_hz=250, unit="uV")


@pytest.mark.parametrize("writer", ["OpenBCI", "BrainFlow", "BrainFlow through pandas"])
def test_the_tables_of_openbci_and_brainflow(tmp_path, writer):
    is_headed = writer == "OpenBCI"
    leads_uv = ecg_uv(8) + 20000
    others = np.vstack([np.random.default_rng(0).normal(size=(3, 2000)), np.zeros((7, 2000)), ecg_uv(3)])
    stamps_s, marks = 1.6e9 + SAMPLES // 4 * 0.016, 5 * (SAMPLES == 70)
    labels = tuple(f"EXG Channel {row}" if is_headed else f"E{row + 1}" for row in range(8))
    headings = ["Sample Index", *labels, *["Other"] * 10, *(f"Analog Channel {n}" for n in range(3)), "Timestamp"]
    above = f"%Number of channels = 8\n%Sample Rate = 250 Hz\n{', '.join(headings)}, Marker Channel\n" * is_headed
    path = table(tmp_path / "a.txt", above, SAMPLES % 256, leads_uv, others, stamps_s, marks)
    if "pandas" in writer:
        pd.read_csv(path, header=None).to_csv(path)
    assert assert_holds(path, labels, leads_uv) == [(70, "5")] * is_headed


@pytest.mark.parametrize(
    ("heading", "unit", "times"),
    [
        ("Elapsed time", "seconds", SAMPLES / 250),
        ("Elapsed time", "hh:mm:ss.mmm", np.array([f"'0:{sample / 250:06.3f}'" for sample in SAMPLES])),
        ("sample interval", "0.004 sec", SAMPLES),
    ],
)
def test_rdsamp(tmp_path, heading, unit, times):
    above = f"'{heading}','I','II','V2','ABP'\n'{unit}','mV','mV','mV','mmHg'\n"
    assert_holds(table(tmp_path / "a.csv", above, times, (ECG_UV / 1000).round(4), np.where(SAMPLES == 9, "-", "80")))


def test_a_table_with_a_row_for_each_lead_is_refused_by_its_smoothness(tmp_path):
    with pytest.raises(InputError, match="rows seem to be the leads"):
        opened(table(tmp_path / "a.txt", "", ecg_uv(32, 500, 0.8).T), rate_hz=500, unit="uV")


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_as_mne_reads_it(tmp_path, orientation):
    path = lab_files.brainvision(tmp_path / "a.vhdr", ECG_UV, LABELS, orientation, "Mk2=Stimulus,S  1,11,1,0\n")
    theirs_uv = mne.io.read_raw(path, verbose="error").get_data() * 1e6
    assert assert_holds(path.with_suffix(".eeg"), values_uv=theirs_uv) == [(10, "S  1")]


def test_brainvisions_pauses_and_filters(tmp_path):
    marks, comment = "Mk2=New Segment,,1001,1,0,20200101120005000000\n", "1     I     1     0.1 µV    10    70    50\n"
    path = lab_files.brainvision(tmp_path / "a.vhdr", ECG_UV, LABELS, marks=marks, comment=comment)
    assert_holds(path, values_uv=paused(250))
    assert load(path)[0].stated_filters == StatedFilters(70, (50,))


def test_poly5_with_its_counter_and_after_a_crash(tmp_path):
    kept, described = np.r_[:1000, 1030:2030], ([*LABELS, "COUNTER"], ["µVolt"] * 3 + ["-"])
    assert_holds(lab_files.poly5(tmp_path / "a.Poly5", np.vstack([ECG_UV, kept]), *described), values_uv=paused(30))
    assert_holds(lab_files.poly5(tmp_path / "b.poly5", np.vstack([ECG_UV, SAMPLES]), *described, 50, n_announced=100))


def test_what_else_mne_reads_and_its_absence(tmp_path, monkeypatch):
    info = mne.create_info([*LABELS, "Fz", "STI"], 250, ["ecg"] * 3 + ["eeg", "stim"])
    raw = mne.io.RawArray(np.vstack([ECG_UV, ECG_UV[:2]]) / 1e6, info, first_samp=500, verbose="error")
    raw.set_annotations(mne.Annotations([2.0], [0], ["drug in"])).save(path := tmp_path / "a_raw.fif", verbose="error")
    assert assert_holds(path) == [(500, "drug in")]
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(InputError, match=r"torsomap\[mne\]"):
        opened(path)


def test_headers_that_lie_about_their_size_are_refused(tmp_path):
    vhdr = lab_files.brainvision(tmp_path / "a.vhdr", ECG_UV, LABELS)
    vhdr.write_bytes(vhdr.read_bytes().replace(b"Channels=3", b"Channels=2000000000"))
    biopac = lab_files.biopac_text(tmp_path / "a.txt", ECG_UV)
    biopac.write_text(biopac.read_text().replace("3 channels", "4000 channels"))
    with h5py.File(hdf5 := save_mat(tmp_path / "a.mat", {"fs": 250.0}, "7.3"), "r+") as file:
        file.create_dataset("data", (10**11, 100), "f8", chunks=(100, 100), compression="gzip")
    long = lab_files.poly5(tmp_path / "a.poly5", ECG_UV, LABELS, ["uV"] * 3, n_announced=2**31 - 1)
    (wide := tmp_path / "b.poly5").write_bytes(long.read_bytes()[:119] + struct.pack("<H", 60000) + bytes(999))
    for path in (vhdr, biopac, hdf5, long, wide):
        with pytest.raises(InputError, match="announces"):
            opened(path, unit="uV")


def test_a_mat_file_cannot_lead_to_another_file(tmp_path):
    save_mat(tmp_path / "other.mat", {"data": ECG_UV}, "7.3")
    with h5py.File(path := save_mat(tmp_path / "a.mat", {"fs": 250.0}, "7.3"), "r+") as file:
        file["data"] = h5py.ExternalLink(str(tmp_path / "other.mat"), "data")
        file.create_dataset("ecg", (600, 3), "i2", external=[(str(tmp_path / "other.mat"), 0, 3600)])
    with pytest.raises(InputError, match="no matrix"):
        opened(path, unit="uV")


@pytest.mark.parametrize(
    "write",
    [
        lambda path, values: lab_files.brainvision(path / "a.vhdr", values, [f"E{n + 1}" for n in range(32)]),
        lambda path, values: lab_files.poly5(path / "a.poly5", values, [f"E{n + 1}" for n in range(32)], ["uV"] * 32),
        lambda path, values: save_mat(path / "a.mat", {"data_uv": values.round().astype("i2"), "fs": 250.0}, "7.3"),
    ],
)
def test_memory_does_not_grow_with_the_length(tmp_path, write):
    def peak_bytes(seconds):
        path = write(tmp_path, ecg_uv(32, 250, seconds))
        load(path)  # so that no import is counted
        tracemalloc.start()
        with opened(path) as recording:
            assert sum(event.n_samples for event in recording.events()) == 250 * seconds
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(200) < 1.2 * peak_bytes(20)
