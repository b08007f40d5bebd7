"""What filters, hum and a wrong rate or gain do to the verdicts, and whether sound recordings are left in peace.

python -m benchmarks.doubts notches | low-passes | hum | scale | sound | traces
"""

import argparse
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from acquisition.pipeline import Conditioner
from benchmarks.late_runs import read_record
from benchmarks.markdown import print_head, print_row
from benchmarks.shared_data import DATA, SHARED
from benchmarks.wiring import PEOPLE, Case, body_case, sound_cases
from torsomap.offline import Analysis
from torsomap_core.arrays import Floats
from torsomap_core.doubts import DoubtLog
from torsomap_core.frames.beats import LeadReport, Samples
from torsomap_core.frames.doubts import DoubtKind
from torsomap_core.frames.micropotentials import BeatResult, Verdict
from torsomap_core.frames.saecg import Saecg
from torsomap_core.settings.conditioning import ConditioningSettings

Spoiler = Callable[[Case], Case]

RATE_HZ = 1000
HEALTHY_RECORDS = ("s0291lre", "s0299lre", "s0306lre", "s0311lre")
_OWN_KINDS = (DoubtKind.NOTCH, DoubtKind.LOW_PASS, DoubtKind.HUM, DoubtKind.RATE, DoubtKind.GAIN)


@dataclass
class Tally:
    """Every beat counts, from the first on."""

    verdicts: Counter[Verdict] = field(default_factory=Counter)
    worst: Counter[Verdict] = field(default_factory=Counter)  # the most of each verdict in one run, in per cent
    n_runs: int = 0
    n_named: int = 0
    n_averages_present: int = 0

    def add(self, case: Case, kind: DoubtKind | None = None) -> None:
        analysis, log = Analysis(case.info), DoubtLog()
        frames = [frame for block in case.blocks() for frame in analysis.push(block)] + analysis.finish()
        for frame in frames:
            log.add(frame)
        verdicts = Counter(frame.late.verdict for frame in frames if isinstance(frame, BeatResult))
        self.verdicts += verdicts
        self.worst |= Counter({verdict: round(100 * n / verdicts.total()) for verdict, n in verdicts.items()})
        self.n_runs += 1
        self.n_named += any(doubt.kind is kind for doubt in log.standing)
        self.n_averages_present += any(isinstance(each, Saecg) and each.verdict is Verdict.PRESENT for each in frames)

    def share(self, verdict: Verdict, *, with_worst: bool = False) -> str:
        share = f"{100 * self.verdicts[verdict] / max(self.verdicts.total(), 1):.1f} %"
        return f"{share} ({self.worst[verdict]} %)" if with_worst else share


def tally(cases: Iterable[Case], spoilers: Iterable[Spoiler], kind: DoubtKind | None) -> Tally:
    """The spoilers take turns, so that each meets every body."""
    total, turns = Tally(), list(spoilers)
    for turn, case in enumerate(cases):
        total.add(turns[turn % len(turns)](case), kind)
    return total


def through(sections: Floats, *, zero_phase: bool = False) -> Spoiler:
    def spoil(case: Case) -> Case:
        first_uv, step_uv = case.potentials_uv[:, :1], case.info.leads[0].scale
        passed_uv = (signal.sosfiltfilt if zero_phase else signal.sosfilt)(sections, case.potentials_uv - first_uv)
        return replace(case, potentials_uv=np.round((passed_uv + first_uv) / step_uv) * step_uv)

    return spoil


def with_hum(hz: float, size_uv: float, *, restless: bool = False) -> Spoiler:
    """With its third and fifth harmonics. A ``restless`` one drifts by 0.05 Hz, and swells and fades by half."""

    def spoil(case: Case) -> Case:
        rng, times_s = np.random.default_rng(0), np.arange(case.potentials_uv.shape[1]) / RATE_HZ
        phase = 2 * np.pi * hz * times_s + restless * 0.05 * 40 * np.sin(2 * np.pi * times_s / 40)
        swell = 1 + restless * 0.5 * np.sin(2 * np.pi * times_s / 23)
        hum_uv = sum(
            share * rng.standard_normal((case.info.n_leads, 2)) @ [np.sin(order * phase), np.cos(order * phase)]
            for order, share in ((1, 1), (3, 0.2), (5, 0.1))
        )
        return replace(case, potentials_uv=case.potentials_uv + size_uv * swell * hum_uv)

    return spoil


