"""The processing node: beats from the bus, results to the bus."""

import itertools
import logging
import threading
import time
from collections import deque
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from processing.heavy_process import HeavyProcess
from processing.stage import ProcessingStage
from torsomap_core.bus.publisher import Publisher
from torsomap_core.bus.subscriber import Message, Subscriber
from torsomap_core.errors import FrameError, InputError
from torsomap_core.frames.beats import Average, Beat, Cycle
from torsomap_core.frames.checks import require_fit
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.status import NOTICE_S, STATUS_PERIOD_S, AcquisitionStatus, Action, Command, ProcessingStatus
from torsomap_core.frames.stream import Marker, StreamInfo
from torsomap_core.frames.whole_run import RunAverage
from torsomap_core.settings.settings import Settings

MAX_LAG_S = 10.0
_MOST_WAITING = 400
_POLL_S = 0.125
_HEARING_S = 2.0

_log = logging.getLogger(__name__)


@dataclass
class Tally:
    """How far a run's beats have been dealt with. A restarted node is given its predecessor's."""

    run_id: str = ""
    n_beats: int = 0
    skipped_beats: int = 0
    notice: str = ""  # why there is a new node


class ProcessingNode:
    """Binds when made, and follows whatever run the acquisition node has, now or later.

    Reference beats that a user sets are saved in ``out``.
    """

    def __init__(self, settings: Settings, *, out: Path | None = None, resume: Tally | None = None) -> None:
        bus = settings.bus
        self.status_sent_at = time.monotonic()
        self._settings = settings
        self._out = out
        self._tally = resume or Tally()
        self._run: _Run | None = None
        self._waiting: deque[Message] = deque()
        self._heard_at = -float("inf")
        self._notice_until = time.monotonic() + NOTICE_S
        self._reference_path = ""
        self._subscriber = Subscriber(
            [bus.acquisition], (StreamInfo, Marker, Beat, Cycle, Average, RunAverage, AcquisitionStatus), keys=bus.keys
        )
        try:
            self._publisher = Publisher(bus.processing, keys=bus.keys, allow_open_bind=bus.allow_open_bind)
        except InputError:
            self._subscriber.close()
            raise

    def run(self, stop: threading.Event) -> None:
        with closing(self._publisher), closing(self._subscriber):
            while not stop.is_set():
                was_deaf = not self._hears_acquisition
                if (message := self._next_message()) is not None:
                    self._take(message)
                if self._run is not None:
                    self._run.publish_heavy_results()
                self._publisher.serve(self._obey)
                is_awaited = was_deaf and self._hears_acquisition  # the source is opened only after this news
                if is_awaited or time.monotonic() >= self.status_sent_at + STATUS_PERIOD_S:
                    self.status_sent_at = time.monotonic()
                    self._publisher.publish(self._status())
            if self._run is not None:
                self._run.end()
                self._publisher.publish(self._status())

    @property
    def _hears_acquisition(self) -> bool:
        return time.monotonic() - self._heard_at < _HEARING_S

    def _next_message(self) -> Message | None:
        """A node that is far behind skips beats: old results must not pass for live ones."""
        waiting = self._waiting
        wait_s = 0 if waiting else _POLL_S
        while len(waiting) < _MOST_WAITING and (message := self._subscriber.receive(wait_s)) is not None:
            waiting.append(message)
            wait_s = 0
        newest_s = max((message.read_time_s or 0 for message in waiting), default=0)
        while waiting:
            message = waiting.popleft()
            stale = newest_s - (message.read_time_s or newest_s) > MAX_LAG_S
            if not (stale and isinstance(message.frame, Beat | Cycle | Average)):
                return message
        return None

    def _take(self, message: Message) -> None:
        try:
            if isinstance(message.frame, StreamInfo):
                self._begin(message.frame, message.run_id)
            elif self._run is not None and message.run_id == self._tally.run_id and not self._run.ended:
                self._run.take(message)
        except FrameError as error:
            _log.warning("Refused a frame from the acquisition node: %s.", error)
        self._heard_at = time.monotonic()

    def _begin(self, info: StreamInfo, run_id: str) -> None:
        require_fit(info, info)
        if self._run is not None:
            if run_id == self._tally.run_id:  # a new acquisition node goes on with it
                return
            self._run.end()
        if run_id != self._tally.run_id:
            self._tally = Tally(run_id)
        self._reference_path = ""
        self._publisher.begin_run(run_id)
        self._run = _Run(info, self._settings, self._publisher, self._tally)

    def _status(self) -> ProcessingStatus:
        run = self._run
        return ProcessingStatus(
            first_sample=run.latest_sample if run else 0,
            n_beats=self._tally.n_beats,
            skipped_beats=self._tally.skipped_beats,
            heavy_skipped_beats=run.heavy.skipped_beats if run else 0,
            unavailable=run.stage.unavailable | run.heavy.unavailable if run else {},
            ended=run is not None and run.ended,
            hears_acquisition=self._hears_acquisition,
            reference_path=self._reference_path,
            alarm=(run and run.stage.alarm) or (self._tally.notice if time.monotonic() < self._notice_until else ""),
            failures=run.stage.failures if run else (),
        )

    def _obey(self, command: Command) -> str:
        if command.action is not Action.SET_REFERENCE:
            raise InputError(f"The processing node does not take {command.action}.")
        if self._run is None:
            raise InputError("There is no stream yet.")
        reference = self._run.stage.set_reference(command)
        self._reference_path = ""
        if self._out is None:
            return f"The reference is now {reference.name}"
        path = next(path for n in itertools.count(1) if not (path := self._out / f"reference-{n}.npz").exists())
        try:
            reference.save(path)
        except (OSError, InputError) as error:
            return f"The reference is now {reference.name}, but it could not be saved: {error}"
        self._reference_path = str(path)
        return f"The reference is now {reference.name}, saved as {path.name}"


class _Run:
    """The processing of one stream."""

    def __init__(self, info: StreamInfo, settings: Settings, publisher: Publisher, tally: Tally) -> None:
        self.ended = False
        self.latest_sample = 0
        self.stage = ProcessingStage(info, settings, running_results=True)
        self.heavy = HeavyProcess(info, settings)
        self._info = info
        self._publisher = publisher
        self._tally = tally

    def take(self, message: Message) -> None:
        frame = message.frame
        require_fit(frame, self._info)
        for result in self.stage.push(frame):
            self._publisher.publish(result, message.read_time_s if isinstance(result, BeatResult) else None)
        if isinstance(frame, Beat):
            self._count_skipped_before(frame.index)
            self._tally.n_beats += 1
            self.latest_sample = frame.first_sample
            if self.stage.latest_job is not None:
                self.heavy.offer(self.stage.latest_job)
        elif isinstance(frame, AcquisitionStatus) and frame.ended:
            self._count_skipped_before(frame.n_beats)
            self.end()

    def publish_heavy_results(self) -> None:
        for frame in self.heavy.collect():
            self._publisher.publish(frame)

    def end(self) -> None:
        if self.ended:
            return
        self.publish_heavy_results()
        self.ended = True
        self.heavy.close()
        for frame in self.stage.finish():
            self._publisher.publish(frame)

    def _count_skipped_before(self, index: int) -> None:
        self._tally.skipped_beats = max(index - self._tally.n_beats, self._tally.skipped_beats)
