"""The generic heart against a sphere of 60 mm, where the true heart is known but not given to the inverse.

Each node is compared with the true surface's node that lies in the same direction from its centre.
"""

import itertools
from collections import defaultdict

import numpy as np

from benchmarks.heart_models import Body, Wavefront, centred, correlations, ellipsoid, model_of
from benchmarks.markdown import print_head, print_row
from processing.heart.activation import ActivationMapper
from processing.heart.inverse import InverseSolver
from processing.heart.model import ForwardModel
from processing.heart.surfaces import load_surfaces
from torsomap_core.arrays import Floats
from torsomap_core.geometry.conductor import surface_potentials
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.mesh_files.reading import read_mesh
from torsomap_core.geometry.octahedron import subdivided_octahedron
from torsomap_core.geometry.surface import nearest_on_surface
from torsomap_core.geometry.template import fit_template
from torsomap_core.settings.heart import HeartSettings

TIMES_MS = np.arange(4.0, 96)
N_BEATS = 8
NOISE_SHARE = 0.02


def candidates(body: Body) -> dict[str, ForwardModel]:
    fit, sphere = fit_template(body.electrodes_mm), subdivided_octahedron(6)
    hearts = {
        "sphere": Mesh(fit.heart_centre_mm + fit.heart_radius_mm * sphere.points_mm, sphere.faces),
        "heart": load_surfaces(body.electrodes_mm, HeartSettings()).geometry.heart,
    }
    return {name: model_of(fit.torso, heart, body.electrodes_mm) for name, heart in hearts.items()}


def bearings(heart: Mesh) -> Floats:
    offsets_mm = heart.points_mm - (heart.points_mm.min(axis=0) + heart.points_mm.max(axis=0)) / 2
    return offsets_mm / np.linalg.norm(offsets_mm, axis=1, keepdims=True)


def simulated(body: Body, heart: Mesh, radii_mm: Floats) -> list[tuple[Floats, Floats]]:
    """Beats on the skin and on the heart, in the body's own torso."""
    rng, centre_mm = np.random.default_rng(0), heart.points_mm.mean(axis=0)
    foci = [rng.choice(ellipsoid(50).points_mm, 1 + n % 3, replace=False) for n in range(N_BEATS)]
    fronts = [Wavefront(centre_mm, radii_mm, each, TIMES_MS) for each in foci]
    on_torso, on_heart, *_ = surface_potentials(
        body.torso, [(heart, 0.4)], lambda points_mm: np.hstack([front(points_mm) for front in fronts])
    )
    skin_uv = centred(nearest_on_surface(body.torso, body.electrodes_mm).interpolate(on_torso))
    skin_uv = rng.normal(skin_uv, NOISE_SHARE * skin_uv.std())
    return list(zip(np.hsplit(skin_uv, N_BEATS), np.hsplit(on_heart, N_BEATS), strict=True))


def compare(title: str, body: Body, true_heart: Mesh, beats: list[tuple[Floats, Floats]]) -> None:
    scores, true_mapper = defaultdict(list), ActivationMapper(true_heart, 1000)
    for (name, model), (skin_uv, true_uv) in itertools.product(candidates(body).items(), beats):
        heart = model.geometry.heart
        found_uv = InverseSolver(model, HeartSettings()).fit(skin_uv, model.usable).heart_potentials(skin_uv)
        alike = (bearings(heart) @ bearings(true_heart).T).argmax(axis=1)
        times_ms = ActivationMapper(heart, 1000).times_ms(found_uv), true_mapper.times_ms(true_uv)[alike]
        scores["maps", name].append(np.median(correlations(found_uv, true_uv[alike])))
        scores["times", name].append(np.corrcoef(*times_ms)[0, 1])
    print_row(
        title, *(f"{np.mean(scores[key]):.2f}" for key in itertools.product(("maps", "times"), ("sphere", "heart")))
    )


def main() -> None:
    print_head("Correlation with the truth", "Maps, sphere", "Maps, heart", "Activation, sphere", "Activation, heart")
    tank, patient, healthy = map(Body, ("utah_cage", "cinc2007", "ecgsim_male"))
    measured = tank.table("beat_uv.csv")[:, tank.qrs], tank.table("heart_uv.csv")[:, tank.qrs]
    compare("The measured tank", tank, read_mesh(tank.folder / "heart.obj"), [measured])
    heart = read_mesh(patient.folder / "heart.obj")
    compare("Simulated in cinc2007's heart", patient, heart, simulated(patient, heart, np.full(3, 34.0)))
    radii_mm = np.array([47.0, 52, 65])
    heart = ellipsoid(250, radii_mm, healthy.heart_centre_mm)
    compare("Simulated in an ellipsoid, in ecgsim_male", healthy, heart, simulated(healthy, heart, 0.8 * radii_mm))

    print_head("Measured QRS left unexplained", "Sphere", "Heart")
    for body in (patient, healthy):
        skin_uv, misfits = centred(body.table("beat_uv.csv")[:, body.qrs]), []
        for model in candidates(body).values():
            found_uv = InverseSolver(model, HeartSettings()).fit(skin_uv, model.usable).heart_potentials(skin_uv)
            misfits.append(np.linalg.norm(centred(skin_uv - model.transfer @ found_uv)) / np.linalg.norm(skin_uv))
        print_row(body.folder.name, *(f"{100 * misfit:.1f} %" for misfit in misfits))


if __name__ == "__main__":
    main()
