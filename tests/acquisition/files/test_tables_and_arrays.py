import io
import struct
import zipfile
import zlib

import numpy as np
import pytest
from scipy.io import savemat

from tests.acquisition.files.recordings import load, opened
from torsomap_core.errors import InputError

VALUES = np.random.default_rng(0).normal(size=(3, 600)).round(3)
LABELS = ["E1", "E2", "Sternum"]


def save_table(path, header, *leading_columns, above=""):
    rows = np.column_stack([*leading_columns, VALUES.T])
    path.write_text(above + header + "".join(",".join(map(repr, row)) + "\n" for row in rows.tolist()))
    return path


@pytest.mark.parametrize(
    ("name", "above", "header", "options"),
    [
        ("a.csv", "", "E1,E2,Sternum\n", {"rate_hz": 500, "unit": "mV"}),
        ("a_mv.csv", "", "E1,E2,Sternum\n", {"rate_hz": 500}),
        ("a_uv.txt", "", "E1,E2,Sternum\n", {"rate_hz": 500, "unit": "mV"}),
        ("a.CSV", "", "E1 (mV),E2 [mV],Sternum_mv\n", {"rate_hz": 500}),
        ("a.dat", "Sampling rate: 0.5 kHz\nUnit: mV\n", "E1,E2,Sternum\n", {}),
    ],
)
def test_a_table_takes_its_rate_and_unit_from_where_they_are_stated(tmp_path, name, above, header, options):
    info, values = load(save_table(tmp_path / name, header, above=above), **options)
    assert (info.rate_hz, list(info.labels)) == (500, LABELS)
    np.testing.assert_allclose(values, VALUES * 1000)


@pytest.mark.parametrize(
    ("above", "options", "cause"),
    [
        ("", {}, "--rate HZ and --unit"),
        ("", {"unit": "uV"}, "--rate HZ"),
        ("", {"rate_hz": 500}, "--unit"),
        ("Heart rate: 72\n", {"unit": "uV"}, "--rate HZ"),
        ("", {"unit": "uV", "rate_hz": 500, "channels": ("V9",)}, "no channel 'V9'"),
        ("", {"options": {"strem": 1}}, "no option 'strem'"),
    ],
)
def test_nothing_is_guessed(tmp_path, above, options, cause):
    with pytest.raises(InputError, match=cause):
        opened(save_table(tmp_path / "a.csv", "E1,E2,E3\n", above=above), **options)


@pytest.mark.parametrize(
    ("heading", "rate_hz", "per_s", "decimals"),
    [("time_s", 1000, 1, 3), ("Time (ms)", 360, 1000, 0), ("t", 2048, 1, 6), ("TIME [s]", 750, 1, 3)],
)
def test_a_time_column_gives_the_rate_even_when_rounded(tmp_path, heading, rate_hz, per_s, decimals):
    times = (12 + np.arange(600) / rate_hz * per_s).round(decimals)
    info, values = load(save_table(tmp_path / "a_uv.csv", f",{heading},E1,E2,E3\n", np.arange(600), times))
    assert info.rate_hz == rate_hz
    np.testing.assert_array_equal(values, VALUES)


def test_rows_missing_from_a_time_column_are_gaps(tmp_path):
    samples = np.r_[0:200, 201:400, 450:651]
    path = save_table(tmp_path / "a_uv.csv", "time_s,E1,E2,E3\n", samples / 1000)
    with opened(path) as recording:
        assert [(gap.first_sample, gap.n_samples) for gap in recording.gaps] == [(200, 1), (400, 50)]
        assert recording.info.rate_hz == 1000
        np.testing.assert_array_equal(recording.read()[:, samples], VALUES)


@pytest.mark.parametrize("times", [np.arange(600.0), np.random.default_rng(0).uniform(0, 0.002, 600).cumsum()])
def test_a_time_column_that_counts_rows_or_is_uneven_gives_no_rate(tmp_path, times):
    path = save_table(tmp_path / "a_uv.csv", "time,E1,E2,E3\n", times)
    with pytest.raises(InputError, match="--rate"):
        opened(path)
    np.testing.assert_array_equal(load(path, rate_hz=500)[1], VALUES)


def test_a_time_column_without_a_heading_is_no_lead_and_a_lead_called_s_is_no_time(tmp_path):
    info, values = load(save_table(tmp_path / "a_uv.csv", "", np.arange(600) / 500))
    assert info.rate_hz == 500
    np.testing.assert_array_equal(values, VALUES)
    assert load(save_table(tmp_path / "b_uv.csv", "A,S,N\n"), rate_hz=500)[0].labels == ("A", "S", "N")


def test_columns_without_names_take_a_layouts_labels_in_its_order(tmp_path):
    (tmp_path / "layout.csv").write_text("label,x_mm,y_mm,z_mm\nP,100,0,0\nQ,90,60,0\nR,95,0,80\n")
    info, _ = load(save_table(tmp_path / "a_uv.csv", ""), rate_hz=500, layout=str(tmp_path / "layout.csv"))
    assert info.labels == ("P", "Q", "R")
    assert info.is_placed.all()


