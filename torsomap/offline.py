"""A recording through the same stages as a live run, at full speed."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from acquisition.files.opening import open_recording
from acquisition.pipeline import Conditioner
from processing.background import Job
from processing.maps.stage import MapAnalysis
from processing.micropotentials.stage import Micropotentials
from torsomap.results.folder import ResultFolder
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.frames.beats import Beat
from torsomap_core.frames.micropotentials import Components, LatePotential, Verdict
from torsomap_core.frames.status import ProcessingStatus
from torsomap_core.frames.stream import Marker, MarkerKind, RawBlock, SourceEvent, StreamInfo
from torsomap_core.latest_averages import LatestAverages
from torsomap_core.settings.settings import Settings

_BLOCK_MS = 2000
_RECENT_BEATS = 100


class Analysis:
    """Source events in; lead reports, beats and their results out, and the averages and their maps at the end.

    ``with_cycles`` adds every ``Cycle`` and running ``Average``, which takes longer.
    """

    def __init__(self, info: StreamInfo, settings: Settings | None = None, *, with_cycles: bool = False) -> None:
        info.require_analysable()
        settings = settings or Settings()
        self._info = info
        self._settings = settings
        self._conditioner = Conditioner(info, settings.conditioning, with_samples=False, with_cycles=with_cycles)
        self._micropotentials = Micropotentials(info, settings.micropotentials)
        self._maps = MapAnalysis(info, settings.maps)
        self._averages = LatestAverages()
        self._late: deque[LatePotential] = deque(maxlen=_RECENT_BEATS)  # of the dominant family's judged beats

    def push(self, event: SourceEvent) -> list[Any]:
        """The frames that this block, gap or marker completes."""
        if isinstance(event, RawBlock) and (event.counts.ndim != 2 or len(event.counts) != len(self._info.channels)):
            wanted = f"({len(self._info.channels)}, n_samples)"
            raise InputError(f"A block has shape {event.counts.shape}; this stream needs {wanted}, a row a channel.")
        if isinstance(event, Marker) and event.kind is MarkerKind.RESET_AVERAGE:
            self._micropotentials.reset_average()
        passed_on = [] if isinstance(event, RawBlock) else [event]
        return list(self._process([*passed_on, *self._conditioner.push(event)]))

    def finish(self, *, heavy: bool = False) -> list[Any]:
        """The last beats and the final results; with ``heavy``, the dominant average's heart map and dipoles too."""
        return list(self._final_frames(heavy))

    def _final_frames(self, heavy: bool) -> Iterator[Any]:
        yield from self._process(self._conditioner.flush())
        final = self._micropotentials.finish()
        yield from final
        yield from map(self._maps.push, self._averages.by_family.values())
        unavailable = {**self._micropotentials.unavailable, **self._maps.unavailable}
        if heavy and self._averages.dominant is not None:
            from processing.heavy import heavy_analyses

            components = next((frame for frame in final if isinstance(frame, Components)), None)
            job = Job(self._averages.dominant, self._typical_late(), components)
            for name, prepare in heavy_analyses(self._info, self._settings).items():
                try:
                    yield from prepare()(job, lambda: None)
                except UnavailableError as error:
                    unavailable[name] = str(error)
        yield ProcessingStatus(0, self._conditioner.n_beats, 0, 0, unavailable, ended=True)

    def _typical_late(self) -> LatePotential | None:
        """The clearest recent one, if they are common enough to belong with the average: one alone may be chance."""
        present = [late for late in self._late if late.verdict is Verdict.PRESENT]
        if len(present) < max(self._settings.micropotentials.burden_alarm_share * len(self._late), 2):
            return None
        return max(present, key=lambda late: late.score or 0)

    def _process(self, frames: list[Any]) -> Iterator[Any]:
        for frame in frames:
            yield frame
            self._averages.add(frame)
            if isinstance(frame, Beat):
                if frame.new_family and frame.family == 0:
                    self._late.clear()
                result = self._micropotentials.push(frame)
                if result.family == 0 and result.late.verdict is not Verdict.INDETERMINATE:
                    self._late.append(result.late)
                yield result
                yield from self._micropotentials.follow_up(frame, result, publish=False)


def analyze_recording(
    settings: Settings, out: Path, *, report: bool = True, progress: Callable[[float], object] | None = None
) -> dict[str, Any]:
    """Analyse ``settings.source`` into the folder ``out``, and return the summary. ``progress`` gets the share done."""
    with closing(open_recording(settings.source)) as recording, threadpool_limits(1):
        info = recording.info
        analysis = Analysis(info, settings)
        start, stop = recording.sample_range(settings.source.start_s, settings.source.stop_s)
        with closing(ResultFolder(out, info, report=report)) as results:
            for event in recording.events(start, stop, info.samples_in(_BLOCK_MS)):
                for frame in analysis.push(event):
                    results.add(frame)
                if progress is not None:
                    progress((event.first_sample - start) / max(stop - start, 1))
            for frame in analysis.finish(heavy=report):
                results.add(frame)
            summary = results.summary.as_dict(settings, stop - start)
            results.finish(summary)
    return summary
