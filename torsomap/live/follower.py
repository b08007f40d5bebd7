"""A processing node on its own that also keeps the results of one run."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

from processing.node import ProcessingNode
from torsomap.live.collector import Collector
from torsomap_core.settings.settings import Settings

_POLL_S = 0.1
_LAST_FRAMES_S = 2.0


def process_one_run(
    node: ProcessingNode, settings: Settings, out: Path, stop: threading.Event, *, report: bool
) -> dict[str, Any]:
    """Run ``node`` until the stream that it hears ends or ``stop`` is set; write ``out`` and return the summary."""
    with closing(Collector(settings, out, report=report)) as collector, ThreadPoolExecutor(1) as pool:
        running = pool.submit(node.run, stop)
        give_up_at = float("inf")
        try:
            while not collector.complete and time.monotonic() < give_up_at:
                collector.collect(_POLL_S)
                if running.done() or collector.processing_ended:
                    give_up_at = min(give_up_at, time.monotonic() + _LAST_FRAMES_S)
        finally:
            stop.set()
        if (error := running.exception()) is not None:
            collector.note(f"The processing node failed: {error}", failure=True)
        summary = collector.finish()
    running.result()
    return summary
