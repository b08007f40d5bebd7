"""Late potentials in real people. It needs only the PTB records and this project.

python -m benchmarks.late_patients [verdicts] [figures] [grafts] [reach]
"""

import argparse
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.late_grafts import FORMS, graft
from benchmarks.late_runs import REACH_HEAD, Run, analyse, condition, reach_cells, read_record, share
from benchmarks.markdown import print_head, print_row
from benchmarks.shared_data import record_headers
from processing.maps.derived import DerivedLeads
from processing.micropotentials.alignment import stretch
from processing.micropotentials.band import filter_inwards
from processing.micropotentials.filtered_qrs import CRITERIA, measure_filtered_qrs
from torsomap_core.arrays import Floats
from torsomap_core.frames.micropotentials import LateForm, Verdict
from torsomap_core.frames.stream import StreamInfo

_BEFORE_MS, _AFTER_MS = 100, 150


def headers(*, healthy: bool | None = None) -> list[Path]:
    found = sorted(record_headers("ptbdb"), key=lambda header: (not _is_healthy(header), header.stem))
    return [header for header in found if healthy in (None, _is_healthy(header))]


def _is_healthy(header: Path) -> bool:
    return "Healthy control" in header.read_text(encoding="latin-1")


@cache
def as_recorded(header: Path) -> tuple[StreamInfo, Run]:
    info, potentials_uv = read_record(header)
    return info, analyse(info, condition(info, potentials_uv))


def verdicts() -> None:
    print_head("Record", "Group", "Beats", "`present`", "`indeterminate`", "Average: ms, ms, uV", "Its verdict")
    for header in headers():
        run = as_recorded(header)[1]
        saecg, counts = run.saecg, (run.calls(call).sum() for call in (Verdict.PRESENT, Verdict.INDETERMINATE))
        assert saecg is not None
        figures = f"{saecg.fqrs_ms:.0f}, {saecg.las40_ms:.0f}, {saecg.rms40_uv:.0f}"
        group = "healthy" if _is_healthy(header) else "patient"
        print_row(
            header.stem, group, len(run.results), *counts, figures, "borderline" * saecg.borderline or saecg.verdict
        )

    print_head("Healthy records", "`present`", "Most in one", "`indeterminate`")
    twelve = []
    for header in headers(healthy=True):
        info, potentials_uv = read_record(header)
        info = StreamInfo(info.source, info.rate_hz, info.channels[:12])
        twelve.append(analyse(info, condition(info, potentials_uv[:12])))
    for name, runs in (("15 leads", [as_recorded(each)[1] for each in headers(healthy=True)]), ("12 leads", twelve)):
        present = [run.calls(Verdict.PRESENT) for run in runs]
        worst = max(present, key=np.mean)
        print_row(name, share(present), share([worst]), share([run.calls(Verdict.INDETERMINATE) for run in runs]))


def plain_figures(info: StreamInfo, run: Run) -> tuple[list[int], Floats, Floats]:
    """The like beats, and their ``(n, 3)`` figures from their own X, Y and Z and from the mean of all the others'."""
    like = [at for at, beat in enumerate(run.beats) if beat.family == 0 and beat.averageable]
    beats, derived = [run.beats[at] for at in like], DerivedLeads(info)
    onset, offset = np.median(
        [[b.qrs_onset_sample - b.fiducial_sample, b.qrs_offset_sample - b.fiducial_sample] for b in beats], axis=0
    )
    n_qrs = round(offset - onset)
    middle, filtered = _BEFORE_MS + n_qrs // 2, []
    for beat in beats:
        first = beat.fiducial_sample + onset - _BEFORE_MS - beat.first_sample
        xyz_uv = stretch(derived.xyz(beat.potentials_uv, beat.good), first, _BEFORE_MS + n_qrs + _AFTER_MS)
        filtered.append(filter_inwards(xyz_uv, info.rate_hz, middle))
    own_uv = np.array(filtered)
    both = []
    for xyz_uv in (own_uv, (own_uv.sum(axis=0) - own_uv) / (len(own_uv) - 1)):
        found = measure_filtered_qrs(
            np.linalg.norm(xyz_uv, axis=1), info.rate_hz, _BEFORE_MS, middle, floor_uv=CRITERIA[40].floor_uv
        )
        both.append(np.column_stack([found.fqrs_ms, found.las40_ms, found.rms40_uv]))
    return like, both[0], both[1]


