"""The parameter rule beside the usual ones, on simulated beats whose forward model is wrong in several ways."""

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.heart_models import GRIDS, Body, Wavefront, centred, correlations, ellipsoid, model_of
from benchmarks.markdown import print_head, print_row
from processing.heart.inverse import InverseSolver
from processing.heart.model import ForwardModel
from processing.heart.parameter import LambdaRule
from processing.heart.priors import smoothness_prior
from torsomap_core.arrays import Floats
from torsomap_core.geometry.conductor import surface_potentials
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.surface import nearest_on_surface
from torsomap_core.settings.heart import HeartSettings

LAMBDAS = GRIDS["lambda"]
TIMES_MS = np.linspace(4, 96, 30)
HEARTS = ((52.0, 0.85), (52.0, 0.55), (32.0, 0.85))  # the surface's radius in mm, and the sources' as a share of it
LUNG_OFFSETS_MM = ((-45, -105, 30), (-95, 55, 30))
FAULTS = {"slight": (0, 0, 1), "moderate": (5, 3, 4), "gross": (12, 6, 8)}  # heart mm, heart degrees, electrode mm
NOISE_SHARES = (0.005, 0.03, 0.15)
N_BEATS = 4


def trials(
    body: Body, radius_mm: float, depth: float, rng: np.random.Generator
) -> Iterator[tuple[str, ForwardModel, Floats, Floats]]:
    """The fault's name, the wrong model, and a beat on the skin and on the heart. Only the truth has lungs."""
    centre_mm, radii_mm = body.heart_centre_mm, radius_mm * np.array([0.9, 1, 1.25])
    heart = ellipsoid(250, radii_mm, centre_mm)
    lungs = [(ellipsoid(100, np.array([35.0, 35, 90]), centre_mm + offset), 0.05) for offset in LUNG_OFFSETS_MM]
    fronts = [
        Wavefront(centre_mm, depth * radii_mm, rng.choice(ellipsoid(50).points_mm, n, replace=False), TIMES_MS, 0.3 * n)
        for n in range(1, N_BEATS + 1)
    ]
    on_torso, on_heart, *_ = surface_potentials(
        body.torso, [(heart, 0.4), *lungs], lambda points_mm: np.hstack([front(points_mm) for front in fronts])
    )
    for fault, (shift_mm, degrees, slip_mm) in FAULTS.items():
        towards, axis = Rotation.random(2, rng=rng).apply([1, 0, 0])
        turned_mm = Rotation.from_rotvec(degrees * axis, degrees=True).apply(heart.points_mm - centre_mm)
        model = model_of(body.torso, Mesh(centre_mm + shift_mm * towards + turned_mm, heart.faces), body.electrodes_mm)
        electrodes = nearest_on_surface(body.torso, rng.normal(body.electrodes_mm, slip_mm))
        beats = zip(
            np.hsplit(centred(electrodes.interpolate(on_torso)), N_BEATS), np.hsplit(on_heart, N_BEATS), strict=True
        )
        for (skin_uv, heart_uv), share in itertools.product(beats, NOISE_SHARES):
            yield fault, model, rng.normal(skin_uv, share * skin_uv.std()), heart_uv


def choices(variances: Floats, powers: Floats) -> dict[str, float]:
    kept = variances / (variances + LAMBDAS[:, None] ** 2)
    residual, size = (1 - kept) ** 2 @ powers, kept / (variances + LAMBDAS[:, None] ** 2) @ powers
    dx, dy = np.gradient(np.log(residual)), np.gradient(np.log(size))
    curvature = (dx * np.gradient(dy) - dy * np.gradient(dx)) / np.hypot(dx, dy) ** 3
    rule = LambdaRule(variances)
    return {
        **{
            f"Its noise rule alone, model error {error}": rule.most_likely(powers, error)
            for error in (0, 0.05, 0.1, 0.2)
        },
        "L-curve": LAMBDAS[curvature.argmax()],
        "Generalised cross-validation": LAMBDAS[np.argmin(residual / np.sum(1 - kept, axis=1) ** 2)],
    }


def main() -> None:
    rng = np.random.default_rng(1)
    faults, scores = [], defaultdict(list)
    for name, (radius_mm, depth) in itertools.product(("cinc2007", "ecgsim_male"), HEARTS):
        for (fault, model), group in itertools.groupby(trials(Body(name), radius_mm, depth, rng), lambda t: t[:2]):
            solver, spectrum = InverseSolver(model, HeartSettings()), smoothness_prior(model, 1).spectrum(model.usable)
            for *_, skin_uv, heart_uv in group:
                found = (solver.at(damping, model.usable).heart_potentials(skin_uv) for damping in LAMBDAS)
                curve = [np.median(correlations(found_uv, heart_uv)) for found_uv in found]
                faults.append(fault)
                scores["Best, knowing the truth"].append(max(curve))
                powers = np.sum((spectrum.skin.T @ skin_uv) ** 2, axis=1)
                chosen = {"Ours": solver.fit(skin_uv, model.usable).parameter, **choices(spectrum.variances, powers)}
                for rule, damping in chosen.items():
                    scores[rule].append(np.interp(np.log(damping), np.log(LAMBDAS), curve))
    print_head(f"Mean correlation of {len(faults)} beats", *FAULTS, "Worst loss")
    for rule, values in scores.items():
        means = (f"{np.mean(values, where=np.equal(faults, fault)):.3f}" for fault in FAULTS)
        print_row(rule, *means, f"{np.subtract(scores['Best, knowing the truth'], values).max():.3f}")


if __name__ == "__main__":
    main()
