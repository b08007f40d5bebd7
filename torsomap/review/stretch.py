"""What a stretch of a run adds up to: its usual beat, its averaged ECG and its late potentials."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from acquisition.beats.overruling import REJECTED, Overruling
from acquisition.corrected_events import corrected_events
from processing.maps.stage import MapAnalysis
from processing.micropotentials.mean_map import mean_map_uv
from torsomap.review.stored import StoredRun
from torsomap_core.arrays import Floats, Integers
from torsomap_core.corrections import AverageStretch, Correction, MoveQrs, ReassignBeat, with_repairs
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.beats import Average, BeatKind
from torsomap_core.frames.maps import CycleMaps
from torsomap_core.frames.micropotentials import Verdict
from torsomap_core.frames.saecg import Saecg

N_AVERAGED_BEATS = 40  # spread over the stretch; more would change a map by less than breathing does
LONGEST_SAECG_S = 600  # from the stretch's start; the standard test takes some 300 beats
_N_LATE_MAPS = 200


@dataclass(frozen=True, eq=False)
class Stretch:
    """``columns`` are its rows of ``beats.csv``. ``late_map_uv`` is the mean map of its late potentials."""

    run: StoredRun
    span_s: tuple[float, float]
    columns: dict[str, NDArray[Any]]
    average: Average
    maps: CycleMaps
    saecg: Saecg | None
    late_map_uv: Floats | None

    @classmethod
    def of(cls, run: StoredRun, span_s: tuple[float, float]) -> Self:
        """The average is that of the stretch's commonest family. A whole run keeps its stored averaged ECG."""
        rows = np.array(run.beats.between(*span_s), dtype=int)
        if not len(rows):
            raise UnavailableError(f"{run.name} has no beat from {span_s[0]:g} to {span_s[1]:g} s")
        columns = {name: column[rows] for name, column in run.beats.columns.items()}
        family = int(np.bincount(columns["family"]).argmax())
        usual = (
            (columns["family"] == family) & (columns["kind"] != BeatKind.PREMATURE) & (columns["reason"] != REJECTED)
        )
        whole = span_s == run.span_s
        if not (whole and run.recording is None and (average := run.findings.averages.by_family.get(family))):
            average = run.signals.average(_spread(rows[usual], N_AVERAGED_BEATS))
        saecg = run.findings.saecg if whole else _saecg(run, span_s, family)
        late_rows = _spread(rows[columns["late_verdict"] == Verdict.PRESENT], _N_LATE_MAPS)
        maps = MapAnalysis(run.info, run.settings.maps).push(average)
        return cls(run, span_s, columns, average, maps, saecg, _late_map_uv(run, late_rows))


def _spread(rows: Integers, most: int) -> list[int]:
    return [int(rows[at]) for at in np.linspace(0, len(rows) - 1, min(len(rows), most)).round().astype(int)]


def _saecg(run: StoredRun, span_s: tuple[float, float], family: int) -> Saecg | None:
    """By the analysis itself, on the stretch alone, where its commonest family is number 0."""
    from torsomap.offline import Analysis  # late: a review opens sooner without it

    if "saecg" in run.summary["unavailable"]:
        return None
    info = run.info
    corrections: list[Correction] = [
        each.model_copy(update={"family": 0}) if isinstance(each, MoveQrs) else each
        for each in run.applied
        if not isinstance(each, AverageStretch | ReassignBeat) and getattr(each, "family", family) == family
    ]
    corrections.append(AverageStretch(start_s=span_s[0]))  # which also passes over any Reset average
    analysis = Analysis(info, with_repairs(run.settings, corrections), _overruling=Overruling(corrections))
    start, stop = (round(time_s * info.rate_hz) for time_s in (span_s[0], min(span_s[1], span_s[0] + LONGEST_SAECG_S)))
    for event in corrected_events(
        run.signals.events(start, stop), corrections, info, run.settings.conditioning.exclude
    ):
        analysis.push(event)
    return next((frame for frame in reversed(analysis.finish()) if isinstance(frame, Saecg)), None)


def _late_map_uv(run: StoredRun, rows: list[int]) -> Floats | None:
    maps_uv = [map_uv for row in rows if (map_uv := run.beats.result(row).late.map_uv) is not None]
    return mean_map_uv(np.array(maps_uv)) if maps_uv else None
