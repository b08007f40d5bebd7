"""The plots among the manual's pictures. Each takes a scratch folder."""

import subprocess
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

import torsomap
from benchmarks.late_runs import analyse, condition
from benchmarks.live_run import TORSOMAP
from dashboard.export.figures import draw
from dashboard.export.style import PAGE_WIDTH_IN
from dashboard.figures.theme import PAPER
from hardware_sim.heart.anatomy import Anatomy
from hardware_sim.heart.body import Body
from hardware_sim.heart.model import PR_MS, Heart
from hardware_sim.subject import Subject, SubjectSettings
from processing.micropotentials.band import filter_inwards
from torsomap.figure_files import stored_exhibit
from torsomap.frames import Cycle, RawBlock
from torsomap.review.stored import StoredRun
from torsomap_core.arrays import Floats
from torsomap_core.geometry.template import fit_template
from torsomap_core.layouts.catalogue import load_layout
from torsomap_core.measures import FILTERED_LEAD_IN_MS

SCAR = Path(__file__).resolve().parent.parent / "examples" / "scenarios" / "scar.toml"
FORMS = {"tail": "continuous with the QRS", "after": "detached from it", "inside": "hidden in it"}


@cache
def scar(scratch: Path) -> torsomap.Results:
    subprocess.run([*TORSOMAP, "simulate", SCAR, "--seconds=120", f"--out={scratch}"], check=True)
    return torsomap.analyze(scratch / "recording.bdf", scratch / "scar")


def exported(kind: str, scratch: Path) -> Figure:
    """As ``torsomap figure`` draws it."""
    with StoredRun(scar(scratch).folder) as run:
        return draw(kind, stored_exhibit(run, kind))


def _simulate(seconds: int, **options: Any) -> tuple[Subject, Floats]:
    subject = Subject(SubjectSettings.model_validate({"seconds": seconds, **options}))
    return subject, np.hstack([subject.info.leads_uv(subject.read(1000).counts) for _ in range(seconds)])


def late_forms(scratch: Path) -> Figure:
    """The last beat that truly carries each form, over the median of those that do not."""
    figure = Figure((PAGE_WIDTH_IN, 2.5), layout="constrained")
    for axes, (form, words) in zip(figure.subplots(1, 3, sharey=True), FORMS.items(), strict=True):
        late = {"form": form, "share": 0.3, "amplitude_uv": 60 if form == "inside" else 25, "variation": 0}
        subject, potentials_uv = _simulate(30, late_potential=late | ({"delay_ms": 20} if form == "after" else {}))
        truth = np.array([(beat.qrs_onset_s, beat.late) for beat in subject.truth[:-1]])
        run, truth = analyse(subject.info, condition(subject.info, potentials_uv)).against(truth, warm_up_s=10)
        curves_uv = np.array([result.figures.magnitude_uv[:290] for result in run.results])
        times_ms, carries = np.arange(290) - FILTERED_LEAD_IN_MS, truth[:, 1] > 0
        usual_uv = np.median(curves_uv[~carries], axis=0)
        axes.fill_between(times_ms, usual_uv, color=PAPER.muted, alpha=0.35, linewidth=0, label="usual beat")
        axes.plot(times_ms, curves_uv[carries][-1], color=PAPER.orange, label="this beat")
        axes.set(xlim=(-20, 180), title=f"{form}: {words}", xlabel="Time from the QRS onset (ms)")
    figure.axes[0].set(ylabel="Filtered magnitude (µV)", ylim=(0, None))
    figure.axes[0].legend()
    return figure


def conditioning(scratch: Path) -> Figure:
    subject, potentials_uv = _simulate(12, noise={"mains_uv": 60, "wander_uv": 250})
    analysis = torsomap.Analysis(subject.info, with_cycles=True)
    frames = analysis.push(RawBlock(0, potentials_uv / subject.info.leads[0].scale))
    cycle = [frame for frame in frames if isinstance(frame, Cycle)][-1]
    lead, waves = np.ptp(cycle.potentials_uv, axis=1).argmax(), cycle.waves
    figure = Figure((PAGE_WIDTH_IN, 2.5), layout="constrained")
    raw, clean = figure.subplots(1, 2)
    raw.plot(np.arange(8000, 12_000) / 1000, potentials_uv[lead, 8000:] / 1000, color=PAPER.ink, linewidth=0.4)
    raw.set(title="One lead as recorded", xlabel="Time (s)", ylabel="mV")
    times_ms = np.arange(cycle.potentials_uv.shape[1]) - waves.qrs_onset
    clean.plot(times_ms, cycle.potentials_uv.T / 1000, color=PAPER.ink, linewidth=0.3, alpha=0.5)
    for column in (waves.p_onset, waves.p_offset, waves.qrs_onset, waves.qrs_offset, waves.t_offset):
        clean.axvline(times_ms[column], color=PAPER.orange, linestyle="dashed")
    clean.set(title="One cycle, all leads, with its wave limits", xlabel="Time from the QRS onset (ms)")
    return figure


