"""A source that reads a device in a thread of its own, watches for silence, and reconnects by itself."""

import queue
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from itertools import groupby

import numpy as np

from acquisition.sources.links import Link
from torsomap_core.errors import DeviceError, TorsomapError
from torsomap_core.frames.status import LinkHealth
from torsomap_core.frames.stream import RawBlock, SourceEvent, StreamInfo

WAIT_S = 0.05
STALE_S = 1.0
REOPEN_AFTER_S = 5.0  # a pulled network cable or a rebooted board raises nothing; only silence shows it
_RETRY_S = 0.1
_CLOSING_S = 2.0  # a thread that is waiting for a handshake hangs up by itself afterwards
_ENOUGH_BYTES = 5000
_GATHER_S = 0.013  # for fewer bytes than that: long enough to pair the 10 ms blocks that many devices send
_DECODE_PERIOD_S = 0.005  # at the least
_QUEUED_BATCHES = 3000  # about 30 s; beyond it the device's own buffer fills, and its counter shows the loss
_BATCHES_A_READ = 25


class Driver(ABC):
    """One protocol's way from bytes to events. ``info`` is known by the time of the first event.

    ``complaint`` says why bytes that arrive give no samples, or warns of something wrong with those they give.
    """

    info: StreamInfo | None = None
    ended = False

    @abstractmethod
    def start(self, link: Link) -> None:
        """Begin on a new connection, with a handshake if there is one. May raise ``DeviceError``."""

    @abstractmethod
    def push(self, data: bytes, now_s: float) -> list[SourceEvent]:
        """Decode what arrived by ``now_s``. Called with no bytes when the line is quiet."""

    @abstractmethod
    def stop(self, link: Link) -> None:
        """Leave the device idle."""

    @property
    @abstractmethod
    def damage(self) -> tuple[int, int]:
        """Corrupt frames and discarded bytes so far."""

    @property
    @abstractmethod
    def complaint(self) -> str: ...


