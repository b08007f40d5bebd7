"""The forms and patterns that patients have, in recordings from the independent clinical tool.

python -m benchmarks.late_forms [PART ...] [--bodies ...] [--seeds N] [--first-seed S]
"""

import numpy as np

from benchmarks.late_patients import headers
from benchmarks.late_runs import (
    REACH_HEAD,
    WARM_UP_S,
    Run,
    analyse,
    clinical,
    clinical_tool,
    condition,
    reach_cells,
    run_parts,
    share,
)
from benchmarks.markdown import print_head, print_row
from benchmarks.shared_data import DATA
from torsomap_core.arrays import Floats
from torsomap_core.frames.micropotentials import LateForm, Verdict
from torsomap_core.frames.recurrence import LatePattern

_NAMES = {"tail": LateForm.TAIL, "early": LateForm.TAIL, "short": LateForm.AFTER, "inside": LateForm.INSIDE}
_PATTERNS = {
    "all": LatePattern.STEADY,
    "random": LatePattern.INTERMITTENT,
    "alternate": LatePattern.ALTERNATING,
    "wenckebach": LatePattern.WENCKEBACH,
}
_HEAD = "`present` with", "`present` without", "Named by its form", "Pattern named"

Scored = tuple[Run, Floats]


def run(source: str, seed: int, warm_up_s: float = 0, **options: str | float) -> Scored:
    """By default every beat is scored, the first ones too."""
    signal = clinical(DATA / source, seed, **options)
    found, truth = analyse(signal.info, condition(signal.info, signal.potentials_uv)).against(signal.truth, warm_up_s)
    return found.without_beats(), truth


def _cells(runs: list[Scored], form: str, pattern: str) -> list[str]:
    calls = [(one.calls(Verdict.PRESENT), truth[:, 2] > 0, one.named(_NAMES[form])) for one, truth in runs]
    n_named = sum(bool(one.recurring) and one.recurring[0].pattern is _PATTERNS.get(pattern) for one, _ in runs)
    return [
        share([present[carries] for present, carries, _ in calls]),
        share([present[~carries] for present, carries, _ in calls]),
        share([named[present & carries] for present, carries, named in calls]),
        f"{n_named} of {len(runs)}" if pattern in _PATTERNS else "-",
    ]


def grafted(_: list[str], seeds: range) -> None:
    """One seed for each healthy record."""
    print_head("Form", "Pattern", *_HEAD, "Beats whose filtered QRS is on the right side", "It grew by, ms")
    for form, pattern in (("tail", "random"), ("early", "random"), ("tail", "alternate"), ("tail", "all")):
        runs = [
            run(str(header), seeds.start + at, form=form, pattern=pattern)
            for at, header in enumerate(headers(healthy=True))
        ]
        sides, growths_ms = [], []
        for one, truth in runs if pattern != "all" else ():
            fqrs_ms, carries = one.figures[:, 0], truth[:, 2] > 0
            medians_ms = np.nanmedian(fqrs_ms[~carries]), np.nanmedian(fqrs_ms[carries])
            sides.append((fqrs_ms > np.mean(medians_ms)) == carries)
            growths_ms.append(medians_ms[1] - medians_ms[0])
        alternation = (share(sides), f"{np.median(growths_ms):.0f}") if sides else ("-", "-")
        print_row(form, pattern, *_cells(runs, form, pattern), *alternation)


def bodies(names: list[str], seeds: range) -> None:
    cases = (
        ("early", "random", "restless"),
        ("inside", "random", "steady"),
        ("tail", "random", "diaphragm"),
        ("tail", "wenckebach", "steady"),
        ("short", "alternate", "restless"),
    )
    print_head("Body", "Form, pattern, noise", *_HEAD)
    done = {}
    for body in names:
        for form, pattern, noise in cases:
            # Each case has seeds of its own, and so other sites.
            first = 1000 * cases.index((form, pattern, noise))
            runs = [run(f"bodies/{body}", first + seed, form=form, pattern=pattern, noise=noise) for seed in seeds]
            print_row(body, f"{form}, {pattern}, {noise}", *_cells(runs, form, pattern))
            done[body, pattern, form] = runs
    print_head(
        "Body", "Delay error, ms: median", "95th percentile", "Site error, mm", "Radius, mm", "Beats' sites inside",
        "Recurring sites inside",
    )  # fmt: skip
    for body in names:
        delays = (
            f"{each:.1f}" for each in np.quantile(_delay_errors_ms(done[body, "wenckebach", "tail"]), [0.5, 0.95])
        )
        print_row(body, *delays, *_site_cells([one for key, runs in done.items() if key[0] == body for one in runs]))


def reach(names: list[str], seeds: range) -> None:
    """A late potential of the size that beats without one say would have shown."""
    print_head("On", *REACH_HEAD)
    groups = {"healthy records": list(enumerate(map(str, headers(healthy=True)), seeds.start))}
    groups |= {body: [(seed, f"bodies/{body}") for seed in seeds] for body in names}
    for name, sources in groups.items():
        plains = [run(source, seed, late_uv=0)[0] for seed, source in sources]
        for form in ("short", "early", "inside"):
            cases = []
            for (seed, source), plain in zip(sources, plains, strict=True):
                size_uv = plain.stated_uv(*clinical_tool()["FORMS"][form][:2])
                cases.append((size_uv, *run(source, seed, WARM_UP_S, form=form, late_uv=size_uv)))
            print_row(name, form, *reach_cells(cases))


def _delay_errors_ms(runs: list[Scored]) -> Floats:
    """Each beat's end, counted from that of the beats with no delay."""
    errors_ms = []
    for one, truth in runs:
        ends_ms = np.array([result.late.end_ms for result in one.results], dtype=float)
        delays_ms = truth[:, 3] - np.nanmin(truth[:, 3])
        errors_ms.append(np.abs(ends_ms - np.nanmedian(ends_ms[delays_ms == 0]) - delays_ms))
    joined = np.concatenate(errors_ms)
    return np.asarray(joined[np.isfinite(joined)])


def _site_cells(runs: list[Scored]) -> list[str]:
    beats, recurring = [], []
    for one, truth in runs:
        carried = [result.late for result, row in zip(one.results, truth, strict=True) if row[2]]
        for found, rows in ((carried, beats), (one.recurring[:1], recurring)):
            rows += [
                (np.linalg.norm(each.site_mm - truth[0, 4:]), each.site_radius_mm)
                for each in found
                if each.site_mm is not None
            ]
    medians = (f"{value:.0f}" for value in np.median(beats, axis=0))
    return [*medians, *(share([np.less_equal(*np.transpose(rows))]) for rows in (beats, recurring))]


if __name__ == "__main__":
    run_parts(__doc__, grafted, bodies, reach, n_seeds=4)
