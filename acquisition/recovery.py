"""Conditioning that outlives its own faults: it names them, counts what they cost, and starts afresh."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from acquisition.beats.overruling import Overruling
from acquisition.conditioning.calibrating import Calibrator
from acquisition.files.lead_states import LeadStates
from acquisition.pipeline import Conditioned, Conditioner
from torsomap_core.frames.beats import NEVER_RESET, Average, Beat, Cycle
from torsomap_core.frames.status import Incident
from torsomap_core.frames.stream import Gap, Marker, MarkerKind, RawBlock, SourceEvent, StreamInfo
from torsomap_core.settings.conditioning import ConditioningSettings

Recovered: TypeAlias = Conditioned | Gap | Incident

PROBATION_S = 5.0  # of signal, with a beat in it, before a new start counts as a recovery
_WAITS_S = (0, 1, 2, 4, 8, 16)  # before each new start in a row, so that a lasting fault costs little CPU

_log = logging.getLogger(__name__)


class RecoveringConditioner:
    """A ``Conditioner`` whose beats keep their count, and whose leads their states, across a new start.

    The settings' calibration is applied here, before it.

    ``alarm`` says what is wrong now. ``n_failed_samples`` were not analysed; each such stretch is given as a ``Gap``.
    """

    def __init__(
        self,
        info: StreamInfo,
        settings: ConditioningSettings,
        *,
        with_samples: bool = True,
        with_cycles: bool = True,
        overruling: Overruling | None = None,
        first_beat: int = 0,
        reset_sample: int = NEVER_RESET,
        mark_repair: Callable[[str], object] | None = None,
    ) -> None:
        self.alarm = ""
        self.n_failed_samples = 0
        self.n_beats = self._first_beat = first_beat
        self._rate_hz = info.rate_hz
        self._build = partial(
            Conditioner,
            info,
            settings,
            with_samples=with_samples,
            with_cycles=with_cycles,
            overruling=overruling,
            mark_repair=mark_repair,
        )
        self._conditioner = self._build()
        self._calibrator = None if settings.calibration is None else Calibrator(info, settings.calibration)
        self._reset_sample = self._inherited_reset_sample = reset_sample
        self._lead_states = LeadStates()
        self._hole: Gap | None = None  # grows while there is no working conditioner
        self._n_faults_in_a_row = self._n_samples = self._next_sample = self._started_at = 0

    @property
    def failures(self) -> tuple[str, ...]:
        """Why the analysis counts as lost, if it does: it keeps failing, or missed most of the stream."""
        if self._n_faults_in_a_row > 1:
            return (self.alarm,)
        if 2 * self.n_failed_samples > self._n_samples:
            return ("Conditioning failed for most of the run, which was not analysed.",)
        return ()

    def stream(self, event: SourceEvent) -> Iterator[Recovered]:
        """As ``Conditioner.stream``, but it raises nothing."""
        for corrected in [event] if self._calibrator is None else self._calibrator.push(event):
            yield from self._stream(corrected)

    def _stream(self, event: SourceEvent) -> Iterator[Recovered]:
        if isinstance(event, Marker):
            self._note(event)
        elif self._hole is not None and isinstance(event, Gap):  # which is counted as lost, and not here again
            yield from self._end_hole(reopen_at=event.first_sample + event.n_samples)
        elif self._hole is not None and event.first_sample >= self._started_at:
            yield from self._end_hole()
            yield from self._attempt(lambda: self._start_afresh(event.first_sample), event.first_sample)
        if self._hole is None:
            at = self._next_sample if isinstance(event, Marker) else event.first_sample
            yield from self._attempt(lambda: self._conditioner.stream(event), at)
        if isinstance(event, RawBlock):
            self._count(event)

    def flush(self) -> Iterator[Recovered]:
        for held in [] if self._calibrator is None else self._calibrator.flush():
            yield from self._stream(held)
        if self._hole is None:
            yield from self._attempt(self._conditioner.flush, self._next_sample)
        yield from self._end_hole()

    def _attempt(self, work: Callable[[], Iterable[Conditioned]], sample: int) -> Iterator[Recovered]:
        try:
            yield from map(self._continued, work())
        except Exception as error:  # the recording, and the beats to come, must outlive any fault here
            wait_s = _WAITS_S[min(self._n_faults_in_a_row, len(_WAITS_S) - 1)]
            self._started_at = sample + round(wait_s * self._rate_hz)
            self._n_faults_in_a_row += 1
            self._hole = Gap(sample, 0, "not analysed: conditioning failed")
            how = "failed" if self._n_faults_in_a_row == 1 else "keeps failing"
            self.alarm = f"Conditioning {how} with an internal error ({error!r}), so beats are missed."
            if self._n_faults_in_a_row <= 2:
                _log.error("%s It starts afresh.", self.alarm, exc_info=self._n_faults_in_a_row == 1)
                yield Incident(sample, self.alarm)

    def _start_afresh(self, sample: int) -> Iterator[Conditioned]:
        self._first_beat, self._inherited_reset_sample = self.n_beats, self._reset_sample
        self._conditioner = self._build()
        for marker in self._lead_states.restated(sample):
            yield from self._conditioner.stream(marker)

    def _continued(self, frame: Conditioned) -> Conditioned:
        """The frame as the first conditioner would have numbered it."""
        if isinstance(frame, Beat | Cycle | Average) and (first := self._first_beat):
            frame = replace(frame, index=frame.index + first, family_since=frame.family_since + first)
        if isinstance(frame, Beat | Average) and frame.reset_sample == NEVER_RESET != self._inherited_reset_sample:
            frame = replace(frame, reset_sample=self._inherited_reset_sample)
        if isinstance(frame, Beat):
            self.n_beats = frame.index + 1
        return frame

    def _note(self, marker: Marker) -> None:
        self._lead_states.note(marker)
        if marker.kind is MarkerKind.RESET_AVERAGE:
            self._reset_sample = marker.first_sample

    def _count(self, block: RawBlock) -> None:
        self._n_samples += block.n_samples
        self._next_sample = block.first_sample + block.n_samples
        if self._hole is not None:
            self._hole = replace(self._hole, n_samples=self._hole.n_samples + block.n_samples)
            self.n_failed_samples += block.n_samples
        elif self.n_beats > self._first_beat and self._next_sample - self._started_at > PROBATION_S * self._rate_hz:
            self.alarm, self._n_faults_in_a_row = "", 0

    def _end_hole(self, reopen_at: int | None = None) -> Iterator[Gap]:
        if (hole := self._hole) is not None:
            self._hole = None if reopen_at is None else Gap(reopen_at, 0, hole.cause)
            if hole.n_samples:
                yield hole