@pytest.mark.parametrize("array", [VALUES, VALUES.T, VALUES.T.copy(), VALUES.astype(">f4"), (VALUES * 99).astype("i2")])
def test_npy_in_any_order_and_type(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with opened(tmp_path / "a.npy", rate_hz=500, unit="uV") as recording:
        np.testing.assert_array_equal(recording.read(5, 90), (array if len(array) == 3 else array.T)[:, 5:90])


SAVERS = {
    "a.npz": lambda path, variables: np.savez(path, **variables),
    "compressed.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "a.mat": savemat,
    "compressed.mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "struct.mat": lambda path, variables: savemat(path, {"ts": variables | {"labels": np.array(LABELS, object)}}),
    "version4.mat": lambda path, variables: savemat(path, variables, format="4"),
}


@pytest.mark.parametrize("name", SAVERS)
def test_named_arrays_give_samples_rate_unit_and_labels(tmp_path, name):
    SAVERS[name](tmp_path / name, {"t": np.arange(600), "mine": VALUES.T, "Fs": 500, "unit": "mV", "labels": LABELS})
    info, values = load(tmp_path / name)
    assert (info.rate_hz, list(info.labels)) == (500, LABELS)
    np.testing.assert_array_equal(values, VALUES * 1000)


def test_a_choice_between_arrays_or_axes_is_the_users(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, before_uv=VALUES[:, :50], after_uv=VALUES[:, 50:100], rate_hz=500)
    with pytest.raises(InputError, match="--option variable=NAME"):
        opened(path)
    with pytest.raises(InputError, match="--option lead_axis=0"):
        opened(path, options={"variable": "after_uv"})
    np.testing.assert_array_equal(load(path, options={"variable": "after_uv", "lead_axis": 0})[1], VALUES[:, 50:100])


@pytest.mark.parametrize("name", [*SAVERS, "a.npy"])
def test_a_truncated_array_is_refused(tmp_path, name):
    path = tmp_path / name
    SAVERS.get(name, lambda path, _: np.save(path, VALUES))(path, {"data": VALUES})
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(InputError, match="truncated"):
        opened(path, rate_hz=500, unit="uV")


def test_pickles_and_a_false_hdf5_header_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}, {}]), allow_pickle=True)
    (tmp_path / "a.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(600))
    for name, cause in [("a.npy", "no matrix of real numbers"), ("a.mat", "damaged MAT 7.3")]:
        with pytest.raises(InputError, match=cause):
            opened(tmp_path / name)


def test_a_run_of_emptied_rows_is_a_gap_and_a_lone_one_is_passed_over_aloud(tmp_path, caplog):
    lines = save_table(tmp_path / "a_uv.csv", "E1,E2,Sternum\n").read_text().splitlines(keepends=True)
    lines[101:151] = [",,\n"] * 50
    lines.insert(400, ",,\n")
    (tmp_path / "a_uv.csv").write_text("".join(lines) + ",,\n" * 5)
    _, values = load(tmp_path / "a_uv.csv", rate_hz=500)
    expected = VALUES.copy()
    expected[:, 100:150] = np.nan
    np.testing.assert_allclose(values, expected)
    assert "(1 in all)" in caplog.text


@pytest.mark.parametrize("header", ["", "II\n", "II\n\n"])
@pytest.mark.parametrize(("empty", "line_end"), [("", "\n"), ("", "\r\n"), ('""', "\n"), ("", "\r\r\n")])
def test_an_empty_line_in_one_column_is_a_missing_value(tmp_path, caplog, header, empty, line_end):
    expected = VALUES[:1].copy()
    expected[0, [7, 500, 501]] = np.nan
    lines = [empty if np.isnan(value) else str(value) for value in expected[0]]
    (tmp_path / "a_uv.csv").write_text(header + line_end.join([*lines, "", "", ""]), newline="")
    np.testing.assert_array_equal(load(tmp_path / "a_uv.csv", rate_hz=500)[1], expected)
    assert "missing values: 3." in caplog.text


def test_one_column_under_several_comments_is_headed_by_the_last(tmp_path):
    np.savetxt(tmp_path / "a.txt", VALUES[0], header="fs = 500\nII (mV)")
    info, values = load(tmp_path / "a.txt")
    assert (info.labels, info.rate_hz) == (("II",), 500)
    np.testing.assert_allclose(values, 1000 * VALUES[:1])


def test_a_table_with_a_row_for_each_lead_is_refused_by_its_width(tmp_path):
    (tmp_path / "a_uv.csv").write_text((",".join(["1.5"] * 5000) + "\n") * 3)
    with pytest.raises(InputError, match=r"5000 columns.*the other way round"):
        opened(tmp_path / "a_uv.csv", rate_hz=500)


def test_an_array_that_is_longer_than_it_says_is_refused_before_it_is_unpacked(tmp_path):
    np.save(array := io.BytesIO(), VALUES)
    (tmp_path / "a.npy").write_bytes(array.getvalue() * 2)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("data.npy", array.getvalue() * 2)
    packed = zlib.compress(struct.pack("<II", 14, 8) + bytes(1000))
    (tmp_path / "a.mat").write_bytes(b"MATLAB".ljust(126) + b"IM" + struct.pack("<II", 15, len(packed)) + packed)
    for name in ("a.npy", "a.npz", "a.mat"):
        with pytest.raises(InputError, match=r"longer than it says|more than the 8 bytes"):
            opened(tmp_path / name, rate_hz=500, unit="uV")


def test_an_archive_compressed_in_another_way_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_LZMA) as archive:
        archive.writestr("data.npy", b"")
    with pytest.raises(InputError, match="not compressed in the way"):
        opened(tmp_path / "a.npz")
