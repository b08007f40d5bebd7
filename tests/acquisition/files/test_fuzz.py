"""Whatever is done to a file, it opens and reads, or is refused with an InputError."""

import numpy as np
import pytest
from scipy.io import savemat

from acquisition.files.export.exporting import export_recording
from acquisition.files.repair import repair_recording
from tests.acquisition.files import lab_files
from tests.acquisition.files.recordings import blocks, electrodes, eventful, opened, record
from tests.acquisition.files.xdf_files import clock_offset, samples, stream_header, xdf
from tests.mutation import assert_read_or_refused
from torsomap_core.frames.stream import Marker, MarkerKind, RawBlock
from torsomap_core.settings.source import SourceSettings

WHOLE = ("recording.bdf", "foreign.edf", "a.hea", "m.hea", "a.csv", "one_uv.txt", "a.xdf", "map.dat", "a.npy", "a.npz")
LABS = (
    "labchart.txt",
    "biopac.txt",
    "clock.csv",
    "labchart.mat",
    "fieldtrip.mat",
    "hdf5.mat",
    "a.vhdr",
    "a.poly5",
    "a_raw.fif",
)
TARGETS = {  # the file that is damaged: the file that is opened
    **{name: name for name in (*WHOLE, *LABS, "a.mat", "b.mat", "c.mat", "d.mat")},
    "recording.json": "recording.bdf",
    "recording-2.exact": "recording-2.bdf",
    "a.dat": "a.hea",
    "a.vmrk": "a.vhdr",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seeds")
    values = np.random.default_rng(0).normal(size=(2, 20))
    source = SourceSettings(address=str(record(folder, *eventful())), start_s=0.56, stop_s=0.6)
    record(folder, electrodes(2, 40.0), [Marker(0, MarkerKind.NOTE, "x" * 600), *blocks(values)])
    for suffix in (".edf", ".hea", ".csv", ".mat"):
        export_recording(source, folder / f"a{suffix}")
    (folder / "foreign.edf").write_bytes(
        (folder / "a.edf").read_bytes().replace(b"torsomap", b"somebody").replace(b"F+C", b"F+D")
    )
    (folder / "m.hea").write_text("m/3 5 500 45\na 20\n~ 5\na 20\n")
    variables = {"data_uv": values, "fs": 500, "labels": ["E1", "E2"]}
    savemat(folder / "b.mat", {"ts": variables})
    savemat(folder / "c.mat", variables, format="4")
    savemat(folder / "d.mat", variables, do_compression=True)
    np.savetxt(folder / "one_uv.txt", values[0], "%.3f", header="fs = 500\nII")
    np.savez_compressed(folder / "a.npz", **variables)
    np.save(folder / "a.npy", values[0])
    streams = stream_header(1, "a", ["E1", "E2"], 500, "double64"), stream_header(2, "b", ["m"], 0, "string")
    numbers = samples(1, [1.0, None] * 10, values.T.copy())
    (folder / "a.xdf").write_bytes(xdf(*streams, numbers, samples(2, [1.0], ["go"]), clock_offset(1, 0, 0)))
    (folder / "map.dat").write_text("1 1 1 1 1 1 2\n9 case M 62\nname\n\n" + ("1 1.0 0000" + " 7" * 355 + "\n") * 2)
    add_lab_files(folder)
    return folder


def add_lab_files(folder):
    values, labels = lab_files.ecg_uv(seconds=0.1), ["I", "II", "V2"]
    blocks_uv, samples = [values[:, :12], values[:, 12:]], np.arange(values.shape[1])
    lab_files.labchart_text(folder / "labchart.txt", blocks_uv, starts_s=(0, 1))
    lab_files.biopac_text(folder / "biopac.txt", values)
    times = np.array([f"10:15:00.{sample // 2 * 8:03}" for sample in samples])
    lab_files.table(
        folder / "clock.csv", "fs = 250\nindex,time,I_uv,II_uv,V2_uv,marker\n", samples, times, values, samples // 24
    )
    lab_files.save_mat(folder / "labchart.mat", lab_files.labchart_variables(blocks_uv))
    lab_files.save_mat(folder / "fieldtrip.mat", lab_files.fieldtrip_variables(blocks_uv, [1, 20]))
    lab_files.save_mat(folder / "hdf5.mat", {"ts": {"potvals": values, "fs": 250.0, "unit": "uV"}}, "7.3")
    lab_files.brainvision(folder / "a.vhdr", values, labels, marks="Mk2=New Segment,,9,1,0,20200101120001000000\n")
    lab_files.poly5(folder / "a.poly5", np.vstack([values, samples]), [*labels, "COUNTER"], ["uV"] * 4, 8)
    with opened(folder / "a.vhdr") as recording:
        recording.to_mne().save(folder / "a_raw.fif", verbose="error")


def read_some(path):
    with opened(path, **({"rate_hz": 500, "unit": "uV"} if path.suffix == ".npy" else {})) as recording:
        reached = 0
        for event in recording.events(0, 3000):
            if not isinstance(event, Marker):
                assert event.first_sample == reached
                reached += event.n_samples
            if isinstance(event, RawBlock):
                assert len(event.counts) == len(recording.info.channels)
        assert reached == min(3000, recording.n_samples)


@pytest.mark.parametrize("name", TARGETS)
def test_a_damaged_file_is_read_or_refused(folder, name):
    assert_read_or_refused(
        folder / name, lambda: read_some(folder / TARGETS[name]), 40 if name in ("map.dat", *LABS) else 100
    )


@pytest.mark.parametrize("name", ["foreign.edf", "a.xdf"])
def test_a_damaged_file_is_repaired_or_refused(folder, name, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    assert_read_or_refused(folder / name, lambda: repair_recording(folder / name), 60)
