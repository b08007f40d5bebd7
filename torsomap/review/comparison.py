"""Two visits, or two stretches of one, against each other: their maps' differences and their figures."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from processing.maps.reference import Comparer, ReferenceBeat
from torsomap.review.stretch import Stretch
from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.maps import Comparison
from torsomap_core.frames.micropotentials import Verdict
from torsomap_core.frames.saecg import Saecg
from torsomap_core.layouts.labels import label_key
from torsomap_core.measures import trended_measures

_SAECG_NOISE_UV = 0.7  # the standard test's limit
_SETTINGS_THAT_MATTER = ("conditioning", "micropotentials")


@dataclass(frozen=True)
class Figure:
    """One row of the table. A number that is unavailable is NaN."""

    title: str
    unit: str
    digits: int
    a: float
    b: float


class Pair:
    """Differences are B less A, on B's leads. Where the maps cannot be compared, ``unlike`` says why."""

    def __init__(self, a: Stretch, b: Stretch) -> None:
        self.a, self.b = a, b
        self.comparison: Comparison | None = None
        self.unlike = "A and B have no good lead in common"
        try:
            reference = ReferenceBeat.from_cycle(a.run.info, a.average)
            self.comparison = Comparer(b.run.info, reference).compare(b.average)
        except InputError:
            self.unlike = "A and B were recorded with different leads or layouts, so their maps have no difference"

    @property
    def late_difference_uv(self) -> Floats | None:
        a_uv, b_uv = self.a.late_map_uv, self.b.late_map_uv
        if a_uv is None or b_uv is None or self.comparison is None:
            return None
        by_label = dict(zip(map(label_key, self.a.run.info.labels), a_uv.tolist(), strict=True))
        a_uv = np.array([by_label.get(label_key(label), math.nan) for label in self.b.run.info.labels])
        return np.asarray(b_uv - np.copysign(1, np.nansum(a_uv * b_uv)) * a_uv)

    @property
    def figures(self) -> list[Figure]:
        """Those that either side has. Per-beat figures are medians over the commonest family."""
        rows = (Figure(*a[:3], a[3], b[3]) for a, b in zip(_figures(self.a), _figures(self.b), strict=True))
        return [row for row in rows if math.isfinite(row.a) or math.isfinite(row.b)]

    @property
    def cautions(self) -> list[str]:
        """What may make a difference other than the heart."""
        a, b = self.a.run, self.b.run
        sides = {"A": a, "B": b} if a is not b else {"The run": a}
        cautions = [
            f"{side} is in doubt: {doubt['text']}"
            for side, run in sides.items()
            for doubt in run.summary.get("doubts", ())
        ]
        for side, stretch in (("A", self.a), ("B", self.b)):
            if stretch.saecg is not None and stretch.saecg.verdict is Verdict.INDETERMINATE:
                cautions.append(f"The averaged ECG of {side} is indeterminate: {stretch.saecg.reason}.")
        if a is not b:
            ours, theirs = (_flat(run.settings.model_dump(include=set(_SETTINGS_THAT_MATTER))) for run in (a, b))
            if differing := [name for name in ours if ours[name] != theirs[name]]:
                cautions.append(f"They were analysed with different settings: {', '.join(differing)}.")
            if a.summary["version"] != b.summary["version"]:
                cautions.append("They were analysed by different versions of torsomap; torsomap reanalyze mends that.")
            cautions.append(
                "Electrodes that were put on again never sit quite where they sat, which changes a map too."
            )
        return cautions


def _flat(groups: dict[str, dict[str, Any]]) -> dict[str, Any]:
    return {f"{group}.{name}": value for group, values in groups.items() for name, value in values.items()}


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else math.nan


def _is_measured(saecg: Saecg | None) -> bool:
    """A wide QRS has figures, though no verdict. Those of a noisy average are set by its noise, and would mislead."""
    if saecg is None or saecg.noise_uv is None:
        return False
    return saecg.verdict is not Verdict.INDETERMINATE or saecg.noise_uv < _SAECG_NOISE_UV


def _figures(stretch: Stretch) -> Iterator[tuple[str, str, int, float]]:
    columns, waves, saecg = stretch.columns, stretch.average.waves, stretch.saecg
    present, usual = columns["late_verdict"] == Verdict.PRESENT, columns["family"] == stretch.average.family
    n_judged = int((columns["late_verdict"] != Verdict.INDETERMINATE).sum())
    sample_ms = 1000 / stretch.run.info.rate_hz
    for name, title, unit, digits in (
        ("fqrs_ms", "filtered QRS", "ms", 0),
        ("las40_ms", "LAS40", "ms", 0),
        ("rms40_uv", "RMS40", "µV", 1),
        ("noise_uv", "noise", "µV", 2),
        ("n_beats", "beats", "", 0),
    ):
        value = getattr(saecg, name, None) if name in ("noise_uv", "n_beats") or _is_measured(saecg) else None
        yield f"Averaged ECG: {title}", unit, digits, math.nan if value is None else value
    yield "Beats", "", 0, len(present)
    yield "Beats judged", "", 0, n_judged
    yield "With a late potential", "%", 1, 100 * present.sum() / n_judged if n_judged else math.nan
    yield "Its amplitude", "µV", 1, _median(columns["late_uv"][present])
    yield "Its duration", "ms", 0, _median(columns["late_duration_ms"][present])
    yield "Heart rate", "a minute", 0, 60_000 / _median(columns["rr_ms"])
    yield "QRS", "ms", 0, (waves.qrs_offset - waves.qrs_onset) * sample_ms
    yield "QT", "ms", 0, ((waves.t_offset or math.nan) - waves.qrs_onset) * sample_ms
    for measure in trended_measures():
        if measure.name != "rr_ms":
            yield f"By beat: {measure.title}", measure.unit, 1, _median(columns[measure.name][usual])
    yield "Non-dipolar content, QRST", "%", 1, 100 * (stretch.maps.non_dipolar_content or {}).get("QRST", math.nan)
