"""Single-beat late potentials in recordings from the independent stream tool.

python -m benchmarks.late_potentials [PART ...] [--bodies ...] [--seeds N] [--first-seed S]
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks import late_disturbances as trouble
from benchmarks.late_runs import Run, Signal, analyse, area_under_roc, condition, run_parts, share
from benchmarks.late_runs import synthetic as make_signal
from benchmarks.markdown import print_head, print_row
from processing.maps.derived import DerivedLeads
from processing.micropotentials.band import filter_backwards
from torsomap_core.arrays import Flags, Floats
from torsomap_core.frames.micropotentials import Verdict

SECONDS = 60
LATE_SPAN_MS = (5, 55)  # after the true QRS offset: all that a late potential can cover


def run(signal: Signal) -> tuple[Run, Floats]:
    return analyse(signal.info, condition(signal.info, signal.potentials_uv)).against(signal.truth)


def figures(found: Run, name: str) -> Floats:
    return np.array([getattr(result.late, name) for result in found.results], dtype=float)


def rival_scores(signal: Signal, found: Run, truth: Floats) -> tuple[Floats, Floats]:
    """The RMS of the filtered residue and of the filtered vector magnitude. Both are told the true QRS offset."""
    derived, residues, vectors = DerivedLeads(signal.info), [], []
    for beat, result, offset_s in zip(found.beats, found.results, truth[:, 1], strict=True):
        samples = round(1000 * offset_s) + np.arange(*LATE_SPAN_MS)
        assert result.residue is not None
        residues.append(np.mean(result.residue.filtered_curve_uv[samples - result.residue.first_sample] ** 2))
        xyz_uv = filter_backwards(derived.xyz(beat.potentials_uv, beat.good), 1000)
        vectors.append(np.mean(xyz_uv[:, samples - beat.first_sample] ** 2))
    return np.array(residues), np.array(vectors)


def detection(bodies: list[str], seeds: range) -> None:
    print_head("Body", "Size", "`late_score`", "Worst seed", "Residue", "Single-beat XYZ", "`present` with", "without")
    for body in bodies:
        for late_uv in (3, 5):
            areas, runs = [], []
            for seed in seeds:
                signal = make_signal(body, seed, seconds=SECONDS, late_uv=late_uv)
                found, truth = run(signal)
                scores = figures(found, "score"), *rival_scores(signal, found, truth)
                areas.append([area_under_roc(values, truth[:, 2] > 0) for values in scores])
                runs.append((found.without_beats(), truth))
            ours, *rivals = (f"{mean:.3f}" for mean in np.mean(areas, axis=0))
            print_row(body, f"{late_uv} uV", ours, f"{min(areas)[0]:.3f}", *rivals, *map(share, _split(runs)))


def handicaps(bodies: list[str], seeds: range) -> None:
    print_head("Body", "Size", "No learned map", "No positions")
    for body in bodies:
        areas = []
        for seed in seeds:
            signal = make_signal(body, seed, seconds=SECONDS, late_uv=3)
            beats = condition(signal.info, signal.potentials_uv)
            runs = analyse(signal.info, beats, learn_map=False), analyse(replace(signal.info, positions_mm=None), beats)
            matched = [one.against(signal.truth) for one in runs]
            areas.append([area_under_roc(figures(one, "score"), truth[:, 2] > 0) for one, truth in matched])
        print_row(body, "3 uV", *(f"{mean:.3f}" for mean in np.mean(areas, axis=0)))


def verdicts(bodies: list[str], seeds: range) -> None:
    cases: dict[str, dict[str, float]] = {
        "10 uV in half": {"late_uv": 10},
        "10 uV in all": {"late_uv": 10, "late_share": 1},
        "none": {"late_share": 0},
        "none, 30 uV noise": {"late_share": 0, "noise_uv": 30},
    }
    print_head(
        "Body", "Late potential", "`present` with", "`present` without", "`absent`", "Detectable uV",
        "Size uV", "Duration ms", "Site error mm",
    )  # fmt: skip
    for body in bodies:
        for name, options in cases.items():
            runs = [run(make_signal(body, seed, seconds=SECONDS, **options)) for seed in seeds]
            hits, false_alarms = _split(runs)
            found = [
                (result.late, row[3:])
                for one, truth in runs
                for result, row in zip(one.results, truth, strict=True)
                if row[2] and result.late.site_mm is not None
            ]
            estimates = [[late.amplitude_uv, late.duration_ms, np.linalg.norm(late.site_mm - at)] for late, at in found]
            medians = [f"{value:.1f}" for value in np.median(np.array(estimates), axis=0)] if found else "---"
            detectable_uv = np.nanmedian(np.concatenate([figures(one, "detectable_uv") for one, _ in runs]))
            absent = share([one.calls(Verdict.ABSENT) for one, _ in runs])
            print_row(body, name, share(hits), share(false_alarms), absent, f"{detectable_uv:.1f}", *medians)


def _split(runs: list[tuple[Run, Floats]]) -> tuple[list[Flags], list[Flags]]:
    """The calls of ``present`` in beats with a late potential, and in those without."""
    calls = [(one.calls(Verdict.PRESENT), truth[:, 2] > 0) for one, truth in runs]
    return [present[carries] for present, carries in calls], [present[~carries] for present, carries in calls]


def disturbed(bodies: list[str], seeds: range) -> None:
    """A quarter of the beats carry 10 uV, and the tool's own 5 uV of noise stays."""

    def recorded(name: str, band_uv: float) -> Callable[[str, Floats, np.random.Generator], Floats]:
        return lambda _, clean_uv, rng: clean_uv + trouble.recorded_noise(name, clean_uv.shape, band_uv, rng)

    def muscle(kind: str) -> Callable[[str, Floats, np.random.Generator], Floats]:
        return lambda body, clean_uv, rng: (
            clean_uv + 20 * np.outer(trouble.muscle_map(body, rng), trouble.muscle_course(kind, clean_uv.shape[1], rng))
        )

    cases = {
        "nstdb muscle noise, 5 uV": recorded("ma", 5),
        "nstdb electrode motion, 2 uV": recorded("em", 2),
        "muscle in the torso, steady": muscle("steady"),
        "muscle in the torso, nstdb course": muscle("recorded"),
        "muscle in the torso, bursts": muscle("bursts"),
        "flat, railed, noisy and humming lead": lambda _, clean_uv, rng: trouble.spoil_leads(clean_uv, rng),
    }
    runs = defaultdict(list)
    for seed in seeds:
        body = bodies[seed // 2 % len(bodies)]
        signal = make_signal(body, seed, seconds=SECONDS, late_uv=10, late_share=0.25)
        for name, disturb in cases.items():
            potentials_uv = disturb(body, signal.potentials_uv, np.random.default_rng([1, seed]))
            found, truth = run(replace(signal, potentials_uv=potentials_uv))
            runs[name].append((found.without_beats(), truth))
    print_head("Added", "`present` with", "`present` without", "`indeterminate`")
    for name, done in runs.items():
        print_row(name, *map(share, _split(done)), share([one.calls(Verdict.INDETERMINATE) for one, _ in done]))


if __name__ == "__main__":
    run_parts(__doc__, detection, verdicts, disturbed, handicaps, n_seeds=8)
