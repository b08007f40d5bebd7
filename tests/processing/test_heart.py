from dataclasses import replace

import numpy as np
import pytest

from benchmarks.heart_models import (
    GRIDS,
    Wavefront,
    average_of,
    centred,
    correlations,
    ellipsoid,
    model_of,
    stream_of,
)
from processing.heart import surfaces
from processing.heart.activation import ActivationMapper
from processing.heart.inverse import InverseSolver
from processing.heart.observability import TransferSvd, noise_power_uv2, transfer_svd
from processing.heart.parameter import LambdaRule
from processing.heart.stage import HeartAnalysis
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.frames.beats import Beat, BeatKind
from torsomap_core.frames.components import Components
from torsomap_core.frames.micropotentials import LatePotential, Verdict
from torsomap_core.frames.stream import ChannelKind
from torsomap_core.geometry.axes import in_our_axes
from torsomap_core.geometry.conductor import BLOOD_S_PER_M, surface_potentials
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.mesh_files.writing import write_obj
from torsomap_core.geometry.surface import distances_to_surface_mm, nearest_on_surface, stiffness
from torsomap_core.layouts.catalogue import load_layout
from torsomap_core.settings.heart import HeartSettings, InverseMethod
from torsomap_core.settings.settings import Settings

TRUNK_MM, CENTRE_MM = np.array([110.0, 160, 200]), np.array([25.0, 20, 0])
TORSO, HEART = ellipsoid(200, TRUNK_MM), ellipsoid(100, 50.0, CENTRE_MM)
ELECTRODES_MM = ellipsoid(80, TRUNK_MM).points_mm
GOOD = np.ones(80, dtype=bool)
FRONT = Wavefront(CENTRE_MM, 38.0, np.array([[0.6, 0.8, 0]]), np.arange(-300.0, 200))
QRS = slice(300, 400)


@pytest.fixture(scope="module")
def truth():
    """A beat from finer meshes than the model's, with 1 % noise on the skin."""
    torso, heart = ellipsoid(330, TRUNK_MM), ellipsoid(170, 50.0, CENTRE_MM)
    on_torso, on_heart = surface_potentials(torso, [(heart, BLOOD_S_PER_M)], FRONT)
    skin_uv = nearest_on_surface(torso, ELECTRODES_MM).interpolate(on_torso)
    skin_uv = np.random.default_rng(0).normal(skin_uv, 0.01 * skin_uv[:, QRS].std())
    return skin_uv, nearest_on_surface(heart, HEART.points_mm).interpolate(on_heart)


@pytest.fixture(scope="module")
def model():
    return model_of(TORSO, HEART, ELECTRODES_MM)


@pytest.fixture
def meshes(tmp_path):
    def meshes(torso=TORSO, heart=HEART, **others):
        write_obj(tmp_path / "torso.obj", torso)
        write_obj(tmp_path / "heart.obj", heart)
        return HeartSettings(torso=str(tmp_path / "torso.obj"), heart=str(tmp_path / "heart.obj"), **others)

    return meshes


@pytest.fixture
def analysis(meshes):
    return HeartAnalysis(stream_of(ELECTRODES_MM), meshes())


@pytest.fixture
def beat(truth):
    return average_of(truth[0], QRS.start, QRS.stop - 1)


@pytest.mark.parametrize("method", InverseMethod)
def test_each_method_chooses_nearly_its_best_parameter(model, truth, method):
    skin_uv, heart_uv = (values[:, QRS] for values in truth)
    solver = InverseSolver(model, HeartSettings(method=method))

    def score(parameter):
        found_uv = solver.fit(skin_uv, GOOD, parameter=parameter).heart_potentials(skin_uv)
        return np.median(correlations(found_uv, heart_uv))

    assert score(None) > max(0.85, max(map(score, GRIDS[method.parameter_name][:50])) - 0.06)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_tikhonov_minimises_its_stated_cost(model, truth, order):
    skin_uv, weights, rigid = truth[0][:, [350]], np.diag(model.node_weights), stiffness(HEART).toarray()
    penalty = [weights, rigid, rigid @ np.linalg.solve(weights, rigid)][order]
    transfer = centred(model.transfer)
    largest = np.linalg.norm(transfer @ np.linalg.pinv(penalty, 1e-10) @ transfer.T, 2)
    expected_uv = np.linalg.lstsq(transfer.T @ transfer + 0.03**2 * largest * penalty, transfer.T @ skin_uv, 1e-12)[0]
    found_uv = InverseSolver(model, HeartSettings(method=f"tikhonov{order}")).at(0.03, GOOD).heart_potentials(skin_uv)
    assert centred(found_uv) == pytest.approx(centred(expected_uv), abs=1e-4 * np.abs(expected_uv).max())


