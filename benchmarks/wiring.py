"""How often miswired leads are named and repaired, and whether sound recordings are left in peace.

python -m benchmarks.wiring faults | sites | sound | limbs
"""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

from acquisition.pipeline import Conditioner
from benchmarks.late_runs import read_record, stream_tool
from benchmarks.markdown import print_head, print_row
from benchmarks.shared_data import DATA
from hardware_sim.scenario import DEMO, load_scenario
from hardware_sim.subject import Subject
from torsomap.offline import Analysis
from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import LeadReport
from torsomap_core.frames.doubts import Doubt, DoubtKind
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.stream import RawBlock, StreamInfo
from torsomap_core.rewiring import as_marker_text, rewiring_matrix
from torsomap_core.settings.conditioning import ConditioningSettings
from torsomap_core.settings.settings import Settings

PEOPLE = ("cinc2007", "ecgsim_male")
WAYS = ("swap", "invert", "copy", "halve", "strips", "upside down")
_STRIP = 7
_RHYTHMS: dict[str, dict[str, Any]] = {
    "sinus": {},
    "fibrillation": {"kind": "fibrillation", "rate_bpm": 130},
    "paced": {"kind": "paced"},
    "left block": {"block": "left"},
    "right block": {"block": "right"},
    "bigeminy": {"ectopic_share": 1, "ectopic_sites": ["lateral", "apical"]},
    "asystole": {"kind": "asystole"},
}


@dataclass(frozen=True, eq=False)
class Case:
    """``potentials_uv`` is ``(n_leads, n_samples)``."""

    info: StreamInfo
    potentials_uv: Floats

    def blocks(self) -> Iterator[RawBlock]:
        offsets, scales = np.array([(lead.offset, lead.scale) for lead in self.info.leads]).T[:, :, None]
        for at in range(0, self.potentials_uv.shape[1], 2000):
            yield RawBlock(at, (self.potentials_uv[:, at : at + 2000] - offsets) / scales)

    def doubts(self) -> Iterator[tuple[float, Doubt]]:
        """Each report's doubts of wiring and axes, with its time in seconds."""
        conditioner = Conditioner(self.info, ConditioningSettings(), with_samples=False, with_cycles=False)
        for frame in (frame for block in self.blocks() for frame in conditioner.push(block)):
            for doubt in frame.doubts if isinstance(frame, LeadReport) else ():
                if doubt.kind in (DoubtKind.WIRING, DoubtKind.AXES):
                    yield frame.first_sample / self.info.rate_hz, doubt

    def site_mm(self, **conditioning: Any) -> Floats:
        """The median site of the late potentials that are present."""
        analysis = Analysis(self.info, Settings(conditioning=ConditioningSettings(**conditioning)))
        results = [frame for block in self.blocks() for frame in analysis.push(block) if isinstance(frame, BeatResult)]
        sites_mm = [result.late.site_mm for result in results if result.late.site_mm is not None]
        return np.asarray(np.median(sites_mm, axis=0)) if sites_mm else np.full(3, np.nan)


def body_case(body: str, seed: int, seconds: float, **options: float) -> Case:
    folder = DATA / "bodies" / body
    with tempfile.TemporaryDirectory() as scratch:
        stream_tool()["make_stream"](folder, Path(scratch) / "case", seconds, seed=seed, **options)
        return Case(*read_record(Path(scratch) / "case.hea", folder / "layout.csv"))