@cache
def bodies(seeds: range, seconds: float, late_uv: float) -> list[Case]:
    share = 1 if late_uv else 0
    return [body_case(body, seed, seconds, late_uv=late_uv, late_share=share) for body in PEOPLE for seed in seeds]


@cache
def clinical(seeds: range, seconds: float, form: str) -> list[Case]:
    """A 10 uV late potential of a patient's form in every beat."""
    cases = []
    with tempfile.TemporaryDirectory() as scratch:
        for body in (DATA / "bodies" / name for name in PEOPLE):
            for seed in seeds:
                flags = [f"--form={form}", "--pattern=all", f"--seconds={seconds}", f"--seed={seed}"]
                stem = Path(scratch) / "case"
                subprocess.run([sys.executable, SHARED / "tools" / "make_clinical.py", body, stem, *flags], check=True)
                cases.append(Case(*read_record(stem.with_suffix(".hea"), body / "layout.csv")))
    return cases


@cache
def healthy_records(seconds: float) -> list[Case]:
    records = (read_record(DATA / "ptbdb" / f"{name}.hea") for name in HEALTHY_RECORDS)
    return [Case(info, potentials_uv[:, : round(seconds * RATE_HZ)]) for info, potentials_uv in records]


def notch_filters() -> Iterator[tuple[str, list[Floats]]]:
    for q in (5, 10, 30):
        yield f"Notch, Q {q}", [signal.tf2sos(*signal.iirnotch(hz, q, RATE_HZ)) for hz in (50, 60)]
    for order, half_hz in ((2, 2), (4, 5)):
        bands_hz = [(hz - half_hz, hz + half_hz) for hz in (50, 60)]
        sections = [signal.butter(order, band_hz, "bandstop", fs=RATE_HZ, output="sos") for band_hz in bands_hz]
        yield f"Band-stop, order {order}, {2 * half_hz} Hz wide", sections


def notches(seeds: range, seconds: float) -> None:
    print_head("Filter", "Named", "Healthy `present` (worst run)", "Healthy PTB `present`", "10 uV found", "`absent`")
    rows: list[tuple[str, list[Spoiler]]] = [("None", [lambda case: case])]
    for name, designs in notch_filters():
        rows += [
            (name + ", zero-phase" * both, [through(each, zero_phase=both) for each in designs])
            for both in (False, True)
        ]
    for name, spoilers in rows:
        groups = bodies(seeds, seconds, 0), healthy_records(seconds), bodies(seeds, seconds, 10)
        healthy, real, late = tallies = [tally(cases, spoilers, DoubtKind.NOTCH) for cases in groups]
        shares = [each.share(Verdict.PRESENT, with_worst=True) for each in (healthy, real)]
        print_row(name, _named(tallies), *shares, late.share(Verdict.PRESENT), late.share(Verdict.ABSENT))


def low_passes(seeds: range, seconds: float) -> None:
    titles = (
        "Healthy `present`",
        "Healthy averages `present`",
        "10 uV found",
        "`absent`",
        "Tail `absent`",
        "Spike `absent`",
    )
    print_head("Cut-off", "Named", *titles)
    for hz in (None, 35, 70, 100, 150):
        spoilers: list[Spoiler] = [lambda case: case]
        if hz is not None:
            designs = [
                (signal.butter(order, hz, fs=RATE_HZ, output="sos"), both) for order, both in ((4, 0), (2, 0), (4, 1))
            ]
            spoilers = [through(sections, zero_phase=bool(both)) for sections, both in designs]
        groups = [[*bodies(seeds, seconds, 0), *healthy_records(seconds)], bodies(seeds, seconds, 10)]
        groups += [clinical(seeds, seconds, form) for form in ("tail", "short")]
        healthy, late, tail, spike = tallies = [tally(cases, spoilers, DoubtKind.LOW_PASS) for cases in groups]
        averages = f"{healthy.n_averages_present} of {healthy.n_runs}"
        absent = [each.share(Verdict.ABSENT) for each in (late, tail, spike)]
        shares = healthy.share(Verdict.PRESENT), averages, late.share(Verdict.PRESENT), *absent
        print_row(f"{hz} Hz" if hz else "None", _named(tallies), *shares)