def test_truncation_keeps_the_leading_patterns_whole_and_drops_the_rest(model):
    patterns = transfer_svd(model, GOOD).heart[:, [9, 10]]
    inverse = InverseSolver(model, HeartSettings(method="tsvd")).at(10, GOOD)
    assert centred(inverse.heart_potentials(model.transfer @ patterns)) == pytest.approx(
        centred(patterns * [1, 0]), abs=1e-5
    )


@pytest.mark.parametrize("method, degree", [("multipole-ls", 3), ("multipole-truncated", 2)])
def test_least_squares_recovers_a_multipole(model, method, degree):
    fields, coefficients = model.multipoles(3), np.random.default_rng(0).normal(size=(15, 1))
    kept = coefficients * (np.arange(15)[:, None] < degree * (degree + 2))
    inverse = InverseSolver(model, HeartSettings(method=method)).at(degree, GOOD)
    assert centred(inverse.heart_potentials(fields.skin @ coefficients)) == pytest.approx(
        centred(fields.heart @ kept), abs=1e-4
    )


def test_the_rule_finds_the_noise_and_allows_for_model_error():
    variances = np.logspace(0, -10, 100)
    rule = LambdaRule(variances)
    for damping in (0.001, 0.02, 0.3):
        assert rule.most_likely(variances + damping**2, 0) == pytest.approx(damping, rel=0.1)
    assert rule.most_likely(variances, 0.1) == pytest.approx(0.1 * np.sqrt(variances.mean()), rel=0.1)


@pytest.mark.parametrize("method", ["tikhonov1", "multipole-ls"])
def test_the_reference_carries_through_and_bad_leads_do_not(model, truth, method):
    solver, skin_uv, good = InverseSolver(model, HeartSettings(method=method)), truth[0][:, QRS], np.arange(80) % 9 > 0
    spoilt_uv = np.where(good[:, None], skin_uv + 500, np.nan)
    expected_uv = solver.fit(skin_uv, good).heart_potentials(skin_uv) + 500
    assert solver.fit(spoilt_uv, good).heart_potentials(spoilt_uv) == pytest.approx(expected_uv, abs=0.1)


def test_stray_leads_are_found_and_no_others(model, truth):
    solver, skin_uv = InverseSolver(model, HeartSettings()), truth[0].copy()
    assert not solver.stray_leads(skin_uv, GOOD).any()
    skin_uv[[20, 50]] = skin_uv[[50, 20]]
    skin_uv[7] += np.random.default_rng(0).normal(0, skin_uv.std(), 500)
    assert np.flatnonzero(solver.stray_leads(skin_uv, GOOD)).tolist() == [7, 20, 50]


def test_activation_follows_the_front(analysis, beat):
    result = analysis.analyse(beat)
    assert (result.first_sample, result.potentials_uv.shape) == (300, (100, 100))
    assert np.corrcoef(result.activation_ms, FRONT.arrival_ms((HEART.points_mm - CENTRE_MM) / 50))[0, 1] > 0.97
    assert np.linalg.norm(result.earliest_site_mm - CENTRE_MM - 50 * FRONT.foci[0]) < 20
    assert result.misfit < 0.05


@pytest.mark.parametrize("rate_hz", [250, 1000, 16384])
def test_activation_is_in_milliseconds_at_any_rate(rate_hz):
    downstroke_uv = -np.tanh((np.arange(0, 100, 1000 / rate_hz) - 41) / 6)
    assert ActivationMapper(HEART, rate_hz).times_ms(np.tile(downstroke_uv, (100, 1))) == pytest.approx(41, abs=0.5)


def test_a_beat_gives_what_its_average_does(analysis, beat):
    single = Beat(7, 1000, beat.potentials_uv, GOOD, 1350, 1300.2, 1398.8, None, None, 0, BeatKind.NORMAL, None, True)
    result = analysis.analyse(single)
    assert (result.index, result.first_sample) == (7, 1300)
    assert np.array_equal(result.potentials_uv, analysis.analyse(beat).potentials_uv)


def test_only_a_late_potential_that_is_present_is_mapped(analysis, beat, truth):
    map_uv = np.where(np.arange(80) == 3, np.nan, truth[0][:, 330] / 100)
    late = LatePotential(Verdict.PRESENT, "", map_uv=map_uv)
    assert np.corrcoef(analysis.analyse(beat, late).late_map_uv, truth[1][:, 330])[0, 1] > 0.85
    assert analysis.analyse(beat, replace(late, verdict=Verdict.ABSENT)).late_map_uv is None


def test_a_beat_without_leads_or_signal_is_unavailable(analysis, beat):
    with pytest.raises(UnavailableError, match="only 15 are good"):
        analysis.analyse(replace(beat, good=np.arange(80) < 15))
    with pytest.raises(UnavailableError, match="flat"):
        analysis.analyse(replace(beat, potentials_uv=0 * beat.potentials_uv))


