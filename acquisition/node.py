"""The acquisition node: a source, the recorder and conditioning, on the bus."""

import logging
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from acquisition.intake import Intake
from acquisition.pipeline import Conditioner
from acquisition.recorder.recorder import Recorder
from acquisition.sources.registry import open_source
from acquisition.sources.source import Source
from torsomap_core.bus.publisher import Publisher
from torsomap_core.errors import InputError
from torsomap_core.frames.beats import Beat, Samples
from torsomap_core.frames.status import STATUS_PERIOD_S, AcquisitionStatus, Action, Command, LinkHealth, RecorderStatus
from torsomap_core.frames.stream import Gap, MarkerKind, RawBlock, SourceEvent
from torsomap_core.settings.settings import Settings

MAX_BACKLOG_S = 10.0  # conditioning further behind than this skips ahead; the recording is not affected
_CAUGHT_UP_S = 0.5
_SERVE_PERIOD_S = 0.05
_READ_TIMES_KEPT = 8192
_STARTING = AcquisitionStatus(0, 0, 0, False, LinkHealth(connected=False, message="starting"), RecorderStatus())

_log = logging.getLogger(__name__)


class AcquisitionNode:
    """Binds when made. With ``out`` it records from the first sample; without, only when told to."""

    def __init__(self, settings: Settings, *, out: Path | None = None, seconds: float | None = None) -> None:
        self._settings = settings
        self._out = out
        self._seconds = seconds
        bus = settings.bus
        self._publisher = Publisher(bus.acquisition, keys=bus.keys, allow_open_bind=bus.allow_open_bind)
        self._publisher.begin_run(uuid.uuid4().hex)

    def run(self, stop: threading.Event, go: threading.Event | None = None) -> AcquisitionStatus:
        """Open the source, once ``go`` is set if one is given, and publish until it ends or ``stop`` is set."""
        with ExitStack() as stack:
            stack.callback(self._publisher.close)
            while go is not None and not go.is_set():
                if stop.is_set():
                    return _STARTING
                self._publisher.publish(_STARTING)
                go.wait(_SERVE_PERIOD_S)
            source = stack.enter_context(closing(open_source(self._settings.source)))
            source.info.require_analysable()
            return _Run(source, self._publisher, self._settings, self._out, self._seconds, stack).until(stop)


class _Run:
    """One opening of a source."""

    def __init__(
        self,
        source: Source,
        publisher: Publisher,
        settings: Settings,
        out: Path | None,
        seconds: float | None,
        stack: ExitStack,
    ) -> None:
        info = source.info
        self._source = source
        self._publisher = publisher
        self._conditioner = Conditioner(info, settings.conditioning)
        self._outlet = None
        if settings.live.lsl_outlet is not None:
            from acquisition.sources.lsl import LslOutlet

            chosen = settings.conditioning
            words = f"reference: {chosen.reference}; mains removal: {chosen.mains}; baseline removed causally"
            self._outlet = stack.enter_context(closing(LslOutlet(info, settings.live.lsl_outlet, conditioning=words)))
        self._recorder = Recorder(out or Path(time.strftime("torsomap-%Y%m%d-%H%M%S")), info, settings.for_the_record())
        stack.callback(self._recorder.stop)
        if out is not None:
            self._recorder.start()
        self._read_times: deque[tuple[int, float]] = deque(maxlen=_READ_TIMES_KEPT)
        self._status = _STARTING
        self._passed_over: Gap | None = None
        self._conditioning_failed = False
        publisher.publish(info)
        n_samples = None if seconds is None else round(seconds * info.rate_hz)
        self._intake = stack.enter_context(closing(Intake(source, self._recorder, n_samples)))

    def until(self, stop: threading.Event) -> AcquisitionStatus:
        try:
            self._follow(stop)
        finally:  # also when the source fails, so that the other nodes can finish what they have
            self._intake.close()
            self._recorder.stop()
            self._end_passing_over()
            self._condition(self._conditioner.flush, time.time())
            self._report(ended=True)
        return self._status

    def _follow(self, stop: threading.Event) -> None:
        serve_at = status_at = 0.0
        while self._intake.has_more():
            if self._intake.peek(_SERVE_PERIOD_S) is not None:
                self._handle(*self._intake.take())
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
            if behind or self._conditioning_failed:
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
        self._condition(lambda: self._conditioner.stream(event), read_time_s)

    def _condition(self, frames: Callable[[], Iterable[Any]], read_time_s: float) -> None:
        if self._conditioning_failed:
            return
        try:
            self._publish(frames(), read_time_s)
        except Exception:  # the recording must outlive a fault in the analysis
            self._conditioning_failed = True
            _log.exception("Conditioning has failed. From here on the stream is only recorded, if recording is on.")

    def _pass_over(self, block: RawBlock) -> None:
        if not (self._status.unanalysed_samples or self._conditioning_failed):
            _log.warning("This machine cannot condition the stream in real time; some of it is recorded only.")
        self._status = replace(self._status, unanalysed_samples=self._status.unanalysed_samples + block.n_samples)
        cause = f"not analysed: conditioning {'failed' if self._conditioning_failed else 'fell behind'}"
        hole = self._passed_over or Gap(block.first_sample, 0, cause)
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
        self._status = replace(
            self._status,
            first_sample=self._intake.next_sample,
            n_beats=self._conditioner.n_beats,
            link=self._source.health,
            recorder=recorder,
            ended=ended,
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
            case Action.EXCLUDE_LEAD | Action.INCLUDE_LEAD:
                if command.text not in self._source.info.labels:
                    raise InputError(f"This stream has no lead called {command.text!r}.")
                excluding = command.action is Action.EXCLUDE_LEAD
                self._intake.mark(MarkerKind.EXCLUDE if excluding else MarkerKind.INCLUDE, command.text)
                return f"{command.text} {'excluded' if excluding else 'included'}"
        raise InputError(f"The acquisition node does not take {command.action}.")
