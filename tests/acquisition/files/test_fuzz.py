"""Whatever is done to a file, it opens and reads, or is refused with an InputError."""

import numpy as np
import pytest
from scipy.io import savemat

from acquisition.files.export.exporting import export_recording
from acquisition.files.repair import repair_recording
from tests.acquisition.files.recordings import blocks, electrodes, eventful, opened, record
from tests.acquisition.files.xdf_files import clock_offset, samples, stream_header, xdf
from tests.mutation import assert_read_or_refused
from torsomap_core.frames.stream import Marker, MarkerKind, RawBlock
from torsomap_core.settings.source import SourceSettings

WHOLE = ("recording.bdf", "foreign.edf", "a.hea", "m.hea", "a.csv", "one_uv.txt", "a.xdf", "map.dat", "a.npy", "a.npz")
TARGETS = {  # the file that is damaged: the file that is opened
    **{name: name for name in (*WHOLE, "a.mat", "b.mat", "c.mat", "d.mat")},
    "recording.json": "recording.bdf",
    "recording-2.exact": "recording-2.bdf",
    "a.dat": "a.hea",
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
    return folder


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
    assert_read_or_refused(folder / name, lambda: read_some(folder / TARGETS[name]), 40 if name == "map.dat" else 100)


@pytest.mark.parametrize("name", ["foreign.edf", "a.xdf"])
def test_a_damaged_file_is_repaired_or_refused(folder, name, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    assert_read_or_refused(folder / name, lambda: repair_recording(folder / name), 60)
