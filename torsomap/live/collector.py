"""A live run's results and latencies, gathered as any other subscriber would see them."""

import importlib
import logging
import time
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from torsomap.live.latency import Latencies
from torsomap.live.ledger import BeatLedger
from torsomap.live.progress import Progress
from torsomap.results.folder import ResultFolder
from torsomap.results.late_summary import LateSummary
from torsomap.results.lock import FolderLock
from torsomap.results.summary import Summary
from torsomap.shadowing import require_ours
from torsomap_core.bus.codec import TOPICS
from torsomap_core.bus.subscriber import Message, Subscriber
from torsomap_core.errors import TorsomapError
from torsomap_core.frames.beats import Beat, Cycle, Samples
from torsomap_core.frames.doubts import Doubt
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.status import AcquisitionStatus, Incident, ProcessingStatus
from torsomap_core.frames.stream import Gap, StreamInfo
from torsomap_core.settings.settings import Settings

_COLLECTED = TOPICS.keys() - {Cycle}  # the largest frames, and no result holds them

_log = logging.getLogger(__name__)


class Collector:
    """Subscribes when made, and follows the first run that it hears of.

    ``acquisition`` and ``processing`` are those nodes' latest reports.
    """

    def __init__(self, settings: Settings, out: Path | None, *, report: bool) -> None:
        self.info: StreamInfo | None = None
        self.run_id = ""
        self.acquisition: AcquisitionStatus | None = None
        self.processing: ProcessingStatus | None = None
        self.latest_result: BeatResult | None = None
        self._settings = settings
        self._out = out
        self._report = report
        self._folder: ResultFolder | None = None
        self._summary: Summary | None = None
        self._ledger = BeatLedger(1.0)
        self._progress = Progress()
        self._failures: dict[str, None] = {}
        self._unclosed_recordings: list[str] = []
        self._notice = ""
        self._held = ExitStack()
        self._sample_latencies = Latencies()
        self._beat_latencies = Latencies()
        self._recordings: dict[str, None] = {}
        self._write_failed = False
        if out is not None and report:
            require_ours("dashboard")
            importlib.import_module("dashboard.report")  # now, not while samples are arriving
        bus = settings.bus
        self._subscriber = Subscriber([bus.acquisition, bus.processing], _COLLECTED, keys=bus.keys)
        self._held.callback(self._subscriber.close)
        try:
            self._lock = None if out is None else self._held.enter_context(closing(FolderLock(out)))
        except TorsomapError:
            self.close()
            raise

    @property
    def n_results(self) -> int:
        return self._ledger.n_results

    @property
    def n_skipped_beats(self) -> int:
        return max(self.acquisition.n_beats - self.n_results, 0) if self.acquisition else 0

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        return self._summary.doubts.standing if self._summary else ()

    @property
    def late(self) -> LateSummary | None:
        return self._summary.late if self._summary else None

    @property
    def acquisition_ended(self) -> bool:
        return self.acquisition is not None and self.acquisition.ended

    @property
    def acquisition_is_resuming(self) -> bool:
        """Whether the node that ``hand_over`` was for is heard."""
        return self.acquisition is not None and self.acquisition.alarm == self._notice

    @property
    def processing_ended(self) -> bool:
        return self.processing is not None and self.processing.ended

    @property
    def complete(self) -> bool:
        return self.acquisition_ended and self.processing_ended

    @property
    def seconds(self) -> float:
        return self._progress.n_samples / self.info.rate_hz if self.info else 0.0

    def collect(self, timeout_s: float) -> None:
        """Take in the next frame, if one comes in time."""
        if (message := self._subscriber.receive(timeout_s)) is not None:
            self._take(message)

    def note(self, text: str, *, failure: bool = False) -> None:
        """Put an incident in the events; a ``failure`` is one that cost the run its recording or its analysis."""
        self._store(Incident(self._progress.next_sample, text))
        if failure:
            self._failures[text] = None

    def lose_acquisition(self, failure: str = "") -> None:
        """The acquisition node is gone without closing its recording, which is mended at the end."""
        if failure:
            self._failures[failure] = None
        if self.acquisition is not None and self.acquisition.recorder.recording:
            self._unclosed_recordings.append(self.acquisition.recorder.path)

    def count_lost_end(self) -> None:
        """No node is left to count what a device has sent since the last sample, so the clock does."""
        if self.info is not None and self.acquisition is not None:
            status = self._progress.brought_up_to_date(self.acquisition)
            n_lost = max(round((time.time() - self._progress.read_time_s) * self.info.rate_hz), 1)
            gap = Gap(status.first_sample, n_lost, "the acquisition node was down", estimated=True)
            self._take(Message(gap, self.run_id))
            self.acquisition = replace(status, lost_samples=status.lost_samples + n_lost, loss_estimated=True)

    def hand_over(self, notice: str) -> dict[str, Any]:
        """What a new acquisition node needs to go on with this run. It shows ``notice`` as its alarm."""
        assert self.info is not None and self.acquisition is not None
        self.acquisition, self._notice = replace(self.acquisition, alarm=""), notice
        return self._progress.hand_over(self.run_id, self.info, replace(self.acquisition, alarm=notice))

    def close(self) -> None:
        self._held.close()

    def finish(self, **more: Any) -> dict[str, Any]:
        """Write the folder and return the summary, which is empty if no stream ever began."""
        if self._summary is None or self.acquisition is None:
            return {}
        for result in self._ledger.close():
            self._store(result)
        if n_missing := self._ledger.n_missing:
            self.note(f"The results lack {n_missing} beats: their writer fell behind or was cut off from the nodes.")
        self._mend_recordings()
        status = self.acquisition
        summary: dict[str, Any] = self._summary.as_dict(self._settings, self._progress.n_samples) | {
            "lost_samples": status.lost_samples,
            "loss_estimated": status.loss_estimated,
            "unanalysed_samples": status.unanalysed_samples,
            "skipped_beats": self.n_skipped_beats,
            "heavy_skipped_beats": self.processing.heavy_skipped_beats if self.processing else 0,
            "latency_ms": {
                f"{name}_p{percent}": latencies.percentile_ms(percent)
                for name, latencies in (("sample", self._sample_latencies), ("beat", self._beat_latencies))
                for percent in (50, 99)
            },
            "link": asdict(status.link),
            "recordings": [Path(path).name for path in self._recordings],
            "recorder_alarm": status.recorder.alarm,
            "missed_frames": self._subscriber.missed,
            **more,
        }
        summary["failures"] = list(dict.fromkeys([*summary["failures"], *self._failures]))
        return summary if self._folder is None else self._folder.finish(summary)

    def _mend_recordings(self) -> None:
        for path in dict.fromkeys(self._unclosed_recordings):
            from acquisition.files.repair import repair_recording

            try:
                if (repair := repair_recording(path)).changed:
                    _log.warning("%s", repair.message)
            except TorsomapError as error:
                self.note(str(error), failure=True)

    def _take(self, message: Message) -> None:
        frame = message.frame
        if isinstance(frame, StreamInfo) and self.info is None:
            self._begin(frame, message.run_id)
            return
        if self.info is not None and message.run_id != self.run_id:
            return
        if isinstance(frame, Samples | BeatResult) and message.read_time_s is not None:
            latencies = self._sample_latencies if isinstance(frame, Samples) else self._beat_latencies
            latencies.add(1000 * (time.time() - message.read_time_s))
        self._progress.add(message)
        if isinstance(frame, AcquisitionStatus):
            self.acquisition = frame
            if frame.recorder.path:
                self._recordings[frame.recorder.path] = None
        elif isinstance(frame, ProcessingStatus):
            self.processing = frame
        if isinstance(frame, BeatResult):
            self.latest_result = frame
        elif not isinstance(frame, Samples):
            self._store(frame)
        if isinstance(frame, Beat | BeatResult) and self.info is not None:
            for result in self._ledger.add(frame):
                self._store(result)

    def _begin(self, info: StreamInfo, run_id: str) -> None:
        self.info, self.run_id = info, run_id
        self._ledger = BeatLedger(info.rate_hz)
        try:
            if self._out is not None:
                with_truth = self._settings.bus.simulator is not None
                folder = ResultFolder(self._out, info, report=self._report, with_truth=with_truth, lock=self._lock)
                self._folder = self._held.enter_context(closing(folder))
        except OSError as error:
            text = f"Cannot write results to {self._out}: {error.strerror}."
            _log.error("%s Monitoring goes on.", text)
            self._failures[text] = None
        self._summary = self._folder.summary if self._folder else Summary(info)

    def _store(self, frame: Any) -> None:
        try:
            if (store := self._folder or self._summary) is not None:
                store.add(frame)
        except OSError as error:
            if not self._write_failed:
                self._write_failed = True
                text = f"Cannot write results to {self._out}: {error.strerror}. They wait in memory; make room."
                _log.error("%s", text)
                self.note(text)