class DeviceSource:
    """Opening waits up to ``timeout_s`` for the first samples, and raises ``DeviceError`` with the cause if none come.

    The thread keeps the port's small buffer empty while the caller is busy with the last block. ``read_time_s`` is
    the Unix time at which the oldest samples of the latest ``read`` came off the port.
    """

    def __init__(self, name: str, connect: Callable[[], Link], driver: Driver, timeout_s: float) -> None:
        self.read_time_s = time.time()
        self._name = name
        self._connect = connect
        self._driver = driver
        self._batches: queue.SimpleQueue[tuple[list[SourceEvent], float]] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._failure: Exception | None = None
        self._link_error = ""
        self._reconnects = 0
        self._arrived_s = self._decoded_s = 0.0
        self._n_gathered_bytes = 0
        link = connect()
        try:
            self._info = self._await_samples(link, timeout_s)
        except BaseException:
            self._hang_up(link)
            raise
        self._heard_s = time.monotonic()
        self._thread = threading.Thread(target=self._run, args=(link,), name=f"reader of {name}", daemon=True)
        self._thread.start()

    @property
    def info(self) -> StreamInfo:
        return self._info

    @property
    def health(self) -> LinkHealth:
        silent_s = 0.0 if self._driver.ended else time.monotonic() - self._heard_s
        message = self._link_error or self._driver.complaint
        if silent_s > STALE_S:
            message = f"No samples from {self._name} for {silent_s:.0f} s. {message}".strip()
        connected = silent_s <= STALE_S and not self._link_error
        return LinkHealth(connected, *self._driver.damage, self._reconnects, message)

    def read(self) -> list[SourceEvent] | None:
        finished = not self._thread.is_alive()
        events: list[SourceEvent] = []
        with suppress(queue.Empty):
            events, self.read_time_s = self._batches.get(timeout=0 if finished else WAIT_S)
            for _ in range(min(self._batches.qsize(), _BATCHES_A_READ)):
                events += self._batches.get_nowait()[0]
        if events or not finished:
            return _join_blocks(events)
        if self._failure is not None:
            raise self._failure
        return None

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_CLOSING_S)

    def _await_samples(self, link: Link, timeout_s: float) -> StreamInfo:
        n_bytes = 0
        try:
            self._driver.start(link)
            deadline_s = time.monotonic() + timeout_s
            while time.monotonic() < deadline_s:
                data = link.read(WAIT_S)
                n_bytes += len(data)
                events = self._driver.push(data, time.monotonic())
                if (events or self._driver.ended) and self._driver.info is not None:
                    self._batches.put((events, time.time()))
                    return self._driver.info
            outcome = f"in {timeout_s:g} s"
        except OSError:
            outcome = "before it hung up"
        if not n_bytes:
            raise DeviceError(
                f"{self._name} sent nothing {outcome}. Check that the device is on and streaming, and that this is "
                "its port."
            )
        advice = self._driver.complaint or "Check the kind of device and the baud rate."
        raise DeviceError(f"{self._name} sent {n_bytes:,} bytes {outcome}, but no usable samples. {advice}")

    def _run(self, first_link: Link) -> None:
        link: Link | None = first_link
        try:
            while link is not None:
                try:
                    self._follow(link)
                except OSError as error:
                    self._link_error = f"Lost {self._name} ({error.strerror or error}); reconnecting."
                finally:
                    self._hang_up(link)
                link = self._reconnect()
        except Exception as error:  # handed to the caller, who would otherwise take it for an orderly end
            self._failure = error

    def _follow(self, link: Link) -> None:
        expected_s = time.monotonic()
        while not (self._closing.is_set() or self._driver.ended):
            chunks = [link.read(WAIT_S)]
            read_time_s = time.time()
            try:
                self._gather(link, chunks)
            finally:
                decoded = self._decode(b"".join(chunks), read_time_s)
            if decoded:
                expected_s = self._heard_s = time.monotonic()
                self._reconnects += bool(self._link_error)
                self._link_error = ""
            elif not chunks[0] and time.monotonic() - expected_s > REOPEN_AFTER_S:
                raise TimeoutError("it fell silent")

    def _gather(self, link: Link, chunks: list[bytes]) -> None:
        """Much of a node's cost is per block, so a small read waits a little for the next."""
        begun_s = time.monotonic()
        while chunks[-1]:
            self._arrived_s = time.monotonic()
            enough = self._n_gathered_bytes + sum(map(len, chunks)) >= _ENOUGH_BYTES
            until_s = self._decoded_s + _DECODE_PERIOD_S if enough else begun_s + _GATHER_S
            if (left_s := until_s - time.monotonic()) <= 0:
                return
            chunks.append(link.read(left_s))

    def _decode(self, data: bytes, read_time_s: float) -> bool:
        now_s = time.monotonic()
        events = self._driver.push(data, self._arrived_s if data else now_s)  # the wait for more is not the device's
        self._n_gathered_bytes += len(data)
        if not events:
            return False
        self._decoded_s, self._n_gathered_bytes = now_s, 0
        self._batches.put((events, read_time_s))
        while self._batches.qsize() >= _QUEUED_BATCHES and not self._closing.is_set():
            self._closing.wait(WAIT_S)
        return True

    def _reconnect(self) -> Link | None:
        while not (self._driver.ended or self._closing.wait(_RETRY_S)):
            self._decode(b"", time.time())
            link = None
            try:
                link = self._connect()
                self._driver.start(link)
                return link
            except (TorsomapError, OSError) as error:
                self._link_error = f"Reconnecting. {error}"
                if link is not None:
                    link.close()
        return None

    def _hang_up(self, link: Link) -> None:
        with suppress(OSError):
            self._driver.stop(link)
        link.close()


def _join_blocks(events: list[SourceEvent]) -> list[SourceEvent]:
    """Neighbouring blocks as one, so that a caller who has fallen behind catches up cheaply."""
    joined: list[SourceEvent] = []
    for _, group in groupby(events, type):
        alike = list(group)
        blocks = [event for event in alike if isinstance(event, RawBlock)]
        if len(blocks) > 1:
            alike = [RawBlock(blocks[0].first_sample, np.concatenate([block.counts for block in blocks], axis=1))]
        joined += alike
    return joined
