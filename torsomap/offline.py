"""A recording through the same stages as a live run, at full speed."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from acquisition.beats.overruling import Overruling
from acquisition.corrected_events import corrected_events, require_leads
from acquisition.files.opening import open_recording
from acquisition.files.recording import Recording
from acquisition.recovery import RecoveringConditioner
from processing.stage import ProcessingStage
from torsomap.results.folder import ResultFolder
from torsomap.results.origin import keep_layout, recording_entry
from torsomap_core.corrections import Correction, for_the_record, with_notes, with_repairs
from torsomap_core.errors import InputError, TorsomapError
from torsomap_core.frames.status import ProcessingStatus
from torsomap_core.frames.stream import RawBlock, SourceEvent, StreamInfo
from torsomap_core.settings.settings import Settings

_BLOCK_MS = 2000


class Analysis:
    """Source events in; lead reports, beats and their results out, and the averages and their maps at the end.

    ``with_cycles`` adds every ``Cycle`` and running ``Average``, which takes longer.

    Parameters
    ----------
    info
        The stream's description.
    settings
        By default, the defaults. Their source is not used.
    with_cycles
        Also give every ``Cycle`` and running ``Average``.
    """

    def __init__(
        self,
        info: StreamInfo,
        settings: Settings | None = None,
        *,
        with_cycles: bool = False,
        _overruling: Overruling | None = None,
    ) -> None:
        info.require_analysable()
        settings = settings or Settings()
        self._info = info
        self._conditioner = RecoveringConditioner(
            info, settings.conditioning, with_samples=False, with_cycles=with_cycles, overruling=_overruling
        )
        self._stage = ProcessingStage(info, settings, running_results=False)

    def push(self, event: SourceEvent) -> list[Any]:
        """The frames that this block, gap or marker completes.

        Parameters
        ----------
        event
            The next one in sample order. Blocks and gaps must tile the sample axis.
        """
        if isinstance(event, RawBlock) and (event.counts.ndim != 2 or len(event.counts) != len(self._info.channels)):
            wanted = f"({len(self._info.channels)}, n_samples)"
            raise InputError(f"A block has shape {event.counts.shape}; this stream needs {wanted}, a row a channel.")
        passed_on = [] if isinstance(event, RawBlock) else [event]
        return list(self._process([*passed_on, *self._conditioner.stream(event)]))

    def finish(self, *, heavy: bool = False) -> list[Any]:
        """The last beats and the final results; with ``heavy``, the dominant average's heart map and dipoles too.

        Parameters
        ----------
        heavy
            Also solve for the heart's potentials and the moving dipoles.
        """
        frames = [*self._process(self._conditioner.flush()), *self._stage.finish(heavy=heavy)]
        failures, n_beats = (*self._conditioner.failures, *self._stage.failures), self._conditioner.n_beats
        return [*frames, ProcessingStatus(0, n_beats, 0, 0, self._stage.unavailable, ended=True, failures=failures)]

    def _process(self, frames: Iterable[Any]) -> Iterator[Any]:
        for frame in frames:
            yield frame
            yield from self._stage.push(frame)


def analyze_recording(
    settings: Settings,
    out: Path,
    *,
    report: bool = True,
    progress: Callable[[float], object] | None = None,
    corrections: Sequence[Correction] = (),
) -> dict[str, Any]:
    """Analyse ``settings.source`` into the folder ``out``, and return the summary. ``progress`` gets the share done."""
    with closing(open_recording(settings.source)) as recording:
        return analyze_opened(recording, settings, out, report=report, progress=progress, corrections=corrections)


def analyze_opened(
    recording: Recording,
    settings: Settings,
    out: Path,
    *,
    report: bool = True,
    progress: Callable[[float], object] | None = None,
    corrections: Sequence[Correction] = (),
    entries: Mapping[str, Any] | None = None,
    is_kept: bool = True,
) -> dict[str, Any]:
    """As ``analyze_recording``, on a recording that is open. ``entries`` go into the summary, over its own.

    Unless the folder ``is_kept``, an error sends nobody there.
    """
    info, overruling = recording.info, Overruling(corrections)
    require_leads(corrections, info)
    settings = with_notes(settings, corrections)
    start, stop = recording.sample_range(settings.source.start_s, settings.source.stop_s)
    events = recording.events(start, stop, info.samples_in(_BLOCK_MS))
    with threadpool_limits(1):
        analysis = Analysis(info, with_repairs(settings, corrections), _overruling=overruling)
        with closing(ResultFolder(out, info, report=report)) as results:
            keep_layout(out, info, settings.source.layout)
            for event in corrected_events(events, corrections, info, settings.conditioning.exclude):
                for frame in analysis.push(event):
                    results.add(frame)
                if progress is not None:
                    progress(max(event.first_sample - start, 0) / max(stop - start, 1))
            for frame in analysis.finish(heavy=report):
                results.add(frame)
            summary = results.summary.as_dict(settings, stop - start) | recording_entry(out, recording)
            summary |= {"corrections": for_the_record(corrections, overruling.unused), **(entries or {})}
            summary = results.finish(summary)
    if summary["failures"]:
        raise TorsomapError(" ".join(summary["failures"]) + f" What there is of the results is in {out}." * is_kept)
    return summary
