"""The processing node's handle on the process that makes heart maps and dipoles, which skips beats rather than lag."""

import logging
import queue
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import msgpack

from processing.heavy import Job, heavy_analyses
from torsomap_core.bus.codec import MAX_MESSAGE_BYTES, decode
from torsomap_core.bus.records import to_plain
from torsomap_core.frames.status import Incident
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.settings.settings import Settings

FROZEN_S = 10.0  # it reports twice a second, but at a low priority
START_LIMIT_S = 120.0
MOST_RESTARTS = 3  # a fault that comes back this often will always come back

_log = logging.getLogger(__name__)


class HeavyProcess:
    """``unavailable`` says why an analysis gives nothing, under its name. No call waits for the process."""

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        self.skipped_beats = 0
        self.unavailable: dict[str, str] = {}
        self._latest_sample = 0
        self._names = list(heavy_analyses(info, settings))
        self._orders = {"info": to_plain(info), "settings": settings.model_dump_json()}
        self._n_restarts = 0
        self._worker: _Worker | None = _Worker(self._orders)

    def offer(self, job: Job) -> None:
        """Have this beat analysed, unless the last one is still in hand."""
        self._latest_sample = job.beat.first_sample
        if self._worker is not None and not self._worker.offer(job):
            self.skipped_beats += 1

    def collect(self) -> list[Any]:
        """The frames made since the last call. Call it often: it also replaces a process that died or froze."""
        if (worker := self._worker) is None:
            return []
        frames: list[Any] = []
        while not worker.reports.empty():
            report = worker.reports.get()
            frames += [decode(parts).frame for parts in report["frames"]]
            self.unavailable = report["unavailable"]
            self.skipped_beats += report["skipped"]
        if self.unavailable.keys() >= set(self._names):
            self.close()
        elif cause := worker.fault():
            frames.append(self._replace(f"The process for heart maps and dipoles {cause}"))
        return frames

    def close(self) -> None:
        if self._worker is not None:
            self._worker.end()
            self._worker = None

    def _replace(self, cause: str) -> Incident:
        self.close()
        if self._n_restarts < MOST_RESTARTS:
            self._n_restarts += 1
            text = f"{cause}. Restarting it."
            self._worker = _Worker(self._orders)
        else:
            text = f"{cause} again, and is given up."
            self.unavailable = dict.fromkeys(self._names, text) | self.unavailable
        _log.warning("%s", text)
        return Incident(self._latest_sample, text)


class _Worker:
    """One life of ``processing.heavy_worker``, with a thread for each of its pipes."""

    def __init__(self, orders: dict[str, Any]) -> None:
        self.reports: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._outbox.put(orders)
        self._idle = threading.Event()
        self._due_at = self._looked_at = time.monotonic()
        self._due_at += START_LIMIT_S
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "processing.heavy_worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            process_group=0,  # Ctrl-C is for its parent
        )
        self._threads = [threading.Thread(target=task, daemon=True) for task in (self._send, self._listen)]
        for thread in self._threads:
            thread.start()

    def offer(self, job: Job) -> bool:
        if not self._idle.is_set():
            return False
        self._idle.clear()
        self._outbox.put({name: to_plain(part) for name, part in vars(job).items()})
        return True

    def fault(self) -> str:
        now, earlier = time.monotonic(), self._looked_at
        self._looked_at = now
        if now - earlier > FROZEN_S / 2:  # this process stood still itself, and has yet to read the pipe
            self._due_at = max(self._due_at, now + FROZEN_S)
        if self._process.poll() is not None:
            return "has died"
        return "does not respond" if now > self._due_at else ""

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        self._outbox.put(None)
        for thread in self._threads:
            thread.join()

    def _send(self) -> None:
        assert self._process.stdin is not None
        with suppress(OSError), self._process.stdin as pipe:  # its death is found by ``fault``
            while (item := self._outbox.get()) is not None:
                pipe.write(msgpack.packb(item))
                pipe.flush()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as pipe:
            for report in msgpack.Unpacker(pipe.raw, max_buffer_size=4 * MAX_MESSAGE_BYTES):  # type: ignore[attr-defined]
                self._due_at = time.monotonic() + FROZEN_S
                if report is not None:
                    self.reports.put(report)
                    self._idle.set()
