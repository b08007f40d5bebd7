import edfio
import numpy as np
import pytest
import pyxdf

from acquisition.files.repair import repair_recording
from tests.acquisition.files.recordings import load, opened
from tests.acquisition.files.xdf_files import clock_offset, samples, stream_header, xdf
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Marker, MarkerKind

VALUES = np.random.default_rng(0).normal(size=(1500, 2)).astype("<f4")


@pytest.fixture
def edf_path(tmp_path):
    signals = [
        edfio.EdfSignal(VALUES[:, 0].astype(float), 500, label="ECG II", physical_dimension="mV"),
        edfio.EdfSignal(np.arange(3000.0), 1000, label="EMG chin", physical_dimension="uV"),
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(1.5, None, "exclude: II")]).write(tmp_path / "a.edf")
    return tmp_path / "a.edf"


def test_the_ecg_is_found_among_other_rates_and_foreign_annotations_are_only_notes(edf_path):
    info, values = load(edf_path)
    assert (info.labels, info.rate_hz) == (("ECG II",), 500)
    np.testing.assert_allclose(values[0], edfio.read_edf(edf_path).signals[0].data * 1000, atol=1e-9)
    with opened(edf_path) as recording:
        assert recording.markers == (Marker(750, MarkerKind.NOTE, "exclude: II"),)


def test_leads_that_lie_apart_in_a_record(tmp_path):
    rates_hz = {"E1": 500, "Resp": 10, "E2": 500}
    signals = [
        edfio.EdfSignal(np.sin(np.arange(3 * rate) * rate + ord(label[1])), rate, label=label, physical_dimension="uV")
        for label, rate in rates_hz.items()
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    with opened(tmp_path / "a.edf") as recording:
        np.testing.assert_array_equal(recording.read(450, 1100), [s.digital[450:1100] for s in signals[::2]])


def test_a_pause_in_a_discontinuous_file_is_a_gap(edf_path):
    whole = load(edf_path)[1]
    edf_path.write_bytes(edf_path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+2\x14\x14", b"+9\x14\x14"))
    with opened(edf_path) as recording:
        assert [(gap.first_sample, gap.n_samples) for gap in recording.gaps] == [(1000, 3500)]
    np.testing.assert_array_equal(load(edf_path)[1][:, np.r_[:1000, 4500:5000]], whole)


@pytest.mark.parametrize(
    ("offset", "text", "cause"),
    [
        (236, "99999999", "truncated.*torsomap repair"),
        (236, "1       ", "longer than it says"),
        (252, "9999", "9999 signals; at most"),
        (184, "99999999", "header of 99999999 bytes"),
        (244, "0       ", "record duration"),
        (256 + 3 * 216, "9" * 16, "claims records of"),
    ],
)
def test_a_header_that_lies_is_refused(edf_path, offset, text, cause):
    with edf_path.open("r+b") as file:
        file.seek(offset)
        file.write(text.encode())
    with pytest.raises(InputError, match=cause):
        opened(edf_path)


def test_xdf_reads_as_pyxdf_reads_it_with_markers_on_the_shared_clock(tmp_path):
    times_s = 100 + np.arange(1500) / 500
    sparse = [time_s if index % 7 == 0 else None for index, time_s in enumerate(times_s[700:])]
    path = tmp_path / "a.xdf"
    path.write_bytes(
        xdf(
            stream_header(1, "chest", ["E1", "E2"], 500),
            stream_header(2, "notes", ["text"], 0, "string"),
            samples(1, times_s[:700], VALUES[:700]),
            samples(1, sparse, VALUES[700:]),
            samples(2, [12.0], ["stand up"]),
            clock_offset(1, 100, 0),
            clock_offset(2, 10, 90),
        )
    )
    with opened(path) as recording:
        np.testing.assert_array_equal(recording.read(), pyxdf.load_xdf(path)[0][0]["time_series"].T)
        assert (recording.gaps, recording.markers) == ((), (Marker(1000, MarkerKind.NOTE, "stand up"),))


def test_xdf_tells_a_loss_from_a_late_delivery(tmp_path):
    times_s = np.r_[0:1000, 1100:1600] / 500
    times_s[300:400] = times_s[399]
    (tmp_path / "a.xdf").write_bytes(xdf(stream_header(1, "chest", ["E1", "E2"], 500), samples(1, times_s, VALUES)))
    with opened(tmp_path / "a.xdf") as recording:
        assert [(gap.first_sample, gap.n_samples, gap.estimated) for gap in recording.gaps] == [(1000, 100, True)]


def test_of_two_ecg_streams_the_user_chooses_and_a_cut_file_is_mended(tmp_path):
    path = tmp_path / "a.xdf"
    headers = [stream_header(1, "left", ["E1", "E2"], 500), stream_header(2, "right", ["E3", "E4"], 500)]
    path.write_bytes(xdf(*headers, *(samples(n, [None] * 50, VALUES[:50]) for n in (1, 2, 2)))[:-9])
    with pytest.raises(InputError, match=r"truncated.*torsomap repair"):
        opened(path)
    assert repair_recording(path).changed
    with pytest.raises(InputError, match="several streams: left, right"):
        opened(path)
    info, values = load(path, options={"stream": "right"})
    assert (info.labels, values.shape) == (("E3", "E4"), (2, 50))


@pytest.mark.parametrize("labels", [["Q", "P"], ["", ""]])
def test_xdf_takes_a_layouts_order_and_says_so_only_where_it_has_no_labels(tmp_path, caplog, labels):
    (tmp_path / "vest.csv").write_text("label,x_mm,y_mm,z_mm\nP,100,0,0\nQ,90,60,0\n")
    (tmp_path / "a.xdf").write_bytes(xdf(stream_header(1, "chest", labels, 500), samples(1, [None] * 9, VALUES[:9])))
    info, _ = load(tmp_path / "a.xdf", layout=str(tmp_path / "vest.csv"))
    assert info.labels == (("Q", "P") if labels[0] else ("P", "Q"))
    assert ("no names" in caplog.text) == (not labels[0])


def test_a_second_header_does_not_wipe_out_an_xdf_stream(tmp_path):
    stream = stream_header(1, "chest", ["E1", "E2"], 500), samples(1, [None] * 9, VALUES[:9])
    (tmp_path / "a.xdf").write_bytes(xdf(*stream, *stream))
    with pytest.raises(InputError, match="same number"):
        opened(tmp_path / "a.xdf")
