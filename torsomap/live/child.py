"""A supervised node's process. Orders come as JSON lines on standard input, and its end means stop.

So a node cannot outlive its supervisor, however that dies.
"""

import importlib
import json
import logging
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from torsomap.signals import outlive_terminal, stop_on_signals
from torsomap.tuning import load_quickly, tune_process
from torsomap_core.errors import TorsomapError

_HEARTBEAT_S = 0.5
_STUCK_S = 10.0  # on one frame; setting up for 512 leads on a busy machine takes several


class _Line:
    """The pipes to the supervisor."""

    def __init__(self, stop: threading.Event) -> None:
        self.stop = stop
        self.go = threading.Event()
        self.ended = threading.Event()
        self._is_dismissed = False
        self._out = os.dup(1)
        os.dup2(2, 1)  # whatever a library prints must not pass for a report
        self._in = os.fdopen(os.dup(0), "rb", buffering=0)
        # On Windows, a library that looks at standard input as it loads would wait for ever behind our reading thread.
        with Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), 0)

    def await_orders(self) -> dict[str, Any] | None:
        line = self._in.readline()
        for task in (self._listen, self._report_termination):
            threading.Thread(target=task, daemon=True).start()
        return dict(json.loads(line)) if line else None

    def say(self, **report: Any) -> None:
        with suppress(OSError):
            os.write(self._out, json.dumps(report).encode() + b"\n")

    def show_life(self, healthy: Callable[[], bool]) -> None:
        """From a thread, so that a node that is only busy is not taken for a frozen one."""

        def beat() -> None:
            while True:  # also while it stops, which may be slow
                if healthy():
                    self.say()
                time.sleep(_HEARTBEAT_S)

        threading.Thread(target=beat, daemon=True).start()

    def _listen(self) -> None:
        while word := self._in.readline():
            (self.ended if json.loads(word) == "ended" else self.go).set()
        self._is_dismissed = True
        self.stop.set()

    def _report_termination(self) -> None:
        """A node that ``kill`` stops ends in order, which would pass for the end of its stream."""
        self.stop.wait()
        if not self._is_dismissed:
            self.say(terminated=True)


def _simulator(orders: dict[str, Any], settings: Any, line: _Line) -> None:
    from hardware_sim.node import SimulatorNode
    from hardware_sim.scenario import Scenario

    node = SimulatorNode(Scenario.model_validate(orders["scenario"]), settings.bus)
    line.say(ready=node.source.model_dump(mode="json"))
    line.show_life(lambda: True)
    node.run(line.stop)
    while not (line.stop.is_set() or line.go.wait(_HEARTBEAT_S)):  # a very short scenario may end before that word
        pass
    if orders["out"] and line.go.is_set():
        path = Path(orders["out"]) / "truth.csv"
        try:
            node.write_truth(path)
        except OSError as error:
            raise TorsomapError(f"{path} is incomplete: {error.strerror}.") from None


def _acquisition(orders: dict[str, Any], settings: Any, line: _Line) -> None:
    from acquisition.node import AcquisitionNode
    from acquisition.resumption import Resumption
    from acquisition.sources.registry import split_device_address
    from torsomap_core.bus.records import from_plain

    resume = from_plain(Resumption, orders["resume"]) if "resume" in orders else None
    out = orders["out"] and Path(orders["out"])
    node = AcquisitionNode(settings, out=out, seconds=orders["seconds"], resume=resume)
    line.say(ready={"can_resume": split_device_address(settings.source.address) is not None})  # a file can be run again
    line.show_life(lambda: node.busy_s < _STUCK_S)
    node.run(line.stop, line.go)


def _processing(orders: dict[str, Any], settings: Any, line: _Line) -> None:
    from processing.node import ProcessingNode, Tally

    node = ProcessingNode(settings, out=orders["out"] and Path(orders["out"]), resume=Tally(**orders.get("resume", {})))
    line.say(ready=True)
    line.show_life(lambda: time.monotonic() - node.status_sent_at < _STUCK_S)
    node.run(line.stop)


def _dashboard(orders: dict[str, Any], settings: Any, line: _Line) -> None:
    from dashboard.server import DashboardServer

    server = DashboardServer(settings.dashboard, settings.bus)
    line.say(ready=server.url)
    line.show_life(lambda: True)
    if orders.get("offers_review"):
        from torsomap.review.offer import serve_replay

        out = orders["out"] and Path(orders["out"])
        serve_replay(server, settings, out, line.ended, line.stop, lambda: line.say(stays=True))
    else:
        server.run(line.stop)


_ROLES: dict[str, tuple[str, Callable[[dict[str, Any], Any, _Line], None]]] = {
    "simulator": ("hardware_sim.node", _simulator),
    "acquisition": ("acquisition.node", _acquisition),
    "processing": ("processing.node", _processing),
    "dashboard": ("dashboard.server", _dashboard),
}


def main(role: str) -> int:
    load_quickly()
    outlive_terminal()
    logging.basicConfig(format=f"{role}: %(message)s")
    module, serve = _ROLES[role]
    with stop_on_signals() as stop:
        line = _Line(stop)
        importlib.import_module(module)  # the slow part, done while the orders are still being made up
        from torsomap_core.settings.settings import Settings

        tune_process()
        if (orders := line.await_orders()) is None:
            return 0
        try:
            serve(orders, Settings.model_validate(orders["settings"]), line)
        except (TorsomapError, OSError) as error:
            line.say(error=str(error), error_class=type(error).__name__)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
