import numpy as np
import pytest

from benchmarks.heart_models import Body, dipoles_in_sphere, ellipsoid, stream_of
from benchmarks.map_bodies import front_and_left, single_beat
from processing.dipoles.fitting import Region, quadrupole_tensors
from processing.dipoles.media import Sphere
from processing.dipoles.multipoles import MultipoleFitter
from processing.dipoles.stage import DipoleAnalysis
from processing.dipoles.windows import Windows, relative_deviation
from tests.map_support import beat, dipole_maps, labelled, stream, without
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.beats import Beat, BeatKind
from torsomap_core.geometry.conductor import TorsoConductor
from torsomap_core.geometry.template import HEART_CENTRE_MM, template_torso
from torsomap_core.geometry.torso_shape import cast_to_skin
from torsomap_core.settings.dipoles import DipoleSettings

INFO = stream("strips64")


@pytest.fixture(scope="module")
def analysis():
    return DipoleAnalysis(INFO, DipoleSettings())


@pytest.mark.parametrize(("n_samples", "length", "step"), [(90, 10, 5), (93, 10, 10), (7, 10, 5), (40, 4, 9)])
def test_windows_cover_every_sample(n_samples, length, step):
    windows, signal = Windows(n_samples, length, step), np.random.default_rng(0).standard_normal((3, n_samples))
    np.testing.assert_array_equal(windows.join(windows.cut(signal)), signal)


def test_deviation_weighs_each_lead_by_its_own_size():
    assert relative_deviation(np.array([[10.0, -10], [1, 1]]), np.array([[11.0, -9], [1, 0]])) == pytest.approx(0.3)


def test_sphere_agrees_with_the_legendre_series():
    points_mm, site_mm = ellipsoid(40, 150.0).points_mm, np.array([50.0, 60, -20])
    found = Sphere(np.zeros(3), 150).dipole_fields(points_mm)(site_mm[None])[0].T
    np.testing.assert_allclose(found, dipoles_in_sphere(points_mm, site_mm, 150), atol=0.01)


def test_a_quadrupole_is_found_beside_a_dipole():
    points_mm, site_mm, step_mm = ellipsoid(80, 150.0).points_mm, np.array([10.0, 20, 0]), np.array([0, 0.5, 0])
    pair = dipoles_in_sphere(points_mm, site_mm + step_mm, 150) - dipoles_in_sphere(points_mm, site_mm - step_mm, 150)
    true_map = dipoles_in_sphere(points_mm, site_mm, 150)[:, 0] + 4 * pair[:, 2]
    sphere = Sphere(np.zeros(3), 150)
    fitter = MultipoleFitter(sphere.dipole_fields(points_mm), Region(np.zeros(3), sphere.boundary_mm))
    found = fitter.fit(fitter.fields, true_map[None], np.array([0]))
    assert np.std(found.maps - true_map) < 0.1 * np.std(found.dipoles.maps - true_map)
    np.testing.assert_allclose(found.moments[0], [1, 0, 0], atol=0.02)
    np.testing.assert_allclose(
        quadrupole_tensors(found.pairs.strengths[:, 3:])[0], [[0, 0, 0], [0, 0, 2], [0, 2, 0]], atol=0.5
    )


def test_a_moving_dipole_is_recovered_within_5_mm_at_40_db(analysis):
    rng = np.random.default_rng(0)
    sites_mm, moments = HEART_CENTRE_MM + rng.uniform(-25, 25, (9, 3)), rng.uniform(-10, 10, (9, 3))
    fields = TorsoConductor(template_torso(22), INFO.positions_mm).dipole_fields(sites_mm)  # not the mesh of the fit
    clean_uv = np.einsum("psk,sk->ps", fields, moments).repeat(10, axis=1)
    noisy_uv = np.pad(clean_uv + 0.01 * clean_uv.std(axis=0) * rng.standard_normal(clean_uv.shape), ((0, 0), (30, 30)))
    cycle = without(single_beat(noisy_uv, slice(30, 120)), [5, 28])
    live = Beat(7, 500, cycle.potentials_uv, cycle.good, 570, 530.2, 619.8, None, None, 0, BeatKind.NORMAL, None, True)
    tracks = analysis.analyse(live)
    assert (tracks.index, tracks.first_sample) == (7, 530)
    np.testing.assert_allclose(tracks.times_ms, np.arange(17) * 5 + 4.5)
    assert np.linalg.norm(tracks.positions_mm[::2, 0] - sites_mm, axis=1).max() < 5
    np.testing.assert_allclose(tracks.moments[::2, 0], moments, atol=0.5)
    assert not tracks.confined[::2, 0].any() and tracks.deviation[::2].max() < 0.02


def test_a_source_outside_the_heart_is_flagged(analysis):
    potentials_uv = np.outer(dipole_maps(INFO.positions_mm, (-50, -100, -120))[:, 0], np.arange(1, 21))
    tracks = analysis.analyse(single_beat(potentials_uv, slice(0, 20)))
    assert tracks.confined[:, 0].all()
    assert np.isnan(tracks.positions_mm[:, 1:]).all()


def test_correction_moves_a_misplaced_electrode_back():
    info = stream("strips32")
    true_mm = info.positions_mm.copy()
    true_mm[14] = cast_to_skin(np.zeros(3), true_mm[[14]] + [0, 0, -20])
    cycle = beat(stream_of(true_mm))
    fixed = DipoleAnalysis(info, DipoleSettings()).analyse(cycle)
    corrected = DipoleAnalysis(info, DipoleSettings(correct_electrodes=True)).analyse(cycle)
    assert corrected.qrs_rms_error_uv["+ dipole 3"] < 0.5 * fixed.qrs_rms_error_uv["+ dipole 3"]
    assert np.linalg.norm(info.positions_mm[14] + corrected.electrode_shifts_mm[14] - true_mm[14]) < 10


def test_it_says_why_it_cannot_run(analysis):
    with pytest.raises(UnavailableError, match="--layout"):
        DipoleAnalysis(labelled(INFO.labels), DipoleSettings())
    with pytest.raises(UnavailableError, match="there are 9"):
        DipoleAnalysis(stream("12lead"), DipoleSettings())
    with pytest.raises(UnavailableError, match="there are 10"):
        analysis.analyse(without(beat(INFO), slice(10, None)))
    with pytest.raises(UnavailableError, match="flat"):
        analysis.analyse(single_beat(np.zeros((64, 100)), slice(0, 100)))


@pytest.mark.parametrize("rate_hz", [250, 16_384])
def test_any_rate_gives_the_same_place(rate_hz):
    info = stream("strips64", rate_hz)
    tracks = DipoleAnalysis(info, DipoleSettings()).analyse(beat(info))
    assert np.linalg.norm(tracks.positions_mm[:, 0] - HEART_CENTRE_MM, axis=1).max() < 2


@pytest.mark.parametrize("medium", ["torso", "sphere", "unbounded"])
@pytest.mark.parametrize(("correct", "published"), [(False, 0.13), (True, 0.062)])
def test_the_measured_beat_is_fitted_as_well_as_published(shared_data, medium, correct, published):
    body = Body("cinc2007")
    rows = front_and_left(body)
    analysis = DipoleAnalysis(
        stream_of(body.electrodes_mm[rows]), DipoleSettings(medium=medium, correct_electrodes=correct)
    )
    deviation = analysis.analyse(single_beat(body.table("beat_uv.csv")[rows], body.qrs)).qrs_deviation
    assert deviation["3 components"] < deviation["+ dipole 3"] <= published < deviation["dipole 1"]
