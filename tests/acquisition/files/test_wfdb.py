import numpy as np
import pytest
import wfdb

from tests.acquisition.files.recordings import load, opened
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Gap


def write(folder, name="r", fmt="16", labels=("I", "II", "V1"), gain=200.0, n_samples=301):
    digits = np.random.default_rng(0).integers(-120, 120, (n_samples, len(labels)))
    n = len(labels)
    wfdb.wrsamp(
        name,
        360,
        ["mV"] * n,
        list(labels),
        d_signal=digits,
        fmt=[fmt] * n,
        adc_gain=[gain] * n,
        baseline=[7] * n,
        write_dir=str(folder),
    )
    return folder / name


@pytest.mark.parametrize("fmt", ["16", "24", "32", "80", "212", "516"])
def test_any_piece_reads_as_the_wfdb_package_reads_it(tmp_path, fmt):
    stem = write(tmp_path, fmt=fmt)
    expected_uv = wfdb.rdrecord(stem).p_signal.T * 1000
    with opened(stem) as recording:
        for start, stop in [(0, 301), (1, 2), (7, 100), (300, 301)]:
            np.testing.assert_allclose(recording.info.leads_uv(recording.read(start, stop)), expected_uv[:, start:stop])


@pytest.mark.parametrize("fmt", ["61", "160", "310", "311"])
def test_formats_that_the_package_only_reads(tmp_path, fmt):
    (tmp_path / "r.dat").write_bytes(np.random.default_rng(0).bytes(1200))
    (tmp_path / "r.hea").write_text("r 3 500 200\n" + "".join(f"r.dat {fmt} 100/uV 0 0 0 0 0 E{n}\n" for n in "123"))
    np.testing.assert_allclose(load(tmp_path / "r")[1], wfdb.rdrecord(tmp_path / "r").p_signal.T)


def test_a_record_is_named_by_its_stem_header_or_signal_file(tmp_path):
    stem = write(tmp_path)
    assert {load(f"{stem}{suffix}")[0].source for suffix in ("", ".hea", ".dat")} == {f"{stem}.hea"}


def test_the_fastest_leads_are_read_at_their_own_rate_and_invalid_samples_are_missing(tmp_path):
    np.array([1, 2, 50, 3, -32768, 60], dtype="<i2").tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text("r 2 125\nr.dat 16x2 1/uV 16 0 0 0 0 II\nr.dat 16 1/mmHg 16 0 0 0 0 ABP\n")
    with opened(tmp_path / "r") as recording:
        assert (recording.info.rate_hz, recording.info.labels) == (250, ("II",))
        np.testing.assert_array_equal(recording.read(1, 4), [[2, 3, np.nan]])


def test_segments_are_joined_with_their_own_gains_and_gaps(tmp_path):
    first, second = write(tmp_path, "a"), write(tmp_path, "b", labels=("V1", "I"), gain=50.0)
    (tmp_path / "m.hea").write_text("m/3 3 360 652\na 301\n~ 50\nb 301\n")
    with opened(tmp_path / "m") as recording:
        assert recording.gaps == (Gap(301, 50, "no segment in the record"),)
    values = load(tmp_path / "m")[1]
    np.testing.assert_allclose(values[:, :301], load(first)[1])
    np.testing.assert_allclose(values[[2, 0], 351:], load(second)[1])
    assert np.isnan(values[1, 301:]).all()


def test_rails_that_the_samples_exceed_are_not_believed(tmp_path):
    np.array([5000, 1], dtype="<i2").tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text("r 2 500\nr.dat 16 1/uV 12 0 0 0 0 I\nr.dat 16 1/uV 12 0 0 0 0 II\n")
    assert [channel.rails for channel in load(tmp_path / "r")[0].channels] == [None, (-2048, 2047)]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("360 301", "360 99999999999", r"r\.dat is truncated: it holds 301"),
        ("r 3 ", "r 999999 ", "announces 999999 signals and describes 3"),
        (" 360 301", "", "does not state its sampling rate"),
        ("r.dat", "gone.dat", r"needs the file gone\.dat"),
        ("r.dat", "ü" * 190, "not in its folder"),
        ("r.dat", "../r.dat", "not in its folder"),
        ("r.dat 16 ", "r.dat 8 ", "format 8"),
    ],
)
def test_a_header_that_is_wrong_is_refused(tmp_path, old, new, cause):
    header = write(tmp_path).with_suffix(".hea")
    header.write_text(header.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        opened(header)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("m/2 3 360 700\na 301\n~ 50\n", "announces 700 samples, and its segments 351"),
        ("m/2 3 360\na 301\n~ 99999999999999\n", "gaps of 99999999999999 samples"),
        ("m/1 3 500\na 301\n", "states 500 Hz, and a 360 Hz"),
    ],
)
def test_segments_that_contradict_their_header_are_refused(tmp_path, text, cause):
    write(tmp_path, "a")
    (tmp_path / "m.hea").write_text(text)
    with pytest.raises(InputError, match=cause):
        opened(tmp_path / "m")


def test_a_compressed_record_that_is_shorter_than_it_says_is_refused_on_opening(tmp_path):
    header = write(tmp_path, fmt="516", n_samples=5000).with_suffix(".hea")
    header.write_text(header.read_text().replace("360 5000", "360 9000"))
    with pytest.raises(InputError, match="truncated"):
        opened(header)
