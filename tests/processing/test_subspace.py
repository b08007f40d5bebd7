import numpy as np
import pytest

from processing.subspace.gram import leading_eigenvectors
from processing.subspace.incremental import IncrementalSvd, signal_rank
from tests.late_support import Monitor, Patient
from torsomap_core.frames.components import Components

N_LEADS = 30
ALL = np.ones(N_LEADS, dtype=bool)


def beats(n_beats, noise_uv=0.5):
    """Five fixed maps of falling size, with new courses in every beat."""
    rng = np.random.default_rng(0)
    maps = np.linalg.qr(rng.standard_normal((N_LEADS, 5)))[0] * [400, 200, 100, 50, 25]
    return [
        maps @ rng.standard_normal((5, 150)) + noise_uv * rng.standard_normal((N_LEADS, 150)) for _ in range(n_beats)
    ]


def referenced(beat, good):
    return (beat - beat[good].mean(axis=0)) * good[:, None]


def batch(history, good, keep=0.9):
    weights = keep ** np.arange(len(history))[::-1]
    weighted = [referenced(beat, good) * np.sqrt(weight) for beat, weight in zip(history, weights, strict=True)]
    return np.linalg.svd(np.hstack(weighted) / np.sqrt(weights.sum()), full_matrices=False)[:2]


@pytest.mark.parametrize(
    ("bad_from", "bad_until", "tolerance"), [(0, 0, 1e-6), (10, 30, 1e-6), (0, 25, 0.01), (10, 25, 0.01)]
)
def test_it_agrees_with_a_batch_svd_as_leads_go_and_return(bad_from, bad_until, tolerance):
    history, svd = beats(30), IncrementalSvd(ALL, memory_beats=10)
    for index, beat in enumerate(history):
        good = ~np.isin(np.arange(N_LEADS), [3, 4]) if bad_from <= index < bad_until else ALL
        svd.update(referenced(beat, good), good, 0.55)
    found, (maps, values) = svd.decompose(), batch(history, good)
    np.testing.assert_allclose(found.singular_values_uv[:5], values[:5], rtol=tolerance)
    np.testing.assert_allclose(np.abs(np.sum(found.maps[:, :5] * maps[:, :5], axis=0)), 1, atol=tolerance)
    assert found.signal_rank == 5
    assert found.singular_values_uv[5] < 2 * found.noise_line_uv < found.singular_values_uv[4]


def test_components_keep_their_sign():
    svd, maps = IncrementalSvd(ALL, memory_beats=3), []
    for beat in beats(40):
        svd.update(beat, ALL, 0.5)
        maps.append(svd.decompose().maps[:, :5])
    assert np.sum(np.array(maps) * maps[0], axis=1).min() > 0.9


def test_the_rank_falls_as_the_measured_noise_rises():
    ranks = []
    for noise_uv in (0.3, 4, 40):
        monitor = Monitor(Patient())
        monitor.run(10, noise_uv=noise_uv)
        ranks.append(monitor.final(Components).signal_rank)
    assert 11 >= ranks[0] > ranks[1] > ranks[2] >= 1


@pytest.mark.parametrize(("body", "rank"), [("cinc2007", 7), ("ecgsim_male", 6)])
def test_the_rank_of_measured_beats_at_50_db(shared_data, body, rank):
    beat_uv = np.loadtxt(shared_data / "bodies" / body / "beat_uv.csv", delimiter=",", skiprows=1).T
    beat_uv = beat_uv[:, 551:701] if body == "cinc2007" else beat_uv
    noise_uv = np.abs(beat_uv).max() * 10 ** (-50 / 20)
    assert signal_rank(np.linalg.svd(beat_uv, compute_uv=False), noise_uv**2 * beat_uv.size) == rank
    every = np.ones(len(beat_uv), dtype=bool)
    svd = IncrementalSvd(every, memory_beats=20)
    svd.update(beat_uv, every, noise_uv)
    assert svd.decompose().signal_rank == rank


@pytest.mark.parametrize("size", [5, 60])
@pytest.mark.parametrize("kind", ["full", "rank 3", "zero", "identity", "dead leads", "twins"])
def test_the_leading_eigenvectors_hold_for_degenerate_leads_too(size, kind):
    rows = np.random.default_rng(0).standard_normal((size, 3 if kind == "rank 3" else 90)) * 1e3
    rows *= (kind != "zero") * (np.arange(size) % 7 == 0 if kind == "dead leads" else np.ones(size))[:, None]
    gram = {"identity": np.eye(size), "twins": np.kron(np.eye(5), (rows @ rows.T)[: size // 5, : size // 5])}.get(
        kind, rows @ rows.T
    )
    values, vectors = leading_eigenvectors(gram, 20)
    tolerance = 1e-10 * gram.trace()
    np.testing.assert_allclose(values, np.linalg.eigvalsh(gram)[::-1][:20], atol=tolerance)
    np.testing.assert_allclose(gram @ vectors, vectors * values, atol=tolerance)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(len(values)), atol=1e-9)
