import csv
import json

import numpy as np
import pytest

from benchmarks.heart_models import Body, Wavefront, correlations, ellipsoid
from benchmarks.heart_small import atrial_uv
from tests.support import invoke
from torsomap.inverse.folder import write_inverse
from torsomap_core.errors import InputError
from torsomap_core.geometry.conductor import TorsoConductor
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.mesh_files.reading import read_mesh
from torsomap_core.geometry.mesh_files.writing import write_obj
from torsomap_core.settings.settings import Settings

TRUNK_MM = np.array([110.0, 160, 200])
TORSO, HEART = ellipsoid(120, TRUNK_MM), ellipsoid(40, 50.0)
ELECTRODES_MM = ellipsoid(48, TRUNK_MM).points_mm
LABELS = [f"E{n + 1}" for n in range(48)]


def heart_uv(out):
    header, *rows = (out / "heart_uv.csv").read_text().splitlines()
    n_commas = header.count(",")
    rows = ["nan" + ",nan" * n_commas if row == "," * n_commas else row for row in rows]
    return np.loadtxt(rows, delimiter=",", ndmin=2).T


@pytest.fixture(scope="module")
def skin_uv():
    front = Wavefront(np.zeros(3), 35.0, np.array([[1.0, 0, 0]]), np.arange(-200.0, 300))
    return np.random.default_rng(0).normal(TorsoConductor(TORSO, ELECTRODES_MM).fields(front), 1)


@pytest.fixture
def solve(tmp_path):
    def solve(skin_uv, heart=HEART, labels=LABELS, source=None, wiring="check", **options):
        np.savetxt(tmp_path / "beat_uv.csv", skin_uv.T, "%.2f", ",", header=",".join(labels), comments="")
        rows = "".join(f"{label},{x},{y},{z}\n" for label, (x, y, z) in zip(LABELS, ELECTRODES_MM, strict=True))
        (tmp_path / "layout.csv").write_text(f"label,x_mm,y_mm,z_mm\n{rows}")
        write_obj(tmp_path / "torso.obj", TORSO)
        write_obj(tmp_path / "heart.obj", heart)
        files = {"address": str(tmp_path / "beat_uv.csv"), "layout": str(tmp_path / "layout.csv")}
        meshes = {name: str(tmp_path / f"{name}.obj") for name in ("torso", "heart")}
        settings = Settings(
            source={**files, "rate_hz": 1000, **(source or {})}, heart=meshes, conditioning={"wiring": wiring}
        )
        return write_inverse(settings, tmp_path / "out", **options), heart_uv(tmp_path / "out")

    return solve


def test_the_measured_cage_is_recovered_with_the_defaults(shared_data, tmp_path):
    body = Body("utah_cage")
    files = {"--layout": "layout.csv", "--torso": "torso.obj", "--heart": "heart.obj"}
    options = [f"{option}={body.folder / name}" for option, name in files.items()]
    said = invoke(
        "inverse", body.folder / "beat_uv.csv", *options, "--rate=1000", "--unit=uV", "--out", tmp_path
    ).stdout
    found_uv, cage_uv = heart_uv(tmp_path), body.table("heart_uv.csv")
    assert found_uv.shape == cage_uv.shape
    assert np.median(correlations(found_uv[:, body.qrs], cage_uv[:, body.qrs])) >= 0.90
    assert "tikhonov1, lambda" in said and "Earliest site" in said
    steepest_rise = (cage_uv[:, 210:410] - cage_uv[:, 190:390]).argmax(axis=1)
    nodes = np.genfromtxt(tmp_path / "heart_nodes.csv", delimiter=",", names=True)
    assert np.corrcoef(nodes["recovery_ms"], steepest_rise)[0, 1] > 0.8 and nodes["timed"].all()


def test_a_raw_recording_is_conditioned_and_the_generic_model_labelled(shared_data, make_stream, tmp_path):
    folder = shared_data / "bodies" / "ecgsim_male"
    layout = str(folder / "layout.csv")
    single = {"address": str(folder / "beat_uv.csv"), "layout": layout, "rate_hz": 1000}
    write_inverse(Settings(source=single), tmp_path / "beat")
    summary = write_inverse(
        Settings(source={"address": str(make_stream("ecgsim_male", seconds=6)), "layout": layout}), tmp_path
    )
    assert summary["generic"] and summary["conditioned"] and summary["leads_left_out"] == {}
    assert "generic" in (tmp_path / "heart_surface.obj").read_text()
    found_uv, beat_uv = heart_uv(tmp_path), heart_uv(tmp_path / "beat")
    assert found_uv.shape == (len(read_mesh(tmp_path / "heart_surface.obj").points_mm), 6000)
    peaks_uv = [maps[:, [maps.std(axis=0).argmax()]] for maps in (found_uv, beat_uv)]
    assert correlations(*peaks_uv) > 0.95


