"""Heavy per-beat work in a thread that gives way to the late-potential result, and skips beats rather than lag."""

import logging
import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from torsomap_core.errors import TorsomapError, UnavailableError
from torsomap_core.frames.beats import Average, Beat
from torsomap_core.frames.micropotentials import Components, LatePotential

_LONGEST_PAUSE_S = 0.3
_NICENESS = 5  # no more: on a busy machine a starved thread would keep the interpreter from the urgent one

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    beat: Beat | Average
    late: LatePotential | None
    components: Components | None


class HeavyWork(Protocol):
    def __call__(self, job: Job, pause: Callable[[], object]) -> list[Any]:
        """The job's frames. Long work calls ``pause`` every few milliseconds."""


class Background:
    """Runs the work that ``prepare`` builds on the newest job offered, using at most ``share`` of a core.

    It holds still while ``idle`` is clear. Its frames collect in ``done``.
    """

    def __init__(
        self,
        name: str,
        prepare: Callable[[], HeavyWork],
        share: float,
        idle: threading.Event,
        done: queue.SimpleQueue[Any],
    ) -> None:
        self.name = name
        self.skipped_beats = 0
        self.unavailable = ""
        self._share = share
        self._idle = idle
        self._done = done
        self._job: Job | None = None
        self._offered = threading.Condition()
        self._closed = threading.Event()
        threading.Thread(target=self._run, args=(prepare,), name=name, daemon=True).start()

    def offer(self, job: Job) -> None:
        with self._offered:
            self.skipped_beats += self._job is not None and not self.unavailable
            self._job = job
            self._offered.notify()

    def close(self) -> None:
        with self._offered:
            self._closed.set()
            self._offered.notify()

    def _run(self, prepare: Callable[[], HeavyWork]) -> None:
        if sys.platform == "linux":  # where a thread has a priority of its own
            os.nice(_NICENESS)
        try:
            with self._offered:  # the first beat's own result comes before any building
                self._offered.wait_for(self._has_news)
            if self._closed.is_set():
                return
            work = self._giving_way(prepare)
            while (job := self._next_job()) is not None:
                started_s = time.thread_time()
                self._idle.wait()
                try:
                    for frame in work(job, self._idle.wait):
                        self._done.put(frame)
                except UnavailableError:  # this beat alone: too few good leads, say
                    self.skipped_beats += 1
                self._closed.wait((time.thread_time() - started_s) * (1 / self._share - 1))
        except UnavailableError as error:
            self.unavailable = str(error)
        except TorsomapError as error:
            self.unavailable = str(error)
            _log.warning("No %s results: %s", self.name, error)
        except Exception as error:  # the late-potential results must outlive a fault here
            self.unavailable = f"stopped by an internal error: {error!r}"
            _log.exception("No more %s results.", self.name)

    def _giving_way(self, prepare: Callable[[], HeavyWork]) -> HeavyWork:
        """Building would fight a result for the interpreter and has no pauses of its own, so each call pauses."""

        def pause(*_: object) -> None:
            # A long wait may mean that the urgent work needs a lock which this thread holds.
            if not self._idle.is_set() and not self._idle.wait(_LONGEST_PAUSE_S):
                sys.setprofile(None)

        sys.setprofile(pause)
        try:
            return prepare()
        finally:
            sys.setprofile(None)

    def _next_job(self) -> Job | None:
        with self._offered:
            self._offered.wait_for(self._has_news)
            job, self._job = self._job, None
            return None if self._closed.is_set() else job

    def _has_news(self) -> bool:
        return self._job is not None or self._closed.is_set()
