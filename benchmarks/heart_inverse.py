"""``torsomap inverse`` on the measured tank, scored against the measured cage, which it never sees."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import savgol_filter

from benchmarks.heart_models import GRIDS, Body, correlations, model_of, relative_errors
from benchmarks.live_run import TORSOMAP
from benchmarks.markdown import print_head, print_row
from processing.heart.activation import ActivationMapper
from processing.heart.inverse import InverseSolver
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.mesh_files.reading import read_mesh
from torsomap_core.settings.heart import HeartSettings, InverseMethod

CAGE_T_WAVE = slice(200, 400)  # in ms: from 40 ms after the QRS until all is flat


def by_command(body: Body, out: Path) -> None:
    files = {"layout": "layout.csv", "torso": "torso.obj", "heart": "heart.obj"}
    flags = [f"--{option}={body.folder / name}" for option, name in files.items()]
    command = [*TORSOMAP, "inverse", str(body.folder / "beat_uv.csv"), *flags]
    subprocess.run([*command, "--rate=1000", f"--out={out}"], check=True, stdout=subprocess.DEVNULL)
    summary = json.loads((out / "inverse.json").read_text())
    found_uv = np.loadtxt(out / "heart_uv.csv", delimiter=",", skiprows=1).T[:, body.qrs]
    cage_uv = body.table("heart_uv.csv")
    true_uv, activation = cage_uv[:, body.qrs], summary["activation"]
    mapper = ActivationMapper(read_mesh(body.folder / "heart.obj"), 1000)
    true_ms = mapper.times_ms(
        cage_uv[:, round(1000 * activation["qrs_onset_s"]) : round(1000 * activation["qrs_offset_s"]) + 1]
    )
    found_ms = np.loadtxt(out / "heart_nodes.csv", delimiter=",", skiprows=1, usecols=4)
    site_error_mm = np.linalg.norm(mapper.earliest_site_mm(true_ms) - activation["earliest_site_mm"])
    print_head(f"The command's defaults: {summary['method']}, lambda {summary['parameter']:.3f}", "")
    print_row("Median map correlation over the QRS", f"{np.median(correlations(found_uv, true_uv)):.3f}")
    print_row("Lowest map correlation", f"{correlations(found_uv, true_uv).min():.3f}")
    print_row("Median relative error", f"{np.median(relative_errors(found_uv, true_uv)):.3f}")
    print_row("Correlation of activation times with the cage's", f"{np.corrcoef(found_ms, true_ms)[0, 1]:.2f}")
    print_row("RMS difference of activation times", f"{np.sqrt(np.mean((found_ms - true_ms) ** 2)):.1f} ms")
    print_row("Distance between the earliest sites", f"{site_error_mm:.0f} mm")
    # The cage's own times, by the textbook rule and none of our code: each node's steepest rise in the T wave.
    rises = savgol_filter(cage_uv, 21, 2, deriv=1)[:, CAGE_T_WAVE]
    true_ms = CAGE_T_WAVE.start + rises.argmax(axis=1) - 1000 * activation["qrs_onset_s"]
    found_ms = np.genfromtxt(out / "heart_nodes.csv", delimiter=",", names=True)["recovery_ms"]
    print_row("Correlation of recovery times with the cage's", f"{np.corrcoef(found_ms, true_ms)[0, 1]:.2f}")
    print_row("RMS difference of recovery times", f"{np.sqrt(np.mean((found_ms - true_ms) ** 2)):.1f} ms")


def by_method(body: Body) -> None:
    heart, skin_uv = read_mesh(body.folder / "heart.obj"), body.table("beat_uv.csv")
    true_uv = body.table("heart_uv.csv")[:, body.qrs]
    misplaced = Mesh(np.add(heart.points_mm, [6, -8, 0]), heart.faces)
    models = [model_of(body.torso, surface, body.electrodes_mm) for surface in (heart, misplaced)]

    def median_correlation(solver: InverseSolver, parameter: float | None = None) -> float:
        inverse = solver.fit(skin_uv, models[0].usable, parameter=parameter)
        return float(np.median(correlations(inverse.heart_potentials(skin_uv[:, body.qrs]), true_uv)))

    print_head("Method", "Chosen", "Correlation", "Best", "Correlation", "Cage 10 mm astray")
    for method in InverseMethod:
        solver, astray = (InverseSolver(model, HeartSettings(method=method)) for model in models)
        best_score, best = max((median_correlation(solver, value), value) for value in GRIDS[method.parameter_name])
        chosen = f"{method.parameter_name} {solver.fit(skin_uv, models[0].usable).parameter:.2g}"
        scores = f"{median_correlation(solver):.3f}", f"{best:.2g}", f"{best_score:.3f}"
        print_row(method, chosen, *scores, f"{median_correlation(astray):.3f}")


def main() -> None:
    body = Body("utah_cage")
    with tempfile.TemporaryDirectory() as out:
        by_command(body, Path(out))
    by_method(body)


if __name__ == "__main__":
    main()