def miswirings(case: Case, way: str, rng: np.random.Generator) -> Iterator[tuple[Case, Floats]]:
    """Endless spoiled copies, each with the matrix that spoiled it. Single faults hit the largest quarter of leads."""
    n = case.info.n_leads
    band = signal.butter(2, [8, 40], "band", fs=case.info.rate_hz, output="sos")
    qrs = signal.sosfiltfilt(band, case.potentials_uv[:, :5000] - case.potentials_uv[:, :5000].mean(axis=0))
    large, likeness = np.argsort(-qrs.std(axis=1))[: n // 4], np.corrcoef(qrs)
    while True:
        matrix, one = np.eye(n), rng.choice(large)
        unlike = large[likeness[one, large].argmin()]
        first, second = rng.permutation(n // _STRIP)[:2, None] * _STRIP + np.arange(_STRIP)
        rows, sources, factor = {
            "swap": ([one, unlike], [unlike, one], 1),
            "invert": ([one], [one], -1),
            "copy": ([one], [unlike], 1),
            "halve": ([one], [one], 0.5),
            "strips": ([*first, *second], [*second, *first], 1),
            "upside down": (list(first), list(first[::-1]), 1),
        }[way]
        matrix[rows] = factor * matrix[sources]
        yield replace(case, potentials_uv=matrix @ case.potentials_uv), matrix


def repair_steps(doubt: Doubt | None) -> tuple[str, ...]:
    return tuple(as_marker_text(doubt.repair).splitlines()) if doubt else ()


def print_table(titles: list[str], rows: list[list[str]]) -> None:
    print_head(*titles)
    for row in rows:
        print_row(*row)


def faults(seeds: range, n_each: int) -> None:
    rows = []
    for body in PEOPLE:
        cases = [body_case(body, seed, 20) for seed in seeds]
        for way in WAYS:
            rng, named, repaired, times_s = np.random.default_rng(0), 0, 0, [0.0]
            for case in cases:
                for _, (spoiled, matrix) in zip(range(n_each), miswirings(case, way, rng), strict=False):
                    at_s, doubt = next(spoiled.doubts(), (0, None))
                    guilty = set(np.array(case.info.labels)[(matrix != np.eye(len(matrix))).any(axis=1)])
                    if doubt and guilty <= set(doubt.leads) and len(doubt.leads) <= len(guilty) + 1:
                        named += 1
                        times_s.append(at_s)
                    mended = rewiring_matrix(case.info, repair_steps(doubt)) @ matrix
                    repaired += np.allclose(mended, np.eye(len(matrix)), atol=0.05)
            tally = f"{named} of {len(cases) * n_each}"
            rows.append([body, way, tally, f"{max(times_s):.1f} s", "-" if way == "copy" else str(repaired)])
    print_table(["Body", "Fault", "Named", "At the latest", "Repaired exactly"], rows)


def sites(seeds: range) -> None:
    rows = []
    for body in PEOPLE:
        moved_mm: dict[str, list[list[float]]] = {way: [] for way in WAYS[:5]}
        for seed in seeds:
            case, rng = body_case(body, seed, 30, late_uv=10), np.random.default_rng(seed)
            sound_mm = case.site_mm()
            for way, distances_mm in moved_mm.items():
                spoiled, _ = next(miswirings(case, way, rng))
                found_mm = [spoiled.site_mm(wiring=wiring) for wiring in ("off", "repair")]
                distances_mm.append(np.linalg.norm(found_mm - sound_mm, axis=1).tolist())
        for way, distances_mm in moved_mm.items():
            rows.append([body, way, *(", ".join(f"{mm:.0f}" for mm in each) for each in np.transpose(distances_mm))])
    print_table(["Body", "Fault", "Site moved, unchecked (mm)", "With --repair-wiring (mm)"], rows)


def records(*folders: str) -> Iterator[tuple[str, Case]]:
    for header in sorted(header for folder in folders for header in (DATA / folder).glob("*.hea")):
        yield header.stem, Case(*read_record(header))


def sound_cases(seeds: range) -> Iterator[tuple[str, str, Case]]:
    for body in (*PEOPLE, "utah_cage"):
        for seed in seeds:
            yield body, f"seed {seed}", body_case(body, seed, 20, noise_uv=(5, 30)[seed % 2])
    yield from (("ptbdb", *record) for record in records("ptbdb", "ptbdb_12lead"))
    yield from (("ludb", *record) for record in records("ludb"))
    layouts = ("octahedral102", "strips32", "strips64", "grid64", "strips128", "spiral16", "12lead")
    for turn, (name, rhythm) in enumerate(_RHYTHMS.items()):
        for group, varied in (("demo", {}), ("other subjects", {"layout": layouts[turn], "anatomy": turn + 1})):
            subject = Subject(load_scenario(None, DEMO, {"subject": {"rhythm": rhythm, **varied}}).subject)
            yield group, name, Case(subject.info, subject.info.leads_uv(subject.read(30_000).counts))


def sound(seeds: range) -> None:
    groups: dict[str, list[str]] = {}
    for group, name, case in sound_cases(seeds):
        titles = {doubt.title for _, doubt in case.doubts()}
        groups.setdefault(group, []).append(f"{name}: {', '.join(titles)}" if titles else "")
    rows = [[group, str(len(found)), "; ".join(filter(None, found)) or "none"] for group, found in groups.items()]
    print_table(["Recordings", "Number", "Doubts of wiring or axes"], rows)


def limbs() -> None:
    rows = []
    for folder in ("ptbdb", "ludb"):
        cases = [replace(case, potentials_uv=case.potentials_uv[:, :20_000]) for _, case in records(folder)]
        for swap in ("swap RA LA", "swap RA LL", "swap LA LL"):
            found = []
            for case in cases:
                spoiled = replace(case, potentials_uv=rewiring_matrix(case.info, [swap]) @ case.potentials_uv)
                found.append(repair_steps(next(spoiled.doubts(), (0, None))[1]))
            rows.append([folder, swap, f"{sum(map(bool, found))} of {len(found)}", str(found.count((swap,)))])
    print_table(["Records", "Fault", "Doubted", "With the right repair"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["faults", "sites", "sound", "limbs"])
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--each", type=int, default=10, help="faults of each kind on each recording")
    arguments = parser.parse_args()
    chosen = range(100, 100 + arguments.seeds)
    parts = {"faults": lambda: faults(chosen, arguments.each), "sites": lambda: sites(chosen), "limbs": limbs}
    parts.get(arguments.part, lambda: sound(chosen))()
