"""The template's fit, interpolation, derived leads and non-dipolar content, against measured bodies."""

import time
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from acquisition.files.opening import open_recording
from acquisition.whole_beats import typical_beat
from benchmarks.heart_models import Body, centred, stream_of
from benchmarks.map_bodies import chest_sites, dalhousie_nodes_mm, front_and_left, single_beat
from benchmarks.markdown import print_head, print_row
from benchmarks.shared_data import DATA
from processing.maps.derived import DerivedLeads
from processing.maps.measures import pearson_correlation
from processing.maps.stage import MapAnalysis
from torsomap_core.arrays import Floats
from torsomap_core.frames.maps import TWELVE_LEADS
from torsomap_core.geometry.template import fit_template
from torsomap_core.geometry.torso_shape import turn_about_axis
from torsomap_core.layouts.interpolation import skin_interpolator
from torsomap_core.settings.maps import MapSettings
from torsomap_core.settings.settings import Settings
from torsomap_core.settings.source import SourceSettings

BODIES = ("cinc2007", "ecgsim_male", "utah_cage")


def anatomy() -> None:
    print_head("Layout", "Heart centre error", "V1 to V6 error, median (worst)", "Axes doubted")
    bodies = {name: Body(name) for name in BODIES}
    cases = [(name, body, body.electrodes_mm) for name, body in bodies.items()]
    cinc = bodies["cinc2007"]
    cases.insert(1, ("cinc2007, 71 front and left", cinc, cinc.electrodes_mm[front_and_left(cinc)]))
    for name, body, electrodes_mm in cases:
        fit, sites = fit_template(electrodes_mm), "not known"
        if body is cinc:
            found_mm = [fit.landmarks_mm[lead] for lead in TWELVE_LEADS[6:]]
            errors_mm = np.linalg.norm(found_mm - chest_sites(dalhousie_nodes_mm()), axis=1)
            sites = f"{np.median(errors_mm):.0f} ({errors_mm.max():.0f}) mm"
        error_mm = np.linalg.norm(fit.heart_centre_mm - body.heart_centre_mm)
        print_row(name, f"{error_mm:.0f} mm", sites, "yes" if fit.doubt else "no")


def interpolation() -> None:
    print_head("Each lead left out in turn", "Least Laplacian", "Four nearest, by inverse distance")
    for name in BODIES:
        body = Body(name)
        qrs_uv = centred(body.table("beat_uv.csv")[:, body.qrs])
        interpolator, rows = skin_interpolator(stream_of(body.electrodes_mm)), np.arange(len(qrs_uv))
        smooth_uv = np.array([interpolator.fill(qrs_uv, rows != row)[row] for row in rows])
        distances_mm = cdist(body.electrodes_mm, body.electrodes_mm)
        nearest = np.argsort(distances_mm, axis=1)[:, 1:5]
        weights = 1 / distances_mm[rows[:, None], nearest]
        near_uv = np.einsum("lk,lkt->lt", weights / weights.sum(axis=1, keepdims=True), qrs_uv[nearest])
        errors = [np.linalg.norm(each - qrs_uv) / np.linalg.norm(qrs_uv) for each in (smooth_uv, near_uv)]
        print_row(name, f"{100 * errors[0]:.1f} %", f"{100 * errors[1]:.1f} %")


def twelve_leads() -> None:
    body = Body("cinc2007")
    original = np.loadtxt(body.folder / "case0001.dat", skiprows=4).T
    limbs, chest = original[3:6], chest_sites(original[6:])
    right, left, leg = limbs
    true_uv = np.vstack([left - right, leg - right, chest - limbs.mean(axis=0)])[:, 370:1130]
    potentials_uv = body.table("beat_uv.csv")[:, 370:1130]
    derived = DerivedLeads(stream_of(body.electrodes_mm))
    rows = [0, 1, *range(6, 12)]
    found_uv = derived.twelve_lead(potentials_uv, np.ones(len(potentials_uv), dtype=bool))[rows]
    print_head("cinc2007, from the map", *(TWELVE_LEADS[row] for row in rows))
    _row("Correlation with its own lead", pearson_correlation(found_uv.T, true_uv.T))
    _row("Ratio of RMS", found_uv.std(axis=1) / true_uv.std(axis=1))


def frank_leads() -> None:
    correlations = []
    for header in sorted((DATA / "ptbdb").glob("*.hea")):
        source = SourceSettings(address=str(header), stop_s=15)
        info, beat = typical_beat(Settings(source=source))
        with open_recording(source.model_copy(update={"channels": info.labels[:12]})) as twelve:
            found_uv = DerivedLeads(twelve.info).xyz(beat.potentials_uv[:12], beat.good[:12])
        correlations.append(pearson_correlation(found_uv.T, beat.potentials_uv[12:].T))
    print_head(f"{len(correlations)} ptbdb averages, from 12 leads", "X", "Y", "Z")
    _row("Median correlation with the recorded lead", np.median(correlations, axis=0))
    _row("Worst", np.min(correlations, axis=0))


def dipolarity() -> None:
    print_head("QRS integral map", "Plain", "Shifted", "Layout 20 degrees off: plain", "Shifted", "CPU a beat")
    for name in BODIES[:2]:
        body = Body(name)
        beat = single_beat(centred(body.table("beat_uv.csv"))[:, :1000].astype(np.float32), body.qrs)
        info = stream_of(body.electrodes_mm)
        turned = replace(info, positions_mm=turn_about_axis(skin_interpolator(info).sites_mm, 20))
        cells = []
        for each in (info, turned):
            analysis = MapAnalysis(each, MapSettings())
            analysis.set_reference(beat)
            maps = analysis.push(beat)
            assert maps.non_dipolar_content and maps.shifted_non_dipolar_content
            cells += [f"{maps.non_dipolar_content['QRS']:.3f}", f"{maps.shifted_non_dipolar_content['QRS']:.3f}"]
        started_s = time.process_time()
        for _ in range(100):
            analysis.push(beat)
        print_row(name, *cells, f"{10 * (time.process_time() - started_s):.1f} ms")


def _row(name: str, values: Floats) -> None:
    print_row(name, *(f"{value:.2f}" for value in values))


def main() -> None:
    anatomy()
    interpolation()
    twelve_leads()
    frank_leads()
    dipolarity()


if __name__ == "__main__":
    main()
