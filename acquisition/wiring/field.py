"""What any heart's maps have in common, as a Gaussian process over the electrodes.

Sources lie at random on a sphere about a centre that is fitted to the maps. No torso and no axes are assumed.
"""

import numpy as np

from torsomap_core.arrays import Floats

N_COMPONENTS = 5  # the sixth has under 3 % of a measured QRS, and is mostly the electrodes' own errors
_OWN_SHARE = 0.005  # of a lead's power, from its gain and place; the two measured people gave 0.005 and 0.01
_RADIUS_SHARE = 0.33  # of the distance to the median electrode: 55 mm in an adult
_CLEARANCE = 0.85  # of the distance to the nearest one
_STEP_SHARES = (0.2, 0.1, 0.05)  # of the electrodes' spread: the centre is found to about 8 mm
_MOST_STEPS = 5
_MOST_FITTED = 64


def leading_maps(qrs_uv: Floats) -> Floats:
    """``(n, N_COMPONENTS)`` from ``(n, n_times)``: the main mixtures of its instants, against the same reference."""
    centred_uv = qrs_uv - qrs_uv.mean(axis=0)
    return np.asarray(qrs_uv @ np.linalg.eigh(centred_uv.T @ centred_uv)[1][:, : -N_COMPONENTS - 1 : -1])


def precision(positions_mm: Floats, centre_mm: Floats) -> Floats:
    """``(n, n)``: the inverse covariance of maps, blind to their reference. ``map @ precision @ map`` is roughness."""
    inverse = np.linalg.inv(_covariances(positions_mm, centre_mm[None])[0])
    sums = inverse.sum(axis=0)
    return np.asarray(inverse - np.outer(sums, sums) / sums.sum())


def source_centre_mm(positions_mm: Floats, maps: Floats) -> Floats:
    """``(3,)``: the centre of the sources under which ``(n, k)`` maps are likeliest."""
    centre_mm = (positions_mm.min(axis=0) + positions_mm.max(axis=0)) / 2
    spread_mm = np.median(np.linalg.norm(positions_mm - centre_mm, axis=1))
    chosen = np.random.default_rng(0).permutation(len(maps))[:_MOST_FITTED]  # a stride could follow one row of strips
    positions_mm, maps = positions_mm[chosen], maps[chosen] - maps[chosen].mean(axis=0)
    least = _surprise(positions_mm, centre_mm[None], maps)[0]
    for share in _STEP_SHARES:
        for _ in range(_MOST_STEPS):
            tried_mm = centre_mm + share * spread_mm * np.vstack([np.eye(3), -np.eye(3)])
            surprises = _surprise(positions_mm, tried_mm, maps)
            if surprises.min() >= least:
                break
            least, centre_mm = surprises.min(), tried_mm[surprises.argmin()]
    return np.asarray(centre_mm)


def _covariances(positions_mm: Floats, centres_mm: Floats) -> Floats:
    """``(n_centres, n, n)``: Poisson's kernel for the outside of a sphere, less its monopole."""
    offsets = positions_mm - centres_mm[:, None]
    distances_mm = np.maximum(np.linalg.norm(offsets, axis=2), 1)
    radii_mm = np.minimum(_RADIUS_SHARE * np.median(distances_mm, axis=1), _CLEARANCE * distances_mm.min(axis=1))
    offsets, distances = offsets / radii_mm[:, None, None], distances_mm / radii_mm[:, None]
    products = distances[:, :, None] * distances[:, None]
    apart = products**2 - 2 * offsets @ offsets.transpose(0, 2, 1) + 1
    covariances = (products**2 - 1) / (apart * np.sqrt(apart)) - 1 / products
    powers = np.einsum("cii->ci", covariances)  # a view
    covariances /= powers.mean(axis=1)[:, None, None]
    powers += _OWN_SHARE * (powers + 1)
    return np.asarray(covariances + 1)


def _surprise(positions_mm: Floats, centres_mm: Floats, maps: Floats) -> Floats:
    """``(n_centres,)`` negative log likelihoods, with the maps' sizes and mixing left free."""
    n, k = maps.shape
    covariances = _covariances(positions_mm, centres_mm)
    roughness = maps.T @ np.linalg.solve(covariances, maps[None])
    roughness += 1e-6 * np.trace(roughness, axis1=1, axis2=2)[:, None, None] * np.eye(k)
    return np.asarray(k * np.linalg.slogdet(covariances)[1] + n * np.linalg.slogdet(roughness)[1])
