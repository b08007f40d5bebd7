"""The acquisition node: a source, the recorder and conditioning, on the bus."""

import logging
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from acquisition.intake import Intake
from acquisition.recorder.recorder import Recorder
from acquisition.recovery import RecoveringConditioner
from acquisition.resumption import Resumption
from acquisition.sources.registry import open_source
from acquisition.sources.replay import ReplaySource
from acquisition.sources.source import Source
from torsomap_core.bus.publisher import Publisher
from torsomap_core.errors import InputError
from torsomap_core.frames.beats import NEVER_RESET, Beat, Samples
from torsomap_core.frames.status import (
    NOTICE_S,
    STATUS_PERIOD_S,
    AcquisitionStatus,
    Action,
    Command,
    Incident,
    LinkHealth,
    RecorderStatus,
)
from torsomap_core.frames.stream import Gap, MarkerKind, RawBlock, SourceEvent
from torsomap_core.rewiring import rewiring_matrix
from torsomap_core.settings.settings import Settings

MAX_BACKLOG_S = 10.0  # conditioning further behind than this skips ahead; the recording is not affected
_CAUGHT_UP_S = 0.5
_SERVE_PERIOD_S = 0.05
_READ_TIMES_KEPT = 8192
_TOO_SLOW = "This machine cannot condition the stream in real time"
_STARTING = AcquisitionStatus(0, 0, 0, False, LinkHealth(connected=False, message="starting"), RecorderStatus())

_log = logging.getLogger(__name__)


class AcquisitionNode:
    """Binds when made. With ``out`` it records from the first sample; without, only when told to.

    With ``resume`` it goes on with the run of a node that died or froze, in a new recording.
    """

    def __init__(
        self,
        settings: Settings,
        *,
        out: Path | None = None,
        seconds: float | None = None,
        resume: Resumption | None = None,
    ) -> None:
        self._settings, self._out, self._seconds, self._resume = settings, out, seconds, resume
        self._run: _Run | None = None
        bus = settings.bus
        self._publisher = Publisher(bus.acquisition, keys=bus.keys, allow_open_bind=bus.allow_open_bind)
        self._publisher.begin_run(uuid.uuid4().hex if resume is None else resume.run_id)

    @property
    def busy_s(self) -> float:
        """For how long it has been working on one event. Any thread may ask."""
        since = self._run and self._run.busy_since
        return time.monotonic() - since if since else 0.0

    def run(self, stop: threading.Event, go: threading.Event | None = None) -> AcquisitionStatus:
        """Open the source, once ``go`` is set if one is given, and publish until it ends or ``stop`` is set."""
        waiting = _STARTING if self._resume is None else self._resume.status
        with ExitStack() as stack:
            stack.callback(self._publisher.close)
            while go is not None and not go.is_set():
                if stop.is_set():
                    return waiting
                self._publisher.publish(waiting)
                go.wait(_SERVE_PERIOD_S)
            source = stack.enter_context(closing(open_source(self._settings.source)))
            source.info.require_analysable()
            self._run = _Run(source, self._publisher, self._settings, self._out, self._seconds, self._resume, stack)
            return self._run.until(stop)