def figures() -> None:
    """A beat without figures counts as an infinite error."""
    rows: dict[str, list[tuple[Floats, Floats]]] = {}
    for header in headers():
        info, run = as_recorded(header)
        like, from_xyz, others = plain_figures(info, run)
        alone = analyse(info, [replace(beat, family=1, new_family=True) for beat in run.beats])
        for name, values in (
            ("All leads, with the usual beat as a prior", run.figures[like]),
            ("All leads, with no prior", alone.figures[like]),
            ("X, Y and Z of the one beat", np.pad(from_xyz, ((0, 0), (0, 3)), constant_values=np.nan)),
        ):
            rows.setdefault(name, []).append((values, others))
    print_head("One beat, from", "Filtered QRS, ms", "LAS40, ms", "RMS40, %", "Stated uncertainty", "Within twice that")
    for name, pairs in rows.items():
        values, others = (np.vstack(each) for each in zip(*pairs, strict=True))
        errors = np.nan_to_num(np.abs(values[:, :3] - others), nan=np.inf)
        medians = np.median(errors * [1, 1, 100] / np.where([0, 0, 1], others, 1), axis=0)
        stated = covered = "-"
        if np.isfinite(values[:, 3:]).any():
            stated = "{:.0f} ms, {:.0f} ms, {:.0f} uV".format(*np.nanmedian(values[:, 3:], axis=0))
            covered = "{:.0f}, {:.0f}, {:.0f} %".format(*100 * np.mean(errors <= 2 * values[:, 3:], axis=0))
        print_row(name, *(f"{median:.1f}" for median in medians), stated, covered)


def grafts() -> None:
    """10 uV on the strongest lead, in a random third of the beats of the healthy records."""
    print_head("Grafted", "`present` with", "`present` without", "Named by its form", "Filtered QRS grew by, ms")
    for form in FORMS:
        hits, false_alarms, named, growths_ms = [], [], [], []
        for seed, header in enumerate(headers(healthy=True)):
            info, potentials_uv = read_record(header)
            grafted_uv, truth = graft(info, potentials_uv, as_recorded(header)[1], form, 10, seed)
            run, truth = analyse(info, condition(info, grafted_uv)).against(truth, warm_up_s=0)
            present, carries = run.calls(Verdict.PRESENT), truth[:, 2] > 0
            hits.append(present[carries])
            false_alarms.append(present[~carries])
            named.append(run.named(LateForm(form.split()[-1]))[present & carries])
            growths_ms.append(np.nanmedian(run.figures[carries, 0]) - np.nanmedian(run.figures[~carries, 0]))
        print_row(form, share(hits), share(false_alarms), share(named), f"{np.median(growths_ms):.0f}")


def reach() -> None:
    """Each healthy record gets a graft of the size that its beats say would have shown."""
    print_head(*REACH_HEAD)
    for form in ("after", "short tail", "inside"):
        cases, (start_ms, stop_ms, _) = [], FORMS[form]
        for seed, header in enumerate(headers(healthy=True)):
            (info, potentials_uv), plain = read_record(header), as_recorded(header)[1]
            size_uv = plain.stated_uv(start_ms, stop_ms - start_ms)
            grafted_uv, truth = graft(info, potentials_uv, plain, form, size_uv, 100 + seed)
            cases.append((size_uv, *analyse(info, condition(info, grafted_uv)).against(truth)))
        print_row(form, *reach_cells(cases))


def main() -> None:
    parts = {part.__name__: part for part in (verdicts, figures, grafts, reach)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
