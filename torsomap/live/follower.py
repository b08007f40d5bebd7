"""A processing node on its own that also keeps the results of one run."""

import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

from processing.node import ProcessingNode
from torsomap.live.collector import Collector
from torsomap.live.supervisor import FROZEN_S
from torsomap_core.settings.settings import Settings

_POLL_S = 0.1
_LAST_FRAMES_S = 2.0
_SILENT = "The acquisition node does not respond."

_log = logging.getLogger(__name__)


def process_one_run(
    node: ProcessingNode, settings: Settings, out: Path, stop: threading.Event, *, report: bool
) -> dict[str, Any]:
    """Run ``node`` until the stream that it hears ends or ``stop`` is set; write ``out`` and return the summary."""
    with closing(Collector(settings, out, report=report)) as collector, ThreadPoolExecutor(1) as pool:
        running = pool.submit(node.run, stop)
        give_up_at, silence_s = float("inf"), 0.0
        try:
            while not collector.complete and time.monotonic() < give_up_at:
                status, asked_at = collector.acquisition, time.monotonic()
                collector.collect(_POLL_S)
                if collector.acquisition is not status or collector.info is None or collector.acquisition_ended:
                    silence_s = 0.0
                elif silence_s <= FROZEN_S:  # a pause of this process is not the other's silence
                    silence_s += min(time.monotonic() - asked_at, _POLL_S)
                    if silence_s > FROZEN_S:
                        _log.warning(_SILENT)
                        collector.note(_SILENT)
                if running.done() or collector.processing_ended:
                    give_up_at = min(give_up_at, time.monotonic() + _LAST_FRAMES_S)
        finally:
            asked = stop.is_set()
            stop.set()
        if silence_s > FROZEN_S or (collector.processing_ended and not collector.acquisition_ended and not asked):
            collector.note("The acquisition node went away without ending its run.", failure=True)
        if (error := running.exception()) is not None:
            collector.note(f"The processing node failed: {error}", failure=True)
        summary = collector.finish()
    running.result()
    return summary