class _Run:
    """One opening of a source."""

    def __init__(
        self,
        source: Source,
        publisher: Publisher,
        settings: Settings,
        out: Path | None,
        seconds: float | None,
        resume: Resumption | None,
        stack: ExitStack,
    ) -> None:
        stated = source.info.particulars
        if not isinstance(source, ReplaySource):  # a replay keeps the date of its recording, known or not
            stated = replace(stated, date=datetime.now().astimezone().isoformat(timespec="seconds"))
        info = replace(source.info, particulars=settings.subject.over(stated))
        self._source = source
        self._publisher = publisher
        self.busy_since: float | None = None
        self._status = _STARTING if resume is None else resume.status
        self._conditioner = RecoveringConditioner(
            info,
            settings.conditioning,
            first_beat=self._status.n_beats,
            reset_sample=NEVER_RESET if resume is None else resume.reset_sample,
            mark_repair=lambda text: self._intake.mark(MarkerKind.REWIRE, text),
        )
        self._outlet = None
        if settings.live.lsl_outlet is not None:
            from acquisition.sources.lsl import LslOutlet

            chosen = settings.conditioning
            words = f"reference: {chosen.reference}; mains removal: {chosen.mains}; baseline removed causally"
            self._outlet = stack.enter_context(closing(LslOutlet(info, settings.live.lsl_outlet, conditioning=words)))
        folder, recording = out or Path(time.strftime("torsomap-%Y%m%d-%H%M%S")), out is not None
        if resume is not None:
            resume.require_same(info)
            earlier = resume.status.recorder
            folder, recording = Path(earlier.path).parent if earlier.path else folder, earlier.recording
        self._recorder = Recorder(folder, info, settings.for_the_record())
        stack.callback(self._recorder.stop)
        if recording:
            self._recorder.start()
        self._read_times: deque[tuple[int, float]] = deque(maxlen=_READ_TIMES_KEPT)
        self._passed_over: Gap | None = None
        self._n_passed_over = self._status.unanalysed_samples
        self._lost_recordings = dict.fromkeys(self._status.failures)
        self._notice, self._notice_until = self._status.alarm, time.monotonic() + NOTICE_S
        publisher.publish(info)
        n_passed = 0 if resume is None else resume.n_samples
        n_samples = None if seconds is None else max(round(seconds * info.rate_hz) - n_passed, 0)
        self._intake = stack.enter_context(closing(Intake(source, self._recorder, n_samples, resume)))
        if settings.conditioning.rewire and resume is None:  # already in force; marked so that a replay does the same
            self._intake.mark(MarkerKind.REWIRE, "\n".join(settings.conditioning.rewire))

    def until(self, stop: threading.Event) -> AcquisitionStatus:
        try:
            self._follow(stop)
        finally:  # also when the source fails, so that the other nodes can finish what they have
            self._intake.close()
            self._recorder.stop()
            self._end_passing_over()
            self._publish(self._conditioner.flush(), time.time())
            self._report(ended=True)
        return self._status

    def _follow(self, stop: threading.Event) -> None:
        serve_at = status_at = 0.0
        while self._intake.has_more():
            if (taken := self._intake.take(_SERVE_PERIOD_S)) is not None:
                self.busy_since = time.monotonic()
                self._handle(*taken)
                self.busy_since = None
            now = time.monotonic()
            if now >= serve_at:
                serve_at = now + _SERVE_PERIOD_S
                self._publisher.serve(self._obey)
            if now >= status_at:
                status_at = now + STATUS_PERIOD_S
                self._report()
            if stop.is_set():
                self._intake.stop()

    def _handle(self, event: SourceEvent, read_time_s: float) -> None:
        if isinstance(event, RawBlock):
            self._read_times.append((event.first_sample, read_time_s))
            backlog_s = (self._intake.next_sample - event.first_sample - event.n_samples) / self._source.info.rate_hz
            # Once behind, it skips right up to the present: one long hole costs fewer beats than many short ones.
            limit_s = MAX_BACKLOG_S if self._passed_over is None else _CAUGHT_UP_S
            behind = min(time.time() - read_time_s, backlog_s) > limit_s and not self._intake.can_wait
            if behind:
                self._pass_over(event)
                return
            self._end_passing_over()
        else:
            self._publisher.publish(event, read_time_s)
            if isinstance(event, Gap):
                self._status = replace(
                    self._status,
                    lost_samples=self._status.lost_samples + event.n_samples,
                    loss_estimated=self._status.loss_estimated or event.estimated,
                )
        self._publish(self._conditioner.stream(event), read_time_s)

    def _pass_over(self, block: RawBlock) -> None:
        if self._passed_over is None:
            text = f"{_TOO_SLOW}; some of it is recorded only."
            if not self._n_passed_over:
                _log.warning(text)
            self._publisher.publish(Incident(block.first_sample, text))
        self._n_passed_over += block.n_samples
        hole = self._passed_over or Gap(block.first_sample, 0, "not analysed: conditioning fell behind")
        self._passed_over = replace(hole, n_samples=hole.n_samples + block.n_samples)

    def _end_passing_over(self) -> None:
        if self._passed_over is not None:
            self._publisher.publish(self._passed_over)
            self._passed_over = None

    def _publish(self, frames: Iterable[Any], read_time_s: float) -> None:
        for frame in frames:
            is_beat = isinstance(frame, Beat)
            self._publisher.publish(frame, self._read_time_of(frame.qrs_offset_sample) if is_beat else read_time_s)
            if self._outlet is not None and isinstance(frame, Samples):
                self._outlet.push(frame)

    def _read_time_of(self, sample: float) -> float:
        return next((at for first, at in reversed(self._read_times) if first <= sample), self._read_times[0][1])

    def _report(self, *, ended: bool = False) -> None:
        recorder = self._recorder.status
        if recorder.alarm and recorder.alarm != self._status.recorder.alarm:
            _log.error("Recording alarm: %s", recorder.alarm)
            self._publisher.publish(Incident(self._intake.next_sample, recorder.alarm))
        if recorder.alarm and not recorder.recording:  # a disk that only stalled has lost nothing yet
            self._lost_recordings[recorder.alarm] = None
        notice = self._notice if time.monotonic() < self._notice_until else ""
        too_slow = [f"{_TOO_SLOW}; most of it was not analysed."] * (2 * self._n_passed_over > self._intake.next_sample)
        self._status = replace(
            self._status,
            first_sample=self._intake.next_sample,
            n_beats=self._conditioner.n_beats,
            link=self._source.health,
            recorder=recorder,
            ended=ended,
            unanalysed_samples=self._n_passed_over + self._conditioner.n_failed_samples,
            alarm=self._conditioner.alarm or notice,
            failures=(*self._lost_recordings, *self._conditioner.failures, *too_slow),
        )
        self._publisher.publish(self._status)

    def _obey(self, command: Command) -> str:
        match command.action:
            case Action.START_RECORDING:
                if not self._recorder.status.recording:
                    self._recorder.start()
                return f"Recording to {self._recorder.status.path}"
            case Action.STOP_RECORDING:
                self._recorder.stop(wait=False)
                return "Recording stopped"
            case Action.ADD_MARKER:
                self._intake.mark(MarkerKind.NOTE, command.text)
                return "Marker added"
            case Action.RESET_AVERAGE:
                self._intake.mark(MarkerKind.RESET_AVERAGE)
                return "Averages reset"
            case Action.REWIRE:
                rewiring_matrix(self._source.info, command.text.splitlines())  # refuses what it cannot do
                self._intake.mark(MarkerKind.REWIRE, command.text)
                return (
                    "Wiring repaired; the recording keeps the leads as they come" if command.text else "Repair undone"
                )
            case Action.EXCLUDE_LEAD | Action.INCLUDE_LEAD:
                if command.text not in self._source.info.labels:
                    raise InputError(f"This stream has no lead called {command.text!r}.")
                excluding = command.action is Action.EXCLUDE_LEAD
                self._intake.mark(MarkerKind.EXCLUDE if excluding else MarkerKind.INCLUDE, command.text)
                return f"{command.text} {'excluded' if excluding else 'included'}"
        raise InputError(f"The acquisition node does not take {command.action}.")
