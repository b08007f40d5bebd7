"""What stands in for the parts of SciPy that are slow to load gives SciPy's results."""

import numpy as np
import pytest
from scipy import signal, sparse
from scipy.interpolate import PchipInterpolator
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from torsomap_core.geometry.monotone_cubic import MonotoneCubic
from torsomap_core.geometry.ring_solver import RingSolver
from torsomap_core.geometry.surface import face_stiffness, nearest_of, node_areas_mm2, stiffness
from torsomap_core.geometry.template import template_torso
from torsomap_core.iir import butterworth, filter_rows


@pytest.mark.parametrize(("order", "corner_hz", "rate_hz"), [(2, 8, 250), (4, 40, 1000), (4, 25, 16_384)])
@pytest.mark.parametrize("kind", ["lowpass", "highpass"])
def test_a_butterworth_filter_is_scipys(order, corner_hz, rate_hz, kind):
    rng = np.random.default_rng(0)
    rows, state = rng.standard_normal((3, 1001)), rng.standard_normal((order // 2, 3, 2))
    sections = butterworth(order, corner_hz, rate_hz, highpass=kind == "highpass")
    expected = signal.sosfilt(signal.butter(order, corner_hz, kind, fs=rate_hz, output="sos"), rows)
    np.testing.assert_allclose(filter_rows(sections, rows, 0 * state)[0], expected, atol=1e-8)
    for ours, theirs in zip(filter_rows(sections, rows, state), signal.sosfilt(sections, rows, zi=state), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)


def test_the_monotone_cubic_is_scipys():
    rng = np.random.default_rng(0)
    knots, values = rng.uniform(1, 5, 9).cumsum(), rng.integers(0, 6, (9, 40)).astype(float)
    places = rng.uniform(knots[0], knots[-1], (2, 50))
    np.testing.assert_allclose(
        MonotoneCubic(knots, values)(places), PchipInterpolator(knots, values)(places), atol=1e-12
    )
    np.testing.assert_allclose(MonotoneCubic(knots, values)(knots[-1]), values[-1], atol=1e-12)


def test_the_ring_solver_gives_the_sparse_solvers_result():
    mesh = template_torso()
    diagonal = node_areas_mm2(mesh) / 1000**2
    sources = np.random.default_rng(0).normal(size=(len(diagonal), 3))
    expected = spsolve((stiffness(mesh) + sparse.diags_array(diagonal)).tocsc(), sources)
    np.testing.assert_allclose(RingSolver(mesh.faces, face_stiffness(mesh), diagonal).solve(sources), expected, 1e-7)


def test_the_nearest_points_are_the_trees():
    points_mm, others_mm = 1000 + np.random.default_rng(0).uniform(-300, 300, (2, 900, 3))
    gaps_mm = np.linalg.norm(points_mm - others_mm[nearest_of(points_mm, others_mm)], axis=1)
    np.testing.assert_allclose(gaps_mm, KDTree(others_mm).query(points_mm)[0], atol=0.01)
