"""A live run's results and latencies, gathered as any other subscriber would see them."""

import importlib
import logging
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from torsomap.live.latency import Latencies
from torsomap.live.ledger import BeatLedger
from torsomap.results.folder import ResultFolder, make_folder
from torsomap.results.summary import Summary
from torsomap_core.bus.codec import TOPICS
from torsomap_core.bus.subscriber import Message, Subscriber
from torsomap_core.errors import InputError
from torsomap_core.frames.beats import Beat, Cycle, Samples
from torsomap_core.frames.doubts import Doubt
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.status import AcquisitionStatus, ProcessingStatus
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
        self._first_sample: int | None = None
        self._sample_latencies = Latencies()
        self._beat_latencies = Latencies()
        self._recordings: dict[str, None] = {}
        self._write_error: OSError | None = None
        if out is not None:
            make_folder(out)
            if report:
                importlib.import_module("dashboard.report")  # now, not while samples are arriving
        bus = settings.bus
        self._subscriber = Subscriber([bus.acquisition, bus.processing], _COLLECTED, keys=bus.keys)

    @property
    def n_results(self) -> int:
        return self._ledger.n_results

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        return self._summary.doubts.standing if self._summary else ()

    @property
    def acquisition_ended(self) -> bool:
        return self.acquisition is not None and self.acquisition.ended

    @property
    def processing_ended(self) -> bool:
        return self.processing is not None and self.processing.ended

    @property
    def complete(self) -> bool:
        return self.acquisition_ended and self.processing_ended

    @property
    def seconds(self) -> float:
        return self._n_samples / self.info.rate_hz if self.info else 0.0

    def collect(self, timeout_s: float) -> None:
        """Take in the next frame, if one comes in time."""
        if (message := self._subscriber.receive(timeout_s)) is not None:
            self._take(message)

    def close(self) -> None:
        self._subscriber.close()

    def finish(self, **more: Any) -> dict[str, Any]:
        """Write the folder and return the summary, which is empty if no stream ever began."""
        if self._summary is None or self.acquisition is None:
            return {}
        for result in self._ledger.close():
            self._store(result)
        status = self.acquisition
        summary = self._summary.as_dict(self._settings, self._n_samples) | {
            "lost_samples": status.lost_samples,
            "loss_estimated": status.loss_estimated,
            "unanalysed_samples": status.unanalysed_samples,
            "skipped_beats": max(status.n_beats - self.n_results, 0),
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
        try:
            if self._write_error is not None:
                raise self._write_error
            if self._folder is not None:
                self._folder.finish(summary)
        except OSError as error:
            raise InputError(
                f"The results in {self._out} are incomplete: {error.strerror}. Make room, then analyse the recording."
            ) from None
        return summary

    @property
    def _n_samples(self) -> int:
        if self.acquisition is None or self._first_sample is None:
            return 0
        return max(self.acquisition.first_sample - self._first_sample, 0)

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
        if isinstance(frame, Samples | Gap) and self._first_sample is None:
            self._first_sample = frame.first_sample
        elif isinstance(frame, AcquisitionStatus):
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
                self._folder = ResultFolder(self._out, info, report=self._report, with_truth=with_truth)
        except OSError as error:
            self._give_up_writing(error)
        self._summary = self._folder.summary if self._folder else Summary(info)

    def _store(self, frame: Any) -> None:
        if self._folder is not None and self._write_error is None:
            try:
                self._folder.add(frame)
            except OSError as error:
                self._give_up_writing(error)
        elif self._summary is not None:
            self._summary.add(frame)

    def _give_up_writing(self, error: OSError) -> None:
        self._write_error = error
        _log.error("Cannot write results to %s: %s. Monitoring goes on.", self._out, error.strerror)
