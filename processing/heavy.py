"""The two heavy analyses, heart maps and moving dipoles, in the one shape that live and offline runs call."""

from collections.abc import Callable
from typing import Any

from processing.background import HeavyWork, Job
from processing.dipoles.stage import DipoleAnalysis
from processing.heart.stage import HeartAnalysis
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.settings.settings import Settings

_OBSERVABILITY_PERIOD_S = 10.0


def heavy_analyses(info: StreamInfo, settings: Settings) -> dict[str, Callable[[], HeavyWork]]:
    """What builds each analysis, by name. Building takes seconds and may raise ``UnavailableError``."""
    return {"heart": lambda: _HeartWork(info, settings), "dipoles": lambda: _dipole_work(info, settings)}


class _HeartWork:
    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        self._analysis = HeartAnalysis(info, settings.heart)
        self._period_samples = round(_OBSERVABILITY_PERIOD_S * info.rate_hz)
        self._observed_at: int | None = None

    def __call__(self, job: Job, pause: Callable[[], object]) -> list[Any]:
        frames: list[Any] = [self._analysis.geometry] if self._observed_at is None else []
        frames.append(self._analysis.analyse(job.beat, job.late))
        if self._observed_at is None or job.beat.first_sample - self._observed_at >= self._period_samples:
            pause()
            frames.append(self._analysis.observability(job.beat, job.components))
            self._observed_at = job.beat.first_sample
        return frames


def _dipole_work(info: StreamInfo, settings: Settings) -> HeavyWork:
    analysis = DipoleAnalysis(info, settings.for_dipoles)

    def work(job: Job, pause: Callable[[], object]) -> list[Any]:
        return [analysis.analyse(job.beat, pause)]

    return work