def hum(seeds: range, seconds: float) -> None:
    print_head("Hum", "Named", "Beats found", "Healthy `present`", "10 uV found")
    groups = [*bodies(seeds, seconds, 0), *healthy_records(seconds)], bodies(seeds, seconds, 10)
    n_beats = sum(tally(cases, [lambda case: case], None).verdicts.total() for cases in groups)
    for name, spoiler in {
        "16.7 Hz, 100 uV": with_hum(16.7, 100),
        "16.7 Hz, 100 uV, drifting and swelling": with_hum(16.7, 100, restless=True),
        "25 Hz, 500 uV": with_hum(25, 500),
        "37.3 Hz, 20 uV": with_hum(37.3, 20),
    }.items():
        healthy, late = tallies = [tally(cases, [spoiler], DoubtKind.HUM) for cases in groups]
        found = f"{healthy.verdicts.total() + late.verdicts.total()} of {n_beats}"
        print_row(name, _named(tallies), found, healthy.share(Verdict.PRESENT), late.share(Verdict.PRESENT))


def scale(seeds: range, seconds: float) -> None:
    print_head("Fault", "Named", "Beats given a verdict")
    headers = sorted((DATA / "ptbdb").glob("*.hea"))
    records = [Case(info, uv[:, : round(seconds * RATE_HZ)]) for info, uv in map(read_record, headers)]
    for kind, factor in ((DoubtKind.RATE, 0.5), (DoubtKind.RATE, 2), (DoubtKind.GAIN, 0.1), (DoubtKind.GAIN, 10)):
        total = Tally()
        for case in [*bodies(seeds, seconds, 10), *records]:
            if kind is DoubtKind.RATE:
                total.add(replace(case, info=replace(case.info, rate_hz=factor * RATE_HZ)), kind)
            else:
                leads = tuple(replace(lead, scale=factor * lead.scale) for lead in case.info.leads)
                total.add(Case(replace(case.info, channels=leads), factor * case.potentials_uv), kind)
        n_judged = total.verdicts.total() - total.verdicts[Verdict.INDETERMINATE]
        print_row(f"{kind} times {factor:g}", _named([total]), f"{n_judged} of {total.verdicts.total()}")


def sound(seeds: range, _: float) -> None:
    """A doubt counts however briefly it stands."""
    groups: dict[str, list[str]] = {}
    for group, name, case in sound_cases(seeds):
        if group != "ludb":  # its amplitudes are not true, and a third of it has been smoothed
            reports = [frame for frame in _conditioned(case) if isinstance(frame, LeadReport)]
            titles = {doubt.title for report in reports for doubt in report.doubts if doubt.kind in _OWN_KINDS}
            titles |= {"cannot count beats" for report in reports if report.uncounted}
            groups.setdefault(group, []).append(f"{name}: {', '.join(titles)}" if titles else "")
    print_head("Recordings", "Number", "Doubts of filters, hum, rate or gain")
    for group, found in groups.items():
        print_row(group, len(found), "; ".join(filter(None, found)) or "none")


def traces(*_: object) -> None:
    """The baseline is what was taken off; a deflection is its departure from its own mean over about 0.3 s."""
    print_head("MIT-BIH record", "Largest deflection drawn in the first 5 minutes")
    for name in ("106", "119", "203", "207", "208"):
        info, potentials_uv = read_record(DATA / "mitdb" / f"{name}.hea")
        case = Case(info, potentials_uv[:, : info.samples_in(300_000)])
        frames = _conditioned(case, with_samples=True)
        trace_uv = np.hstack([frame.potentials_uv for frame in frames if isinstance(frame, Samples)])
        baseline_uv = ndimage.gaussian_filter1d(case.potentials_uv - trace_uv, info.samples_in(20))  # less the hum
        drawn_uv = baseline_uv - ndimage.gaussian_filter1d(baseline_uv, info.samples_in(100))
        print_row(name, f"{np.abs(drawn_uv[:, info.samples_in(3000) : -info.samples_in(500)]).max():.0f} uV")


def _conditioned(case: Case, *, with_samples: bool = False) -> list[object]:
    conditioner = Conditioner(case.info, ConditioningSettings(), with_samples=with_samples, with_cycles=False)
    return [frame for block in case.blocks() for frame in conditioner.push(block)]


def _named(tallies: list[Tally]) -> str:
    return f"{sum(each.n_named for each in tallies)} of {sum(each.n_runs for each in tallies)}"


if __name__ == "__main__":
    parts = {"notches": notches, "low-passes": low_passes, "hum": hum, "scale": scale, "sound": sound, "traces": traces}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=40)
    arguments = parser.parse_args()
    for part in arguments.parts:
        parts[part](range(100, 100 + arguments.seeds), arguments.seconds)