def test_noise_hides_patterns(analysis, beat):
    quiet = analysis.observability(beat)
    noisy_uv = np.random.default_rng(1).normal(beat.potentials_uv, 10 * quiet.noise_uv)
    noisy = analysis.observability(replace(beat, potentials_uv=noisy_uv))
    assert 3 < noisy.n_observable < quiet.n_observable - 5
    assert np.sum(noisy.singular_values > noisy.noise_line) == noisy.n_observable
    assert quiet.overlap[:5].min() > 0.95


def test_overlap_tells_observable_maps_from_the_rest(analysis, beat):
    maps = transfer_svd(analysis.model, GOOD).skin[:, [0, 2, -1, 1]]
    seen = analysis.observability(beat, Components(0, 0, np.ones(4), 0.0, 3, maps, np.zeros((4, 1))))
    assert seen.overlap == pytest.approx([1, 1, 0], abs=1e-6)


def test_the_observable_count_leaves_out_less_than_the_noise():
    svd = TransferSvd(np.eye(4), np.sqrt([90, 9, 0.9, 0.1]), np.eye(4))
    assert [svd.n_observable(share) for share in (0, 0.005, 0.011, 0.2, 2)] == [4, 3, 2, 1, 0]


@pytest.mark.parametrize("rate_hz", [250, 2048])
def test_noise_is_measured_under_a_slow_wave(rate_hz):
    wave_uv = 300 * np.sin(np.arange(rate_hz) / rate_hz * 20)
    assert noise_power_uv2(np.random.default_rng(0).normal(wave_uv, 5, (60, rate_hz)), rate_hz) == pytest.approx(
        25, rel=0.1
    )


def test_the_generic_model_says_so_and_leaves_out_limbs_and_derived_leads():
    positions_mm = np.vstack([load_layout("octahedral102").positions_mm, [[0, 500, -200], [np.nan] * 3]])
    info = stream_of(positions_mm)
    info = replace(info, channels=(replace(info.channels[0], kind=ChannelKind.DERIVED), *info.channels[1:]))
    generic = HeartAnalysis(info, HeartSettings())
    assert generic.geometry.generic and "generic" in generic.geometry.description
    assert np.flatnonzero(~generic.model.usable).tolist() == [0, 102, 103]


@pytest.mark.parametrize("positions_mm, cause", [(None, "--layout"), (ELECTRODES_MM[:9], "only 9 have a position")])
def test_streams_that_cannot_be_mapped(positions_mm, cause):
    with pytest.raises(UnavailableError, match=cause):
        HeartAnalysis(replace(stream_of(ELECTRODES_MM[:9]), positions_mm=positions_mm), HeartSettings())


@pytest.mark.parametrize(
    "given, cause",
    [
        ({"heart": Mesh(HEART.points_mm + np.array([50, 0, 0]), HEART.faces)}, "must lie inside"),
        ({"heart": Mesh(HEART.points_mm / 8, HEART.faces)}, "one unit"),
        ({"torso": Mesh(TORSO.points_mm / 10, TORSO.faces)}, "--mesh-unit"),
        ({"torso": Mesh(TORSO.points_mm[:, [2, 0, 1]], TORSO.faces)}, "origin and axes"),
        ({"torso": HEART, "heart": TORSO}, "that it is the torso"),
    ],
)
def test_meshes_that_do_not_belong_together(meshes, given, cause):
    with pytest.raises(InputError, match=cause):
        HeartAnalysis(stream_of(ELECTRODES_MM), meshes(**given))


def test_a_fine_heart_is_solved_coarsely_and_given_back_in_its_own_order(meshes, analysis, beat, monkeypatch):
    monkeypatch.setattr(surfaces, "MAX_NODES", 200)
    fine = ellipsoid(900, 50.0, CENTRE_MM)
    coarse = HeartAnalysis(stream_of(ELECTRODES_MM), meshes(heart=fine))
    found_uv = coarse.model.given_points.interpolate(coarse.analyse(beat).potentials_uv)
    expected_uv = nearest_on_surface(HEART, fine.points_mm).interpolate(analysis.analyse(beat).potentials_uv)
    assert "200 of its 900" in coarse.geometry.description
    assert correlations(found_uv, expected_uv).min() > 0.98


