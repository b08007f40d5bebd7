import csv
import json

import numpy as np
import pytest

from processing.maps.basis import Basis
from tests.map_support import beat, stream
from tests.support import invoke
from torsomap_core.errors import InputError
from torsomap_core.geometry.template import HEART_CENTRE_MM

INFO = stream("strips32")
TABLE = ("--layout", "strips32", "--rate", "1000", "--unit", "uV")


def run(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    return result.output


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def beat_table(path, offset_uv=0.0, **shape):
    potentials_uv = beat(INFO, **shape).potentials_uv.T + offset_uv
    np.savetxt(path, potentials_uv, "%.3f", ",", header=",".join(INFO.labels), comments="")
    return path


@pytest.mark.parametrize("offset_uv", [0, np.linspace(-5000, 5000, 32)])
def test_dipoles_of_a_single_beat(tmp_path, offset_uv):
    run("dipoles", beat_table(tmp_path / "beat.csv", offset_uv), *TABLE, "--out", tmp_path)
    summary = json.loads((tmp_path / "dipoles.json").read_text())
    assert (summary["qrs_onset_s"], summary["qrs_offset_s"]) == pytest.approx((0.205, 0.278), abs=0.01)
    assert summary["deviation"]["+ dipole 3"] < 0.02
    sites_mm = [[float(row[f"dipole1_{axis}_mm"]) for axis in "xyz"] for row in rows(tmp_path / "dipoles.csv")]
    assert np.linalg.norm(sites_mm - HEART_CENTRE_MM, axis=1).max() < 2


def test_dipoles_of_a_recording_come_from_its_average(simulated, tmp_path):
    run("dipoles", simulated[0], "--out", tmp_path, "--medium", "sphere", "--correct-electrodes")
    summary = json.loads((tmp_path / "dipoles.json").read_text())
    assert summary["n_averaged"] > 4 and summary["deviation"]["+ dipole 3"] < 0.15
    assert len(rows(tmp_path / "electrode_shifts.csv")) == 32


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (TABLE[2:], "beat.csv.*--layout"),
        ((*TABLE, "--qrs", "200"), "not START:STOP"),
        ((*TABLE, "--qrs", "600:700"), "runs from 0 to 650 ms"),
        ((*TABLE, "--qrs", "nan:5"), "not within"),
        ((*TABLE, "--family", "2"), "no beat of family 2"),
        ((*TABLE, "--medium", "water"), "sphere"),
    ],
)
def test_dipoles_refuses_with_the_cause(tmp_path, arguments, cause):
    with pytest.raises(InputError, match=cause):
        run("dipoles", beat_table(tmp_path / "beat.csv"), *arguments, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_recording_is_compared_beat_by_beat_with_a_saved_reference(simulated, tmp_path):
    recording, truth = simulated
    run("maps", recording, "--out", tmp_path / "first")
    reference = tmp_path / "first" / "reference.npz"
    assert "QRS correlation 1.000" in run("maps", recording, "--reference", reference, "--out", tmp_path / "second")
    beats = rows(tmp_path / "second" / "map_beats.csv")
    assert len(beats) >= len(truth) - 2
    assert all((float(row["qrs_correlation"]) > 0.97) == (row["family"] == "0") for row in beats)
    assert all(row["II_uv"] and row["X_uv"] for row in rows(tmp_path / "second" / "map_signals.csv"))


def test_an_earlier_reference_is_not_lost(tmp_path):
    run("maps", beat_table(tmp_path / "first.csv"), *TABLE, "--out", tmp_path)
    earlier = (tmp_path / "reference.npz").read_bytes()
    run("maps", beat_table(tmp_path / "second.csv", qrs_axis=(1, 0, 0)), *TABLE, "--out", tmp_path)
    assert (
        (tmp_path / "previous" / "1" / "reference.npz").read_bytes()
        == earlier
        != (tmp_path / "reference.npz").read_bytes()
    )


@pytest.mark.parametrize("mistake", [("--qrs", "600:700"), ("--family", "2")])
def test_a_refusal_leaves_earlier_maps_in_place(tmp_path, mistake):
    command = ("maps", beat_table(tmp_path / "beat.csv"), *TABLE, "--out", tmp_path)
    run(*command)
    earlier = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError):
        run(*command, *mistake)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == earlier


def test_a_basis_from_beats_gives_departure_maps(tmp_path):
    axes = np.array([0, 1, -1]) + 0.1 * np.random.default_rng(0).standard_normal((6, 3))
    tables = [beat_table(tmp_path / f"{at}.csv", qrs_axis=axis) for at, axis in enumerate(axes)]
    run("basis", *tables, *TABLE, "--out", tmp_path / "ward.npz")
    assert Basis.load(tmp_path / "ward.npz").description == "ward (6 recordings)"
    odd = beat_table(tmp_path / "odd.csv", qrs_axis=(0, -1, 1))
    for table, departs in ((tables[0], False), (odd, True)):
        run("maps", table, *TABLE, "--basis", tmp_path / "ward.npz", "--out", tmp_path / table.stem)
        largest = max(abs(float(row["QRS_departure_sd"])) for row in rows(tmp_path / table.stem / "integral_maps.csv"))
        assert (largest > 3) == departs


def test_a_simulated_basis_says_so(tmp_path):
    assert "(2 simulated subjects)" in run("basis", "--simulated", 2, "--out", tmp_path)
    assert Basis.load(tmp_path / "basis.npz").simulated
    with pytest.raises(InputError, match="Name the recordings"):
        run("basis", "--out", tmp_path / "other.npz")
