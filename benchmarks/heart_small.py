"""``torsomap inverse`` on a dog-sized heart in the tank, with a poor model, a stimulus artefact and a P wave."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.heart_models import GRIDS, Body, Wavefront, centred, correlations, ellipsoid, model_of
from benchmarks.markdown import print_head, print_row
from processing.heart.inverse import InverseSolver
from processing.heart.priors import smoothness_prior
from torsomap.inverse.folder import write_inverse
from torsomap_core.arrays import Floats
from torsomap_core.geometry.conductor import surface_potentials, unbounded_dipole_fields
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.mesh_files.writing import write_obj
from torsomap_core.geometry.surface import nearest_on_surface
from torsomap_core.settings.heart import HeartSettings
from torsomap_core.settings.settings import Settings

RADII_MM = 30 * np.array([0.9, 1, 1.2])
QRS = slice(200, 270)  # in ms
N_SAMPLES = 400
MODELS = {"good": (3, 3, 2), "poor": (21, 25, 4)}  # heart mm, heart degrees, electrode mm
N_BEATS = 6


def atrial_uv(electrodes_mm: Floats, site_mm: Floats, size_uv: float, rng: np.random.Generator) -> Floats:
    """``(n_leads, N_SAMPLES)``: a stimulus 120 ms before the QRS, thrice ``size_uv`` with a decay, then a P wave."""
    since_ms = np.arange(N_SAMPLES) - QRS.start + 120
    stimulus = np.where(since_ms < 2, 3.0, -0.4 * np.exp(-np.abs(since_ms) / 8)) * (since_ms >= 0)
    p_wave = 0.2 * np.sin(np.pi * np.clip((since_ms - 12) / 50, 0, 1)) ** 2
    maps = centred(unbounded_dipole_fields(electrodes_mm, site_mm[None])[:, 0] @ rng.standard_normal((3, 2)))
    return np.asarray(size_uv * maps / maps.std(axis=0) @ [stimulus, p_wave])


def beats(body: Body, heart: Mesh, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
    """Each on the tank's nodes and on the heart's, through ``N_SAMPLES``."""
    times_ms, duration_ms = np.arange(N_SAMPLES) - QRS.start - 8.0, QRS.stop - QRS.start - 16
    fronts = [
        Wavefront(
            body.heart_centre_mm,
            0.85 * RADII_MM,
            rng.choice(ellipsoid(50).points_mm, n),
            times_ms,
            0.3 * n,
            duration_ms,
        )
        for n in 1 + np.arange(N_BEATS) % 3
    ]
    found = surface_potentials(body.torso, [(heart, 0.1)], lambda at_mm: np.hstack([front(at_mm) for front in fronts]))
    return zip(np.hsplit(found[0], N_BEATS), np.hsplit(found[1], N_BEATS), strict=True)


def by_command(body: Body, heart: Mesh, skin_uv: Floats) -> tuple[float, float]:
    """The lambda that the command chooses, and its QRS onset in ms."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, labels = Path(scratch), ",".join(f"E{row + 1}" for row in range(len(skin_uv)))
        np.savetxt(folder / "beat_uv.csv", skin_uv.T, "%.3f", ",", header=labels, comments="")
        write_obj(folder / "heart.obj", heart)
        source = {"address": str(folder / "beat_uv.csv"), "layout": str(body.folder / "layout.csv"), "rate_hz": 1000}
        meshes = {"torso": str(body.folder / "torso.obj"), "heart": str(folder / "heart.obj")}
        summary = write_inverse(Settings.model_validate({"source": source, "heart": meshes}), folder / "out")
    return summary["parameter"], 1000 * summary["activation"]["qrs_onset_s"]


def main() -> None:
    body, rng = Body("utah_cage"), np.random.default_rng(7)
    centre_mm = body.heart_centre_mm
    heart = ellipsoid(250, RADII_MM, centre_mm)
    made = list(beats(body, heart, rng))
    print_head(
        "Model", "Forward error", "Noise rule alone", "Chosen", "Best", "Worst loss, alone and chosen", "QRS onset"
    )
    for name, (shift_mm, degrees, slip_mm) in MODELS.items():
        figures = []
        for on_tank_uv, heart_uv in made:
            towards, axis = Rotation.random(2, rng=rng).apply([1, 0, 0])
            turned_mm = Rotation.from_rotvec(degrees * axis, degrees=True).apply(heart.points_mm - centre_mm)
            believed = Mesh(centre_mm + shift_mm * towards + turned_mm, heart.faces)
            model = model_of(body.torso, believed, body.electrodes_mm)
            skin_uv = centred(
                nearest_on_surface(body.torso, rng.normal(body.electrodes_mm, slip_mm)).interpolate(on_tank_uv)
            )
            error = np.linalg.norm(centred(model.transfer @ heart_uv) - skin_uv) / np.linalg.norm(skin_uv)
            size_uv = skin_uv.std(axis=0).max()
            skin_uv = rng.normal(
                skin_uv + atrial_uv(body.electrodes_mm, np.add(centre_mm, [0, 0, 45]), size_uv, rng), size_uv / 200
            )
            spectrum, solver = smoothness_prior(model, 1).spectrum(model.usable), InverseSolver(model, HeartSettings())
            alone = spectrum.rule.most_likely(np.sum((spectrum.skin.T @ skin_uv) ** 2, axis=1), 0.1)
            chosen, onset_ms = by_command(body, believed, skin_uv)
            found = (
                solver.at(at, model.usable).heart_potentials(skin_uv[:, QRS])
                for at in (alone, chosen, *GRIDS["lambda"])
            )
            scores = [np.median(correlations(found_uv, heart_uv[:, QRS])) for found_uv in found]
            figures.append([error, alone, chosen, *scores[:2], max(scores), onset_ms - QRS.start])
        table = np.array(figures)
        error, _, _, alone_score, score, best, _ = table.mean(axis=0)
        alone, chosen = np.median(table[:, 1:3], axis=0)
        losses = ", ".join(f"{loss:.2f}" for loss in np.max(table[:, 5:6] - table[:, 3:5], axis=0))
        scored = f"{alone_score:.2f} at {alone:.3f}", f"{score:.2f} at {chosen:.3f}", f"{best:.2f}"
        print_row(
            name, f"{100 * error:.0f} %", *scored, losses, f"{table[:, 6].min():+.0f} to {table[:, 6].max():+.0f} ms"
        )


if __name__ == "__main__":
    main()