@pytest.mark.parametrize("name", ["own.npy", "own.csv"])
def test_a_transfer_matrix_of_ones_own_is_used(meshes, analysis, beat, tmp_path, name):
    halved = analysis.model.transfer / 2
    np.save(tmp_path / "own.npy", halved)
    rows = [
        ["label", *(f"H{100 - n}" for n in range(100))],
        *([f"e{n + 1}", *halved[n, ::-1]] for n in reversed(range(80))),
    ]
    (tmp_path / "own.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    own = HeartAnalysis(stream_of(ELECTRODES_MM), meshes(transfer=str(tmp_path / name)))
    expected_uv = 2 * centred(analysis.analyse(beat).potentials_uv)
    assert centred(own.analyse(beat).potentials_uv) == pytest.approx(expected_uv, abs=1)


@pytest.mark.parametrize(
    "n_bytes, cause", [(None, r"shape \(100, 80\)"), (1000, "cannot be read"), (20, "cannot be read")]
)
def test_a_faulty_transfer_matrix_is_refused(meshes, model, tmp_path, n_bytes, cause):
    path = tmp_path / "own.npy"
    np.save(path, model.transfer.T)
    path.write_bytes(path.read_bytes()[:n_bytes])
    with pytest.raises(InputError, match=cause):
        HeartAnalysis(stream_of(ELECTRODES_MM), meshes(transfer=str(path)))


def test_the_generic_heart_points_down_to_the_left_and_stays_off_the_skin():
    geometry = HeartAnalysis(stream_of(load_layout("octahedral102").positions_mm), HeartSettings()).geometry
    places_mm = geometry.landmarks_mm
    assert (np.sign(places_mm["Apex"] - places_mm["Base"]) == (1, 1, -1)).all()
    assert places_mm["RV"][0] > places_mm["LV"][0] and places_mm["RV"][1] < places_mm["LV"][1]
    assert distances_to_surface_mm(geometry.heart, np.array(list(places_mm.values()))).max() < 2
    assert distances_to_surface_mm(geometry.torso, geometry.heart.points_mm).min() > 9


def test_recovery_is_the_steepest_rise_of_the_t_wave():
    heart = ellipsoid(200, 50.0)
    true_ms = 120 + heart.points_mm[:, 2]
    t_wave_uv = np.tanh((np.arange(0, 240, 2) - true_ms[:, None]) / 15)
    np.testing.assert_allclose(ActivationMapper(heart, 500).recovery_ms(t_wave_uv), true_ms, atol=3)


def test_a_small_heart_that_is_far_astray_is_smoothed_enough():
    heart = ellipsoid(100, 30.0, CENTRE_MM)
    front = Wavefront(CENTRE_MM, 25.0, np.array([[0.6, 0.8, 0], [0, 0, 1]]), np.linspace(5, 95, 20))
    on_torso, heart_uv = surface_potentials(TORSO, [(heart, 0.2)], front)
    skin_uv = nearest_on_surface(TORSO, ELECTRODES_MM).interpolate(on_torso)
    model = model_of(TORSO, Mesh(heart.points_mm + 12, heart.faces), ELECTRODES_MM)
    solver = InverseSolver(model, HeartSettings())

    def score(parameter):
        found_uv = solver.fit(skin_uv, GOOD, parameter=parameter).heart_potentials(skin_uv)
        return np.median(correlations(found_uv, heart_uv))

    assert score(None) > max(map(score, GRIDS["lambda"])) - 0.04 > score(0.008)


@pytest.mark.parametrize("axes", ["LPS", "ARS"])
def test_meshes_follow_the_layouts_axes(meshes, axes):
    back = in_our_axes(np.eye(3), axes).T
    theirs = meshes(*(Mesh(mesh.points_mm @ back, mesh.faces) for mesh in (TORSO, HEART)))
    settings = Settings(source={"axes": axes}, heart=theirs).for_heart
    transfer = HeartAnalysis(stream_of(ELECTRODES_MM), settings).model.transfer
    np.testing.assert_allclose(transfer, model_of(TORSO, HEART, ELECTRODES_MM).transfer, atol=1e-3)


def test_the_generic_hearts_atria_have_no_say_in_its_times():
    generic = HeartAnalysis(stream_of(load_layout("octahedral102").positions_mm), HeartSettings())
    points_mm, places_mm = generic.geometry.heart.points_mm, generic.geometry.landmarks_mm
    axis_mm = places_mm["Base"] - places_mm["Apex"]
    heights = (points_mm - places_mm["Apex"]) @ axis_mm / (axis_mm @ axis_mm)
    true_ms = np.where(heights > 0.85, 8, 35 + 40 * heights)  # the cavity's potential falls as the QRS begins
    skin_uv = generic.model.transfer @ (-1000 * np.tanh((np.arange(100) - true_ms[:, None]) / 5))
    result = generic.analyse(average_of(skin_uv, 0, 99))
    assert np.linalg.norm(result.earliest_site_mm - places_mm["Apex"]) < 40
    assert result.activation_ms[heights > 0.85].min() > result.activation_ms.min() > 25
