"""The thread that reads the source and feeds the recorder, so that no later stage can cost either a sample."""

import queue
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace

from acquisition.recorder.recorder import Recorder
from acquisition.resumption import Resumption, Splice
from acquisition.sources.replay import ReplaySource
from acquisition.sources.source import Source
from torsomap_core.frames.stream import Gap, Marker, MarkerKind, RawBlock, SourceEvent

_REPLAY_BACKLOG = 64  # reads; a file, unlike a device, can wait for conditioning
_REPLAY_PAUSE_S = 0.02


class Intake:
    """Reads until the source ends, ``n_samples`` have passed or ``close`` is called."""

    def __init__(
        self, source: Source, recorder: Recorder, n_samples: int | None, resume: Resumption | None = None
    ) -> None:
        self.next_sample = 0 if resume is None else resume.status.first_sample
        self._splice = None if resume is None else Splice(resume)
        self.can_wait = isinstance(source, ReplaySource)
        self._source = source
        self._recorder = recorder
        self._samples_left = n_samples
        self._marks: queue.SimpleQueue[tuple[MarkerKind, str]] = queue.SimpleQueue()
        for order in resume.orders if resume else ():
            self.mark(order.kind, order.text)
        self._reads: queue.SimpleQueue[list[tuple[SourceEvent, float]]] = queue.SimpleQueue()  # the last is empty
        self._waiting: deque[tuple[SourceEvent, float]] = deque()
        self._exhausted = False
        self._failure: Exception | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="intake", daemon=True)
        self._thread.start()

    def mark(self, kind: MarkerKind, text: str = "") -> None:
        """Put a marker in the stream at the next sample: the recording and the analysis then see it in one place."""
        self._marks.put((kind, text))

    def take(self, timeout_s: float) -> tuple[SourceEvent, float] | None:
        """The next event and the Unix time at which it was read, if there is one in time."""
        if not (self._waiting or self._exhausted):
            with suppress(queue.Empty):
                read = self._reads.get(timeout=timeout_s)
                self._waiting.extend(read)
                self._exhausted = not read
        return self._waiting.popleft() if self._waiting else None

    def has_more(self) -> bool:
        """False after the last event; but if the source failed, its error is raised then."""
        if self._exhausted and self._failure is not None:
            raise self._failure
        return not self._exhausted

    def stop(self) -> None:
        """Read no more. What has been read can still be taken."""
        self._stopping.set()

    def close(self) -> None:
        self.stop()
        self._thread.join()

    def _run(self) -> None:
        try:
            while not self._stopping.is_set() and self._samples_left != 0:
                if self.can_wait and self._reads.qsize() >= _REPLAY_BACKLOG:
                    self._stopping.wait(_REPLAY_PAUSE_S)
                    continue
                events = self._source.read()
                if events is None:
                    break
                # A source that reads its port in a thread of its own knows the earlier, true time.
                self._pass_on(events, getattr(self._source, "read_time_s", None) or time.time())
        except Exception as error:  # raised again in the node's own thread
            self._failure = error
        self._reads.put([])

    def _pass_on(self, events: list[SourceEvent], read_time_s: float) -> None:
        if self._splice is not None:
            events = self._splice.join(events, read_time_s)
        passed: list[SourceEvent] = []
        at = events[0].first_sample if events else self.next_sample
        while not self._marks.empty():
            passed.append(Marker(at, *self._marks.get()))
        for event in events:
            if self._samples_left != 0:
                passed.append(event if isinstance(event, Marker) else self._count(event))
        for event in passed:
            self._recorder.push(event)
        if passed:
            self._reads.put([(event, read_time_s) for event in passed])

    def _count(self, event: RawBlock | Gap) -> RawBlock | Gap:
        """Advance past the event, cut where the run is to end."""
        if (left := self._samples_left) is not None:
            if isinstance(event, RawBlock):
                event = replace(event, counts=event.counts[:, :left])
            else:
                event = replace(event, n_samples=min(event.n_samples, left))
            self._samples_left = left - event.n_samples
        self.next_sample = event.first_sample + event.n_samples
        return event