def notch(scratch: Path) -> Figure:
    subject, potentials_uv = _simulate(4, noise={"mains_uv": 0, "muscle_uv": 0, "offset_uv": 0})
    onset = round(1000 * subject.truth[2].qrs_onset_s)
    lead_uv = potentials_uv[np.ptp(potentials_uv, axis=1).argmax()]
    figure = Figure((PAGE_WIDTH_IN, 2.2), layout="constrained")
    axes = figure.subplots()
    for label, colour, values_uv in (
        ("after a 50 Hz notch (Q 10)", PAPER.orange, signal.lfilter(*signal.iirnotch(50, 10, fs=1000), lead_uv)),
        ("unfiltered", PAPER.ink, lead_uv),
    ):
        band_uv = filter_inwards(values_uv[None, onset - 100 : onset + 250], 1000, 145)[0]
        axes.plot(np.arange(-100, 250), band_uv, color=colour, label=label)
    axes.set(xlim=(50, 230), ylim=(-110, 110), xlabel="Time from the QRS onset (ms)", ylabel="40-250 Hz (µV)")
    axes.set_title("A healthy beat: the notch rings where a late potential would lie")
    axes.legend(loc="upper right")
    return figure


def layouts(scratch: Path) -> Figure:
    figure = Figure((PAGE_WIDTH_IN, 2.8), layout="constrained")
    names = ("octahedral102", "strips64", "grid64", "12lead")
    for axes, name in zip(figure.subplots(1, len(names), sharex=True, sharey=True), names, strict=True):
        x_mm, y_mm, z_mm = load_layout(name).positions_mm.T
        axes.scatter(y_mm[x_mm < 0], z_mm[x_mm < 0], 14, facecolor="none", edgecolor=PAPER.muted, linewidth=0.6)
        axes.scatter(y_mm[x_mm >= 0], z_mm[x_mm >= 0], 14, PAPER.orange)
        axes.set(title=name, aspect="equal", xlim=(-190, 190), xlabel="y, to the left (mm)")
    figure.axes[0].set_ylabel("z, up (mm)")
    figure.suptitle("Seen from the front; rings are on the back")
    return figure


def simulator(scratch: Path) -> Figure:
    electrodes_mm = load_layout("12lead").positions_mm
    patterns = ("normal", "left_block", "right_block", "paced", "right_outflow", "lateral")
    heart = Heart(Body(fit_template(electrodes_mm), electrodes_mm, Anatomy()), patterns, qrs_ms=90, rate_hz=1000)
    times_ms = np.arange(-250.0, 550.0)
    figure = Figure((9, 5.2), layout="tight")
    for axes, pattern in zip(figure.subplots(len(patterns)), patterns, strict=True):
        beat = heart.complexes[pattern]
        p_waves = heart.p_waves["sinus"] if pattern in patterns[:3] else ()
        waves_uv = [wave.at(times_ms) for wave in (*beat.qrs, beat.t_wave)]
        ra, la, ll, *chest = np.sum(waves_uv + [wave.at(times_ms + PR_MS) for wave in p_waves], axis=0) / 1000
        limbs = [la - ra, ll - ra, ll - la, 1.5 * ra, 1.5 * la, 1.5 * ll]
        axes.plot(np.concatenate(limbs + chest), "k", linewidth=0.8)
        axes.set(xlim=(0, 9600), ylim=(-2.2, 2), ylabel=f"{pattern.replace('_', ' ')}\n(mV)", yticks=[-1, 0, 1])
        axes.set_xticks(np.arange(0, 9600, 200), [])
        axes.tick_params(length=0)
        axes.grid(color="mistyrose")
        for place, name in enumerate(("I", "II", "III", "aVR", "aVL", "aVF", *(f"V{n}" for n in range(1, 7)))):
            axes.text(800 * place + 20, 1.3, name)
    return figure
