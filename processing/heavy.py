"""The two heavy analyses, heart maps and moving dipoles, in the one shape that live and offline runs call."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from torsomap_core.frames.beats import Average, Beat, Cycle
from torsomap_core.frames.components import Components
from torsomap_core.frames.micropotentials import LatePotential
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.settings.settings import Settings

_OBSERVABILITY_PERIOD_S = 10.0


@dataclass(frozen=True)
class Job:
    beat: Beat | Average
    late: LatePotential | None
    components: Components | None
    whole: Cycle | Average | None = None  # what gives a single beat its T wave


HeavyWork: TypeAlias = Callable[[Job], list[Any]]


def heavy_analyses(info: StreamInfo, settings: Settings) -> dict[str, Callable[[], HeavyWork]]:
    """What builds each analysis, by name. Building takes seconds and may raise ``UnavailableError``."""
    return {"heart": lambda: _HeartWork(info, settings), "dipoles": lambda: _dipole_work(info, settings)}


class _HeartWork:
    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        from processing.heart.stage import HeartAnalysis

        self._analysis = HeartAnalysis(info, settings.for_heart)
        self._period_samples = round(_OBSERVABILITY_PERIOD_S * info.rate_hz)
        self._observed_at: int | None = None

    def __call__(self, job: Job) -> list[Any]:
        frames: list[Any] = [self._analysis.geometry] if self._observed_at is None else []
        frames.append(self._analysis.analyse(job.beat, job.late, whole=job.whole))
        if self._observed_at is None or job.beat.first_sample - self._observed_at >= self._period_samples:
            frames.append(self._analysis.observability(job.beat, job.components))
            self._observed_at = job.beat.first_sample
        return frames


def _dipole_work(info: StreamInfo, settings: Settings) -> HeavyWork:
    from processing.dipoles.stage import DipoleAnalysis

    analysis = DipoleAnalysis(info, settings.for_dipoles)
    return lambda job: [analysis.analyse(job.beat)]