def test_what_is_written_beside_the_potentials(solve, skin_uv, tmp_path):
    summary, _ = solve(skin_uv)
    assert json.loads((tmp_path / "out" / "inverse.json").read_text()) == summary
    nodes = list(csv.DictReader((tmp_path / "out" / "heart_nodes.csv").read_text().splitlines()))
    assert min(nodes, key=lambda node: float(node["activation_ms"]))["node"] == summary["activation"]["earliest_node"]
    assert summary["activation"]["earliest_site_mm"][0] > 40
    assert summary["activation"]["qrs_onset_s"] == pytest.approx(0.2, abs=0.02)
    assert 3 < summary["observability"]["n_observable"] < summary["observability"]["n_patterns"] == 39
    assert len((tmp_path / "out" / "skin_patterns.csv").read_text().splitlines()) == 49


def test_columns_follow_the_mesh_file_and_leads_their_labels(solve, skin_uv, tmp_path):
    _, expected_uv = solve(skin_uv)
    order = np.random.default_rng(0).permutation(40)
    doubled = Mesh(HEART.points_mm[[*order, 5]], np.argsort(order)[HEART.faces])
    _, found_uv = solve(skin_uv[::-1], doubled, LABELS[::-1])
    assert found_uv == pytest.approx(expected_uv[[*order, 5]], abs=0.1)
    assert np.array_equal(heart_uv(tmp_path / "out" / "previous" / "1"), expected_uv)


def test_bad_leads_are_left_out_and_named(solve, skin_uv):
    _, expected_uv = solve(skin_uv)
    spoilt_uv = skin_uv.copy()
    spoilt_uv[3], spoilt_uv[10, 250], spoilt_uv[24] = 0, np.nan, -skin_uv[24]
    summary, found_uv = solve(spoilt_uv)
    assert summary["leads_left_out"] == {"E4": 1, "E11": 1, "E25": 1}
    assert correlations(found_uv[:, 210:290], expected_uv[:, 210:290]).min() > 0.97
    assert summary["activation"]["earliest_site_mm"][0] > 40


def test_missing_samples_are_left_empty(solve, skin_uv):
    spoilt_uv = skin_uv.copy()
    spoilt_uv[1:, 20:30] = np.nan
    summary, found_uv = solve(spoilt_uv)
    assert np.flatnonzero(np.isnan(found_uv).any(axis=0)).tolist() == list(range(20, 30))
    assert summary["n_empty_samples"] == 10


def test_missing_samples_are_left_empty_in_a_conditioned_recording(solve, skin_uv):
    spoilt_uv = np.tile(skin_uv, 6)
    spoilt_uv[:, 2520:2530] = np.nan
    summary, found_uv = solve(spoilt_uv)
    assert summary["conditioned"]
    assert np.flatnonzero(np.isnan(found_uv).any(axis=0)).tolist() == list(range(2520, 2530))


def test_a_single_map_is_solved_without_an_activation(solve, skin_uv):
    summary, found_uv = solve(skin_uv[:, [250]])
    assert np.isfinite(found_uv).all() and found_uv.shape == (40, 1)
    assert summary["activation"] is None and "QRS" in summary["unavailable"]["activation"]


def test_a_stretch_of_a_long_table_as_it_is(solve, skin_uv):
    _, expected_uv = solve(skin_uv)
    summary, found_uv = solve(np.tile(skin_uv, 5), source={"start_s": 0.5, "stop_s": 1.0}, as_is=True)
    assert (summary["start_s"], summary["conditioned"]) == (0.5, False)
    assert np.array_equal(found_uv, expected_uv)


def test_offsets_are_warned_of(solve, skin_uv, caplog):
    solve(skin_uv)
    assert "offsets" not in caplog.text
    solve(skin_uv + np.random.default_rng(0).normal(0, 10_000, (48, 1)))
    assert "offsets" in caplog.text


def test_a_refusal_writes_nothing(solve, skin_uv, tmp_path):
    with pytest.raises(InputError, match="never has 16 good electrodes"):
        solve(0 * skin_uv)
    with pytest.raises(InputError, match="--qrs"):
        solve(skin_uv, qrs_ms=(400, 900))
    assert not (tmp_path / "out").exists()


def test_a_stimulus_and_a_p_wave_change_neither_the_qrs_nor_the_parameter(solve, skin_uv):
    plain, _ = solve(skin_uv)
    atrial = atrial_uv(ELECTRODES_MM, np.array([0.0, 0, 60]), skin_uv.std(axis=0).max(), np.random.default_rng(0))
    paced, _ = solve(skin_uv + np.pad(atrial, ((0, 0), (0, 100))))
    assert paced["activation"]["qrs_onset_s"] == pytest.approx(plain["activation"]["qrs_onset_s"], abs=0.004)
    assert paced["parameter"] == pytest.approx(plain["parameter"], rel=0.05)


def test_a_single_beat_is_repaired_on_request(solve, skin_uv):
    _, expected_uv = solve(skin_uv)
    order = np.arange(len(skin_uv))
    order[[24, 40]] = 40, 24
    assert solve(skin_uv[order])[0]["leads_left_out"] == {"E25": 1, "E41": 1}
    np.testing.assert_allclose(solve(skin_uv[order], wiring="repair")[1], expected_uv, atol=0.1)
