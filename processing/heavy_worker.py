"""The process that makes heart maps and dipoles. Orders and jobs come on standard input, as msgpack.

It answers each with a report, and sends nil in between to show that it lives. It ends with either pipe.
"""

import logging
import os
import sys
import threading
import time
from typing import Any

import msgpack
from threadpoolctl import threadpool_limits

from processing.heavy import HeavyWork, Job, heavy_analyses
from torsomap_core.bus.codec import MAX_MESSAGE_BYTES, Message, encode
from torsomap_core.bus.records import from_plain
from torsomap_core.errors import TorsomapError, UnavailableError
from torsomap_core.frames.beats import Average, Beat
from torsomap_core.frames.components import Components
from torsomap_core.frames.micropotentials import LatePotential
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.settings.settings import Settings

_HEARTBEAT_S = 0.5
_NICENESS = 5  # a third of another process's share: it gives way, but is not starved into looking frozen
_MOST_FAULTS_IN_A_ROW = 3  # one beat may be odd; three are the method's fault

_log = logging.getLogger(__name__)


class HeavyAnalyses:
    """Each analysis rests after a beat for as long as keeps it within ``live.heavy_share`` of a core."""

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        self.unavailable: dict[str, str] = {}
        self._share = settings.live.heavy_share
        self._work: dict[str, HeavyWork] = {}
        for name, prepare in heavy_analyses(info, settings).items():
            try:
                self._work[name] = prepare()
            except Exception as error:  # the other analysis may still run
                self._give_up(name, error)
        self._rested_at = dict.fromkeys(self._work, 0.0)
        self._n_faults = dict.fromkeys(self._work, 0)

    def analyse(self, job: Job) -> tuple[list[Any], bool]:
        """The job's frames, and whether an analysis passed it over."""
        made = [self._attempt(name, job) for name in list(self._work)]
        return [frame for frames in made for frame in frames], not all(made)

    def _attempt(self, name: str, job: Job) -> list[Any]:
        if time.monotonic() < self._rested_at[name]:
            return []
        started_s, frames = time.process_time(), []
        try:
            frames = self._work[name](job)
            self._n_faults[name] = 0
        except UnavailableError:  # this beat alone: too few good leads, say
            pass
        except Exception as error:
            self._n_faults[name] += 1
            _log.warning("No %s result for beat %d: %r", name, job.beat.index, error)
            if self._n_faults[name] == _MOST_FAULTS_IN_A_ROW:
                self._give_up(name, error)
        self._rested_at[name] = time.monotonic() + (time.process_time() - started_s) * (1 / self._share - 1)
        return frames

    def _give_up(self, name: str, error: Exception) -> None:
        self._work.pop(name, None)
        deliberate = isinstance(error, TorsomapError)
        self.unavailable[name] = str(error) if deliberate else f"stopped by an internal error: {error!r}"
        if not isinstance(error, UnavailableError):
            _log.warning("No %s results: %s", name, error, exc_info=None if deliberate else error)


def _job(plain: dict[str, Any]) -> Job:
    late, components, whole = plain["late"], plain["components"], plain["whole"]
    return Job(
        from_plain(Beat, plain["beat"]),
        late and from_plain(LatePotential, late),
        components and from_plain(Components, components),
        whole and from_plain(Average, whole),
    )


def main() -> None:
    logging.basicConfig(format="heart maps and dipoles: %(message)s")
    if sys.platform != "win32":
        os.nice(_NICENESS)
    out, lock = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)  # whatever a library prints must not pass for a report

    def say(report: dict[str, Any] | None) -> None:
        try:
            with lock:
                out.write(msgpack.packb(report))
                out.flush()
        except OSError:  # the processing node is gone, and nothing here needs saving
            os._exit(0)

    def show_life() -> None:
        while True:
            say(None)
            time.sleep(_HEARTBEAT_S)

    threading.Thread(target=show_life, daemon=True).start()
    inbox = msgpack.Unpacker(os.fdopen(sys.stdin.fileno(), "rb", buffering=0), max_buffer_size=2 * MAX_MESSAGE_BYTES)
    if (orders := next(inbox, None)) is None:
        return
    analyses = HeavyAnalyses(from_plain(StreamInfo, orders["info"]), Settings.model_validate_json(orders["settings"]))
    threadpool_limits(1)
    say({"frames": [], "unavailable": analyses.unavailable, "skipped": False})
    for plain in inbox:
        frames, skipped = analyses.analyse(_job(plain))
        encoded = [encode(Message(frame)) for frame in frames]
        say({"frames": encoded, "unavailable": analyses.unavailable, "skipped": skipped})


if __name__ == "__main__":
    main()
    os._exit(0)  # the heartbeat may be in the middle of a write
