"""Starting the nodes of a live run, restarting those that die or freeze, and stopping them in order."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from torsomap.live.collector import Collector
from torsomap.live.node_process import NodeProcess
from torsomap_core.errors import InputError, TorsomapError
from torsomap_core.settings.loading import merge

FROZEN_S = 5.0
START_LIMIT_S = 120.0
_RESTARTABLE = ("processing", "dashboard")
_LOOK_PERIOD_S = 0.05
_RESTART_PERIOD_S = 2.0  # at the most, for a node that dies as it starts
_STOP_LIMIT_S = 20.0
_LAST_FRAMES_S = 1.0

_log = logging.getLogger(__name__)


class Supervisor:
    """Keeps ``nodes`` up to date as it replaces them, and keeps ``collector`` collecting meanwhile."""

    def __init__(self, nodes: dict[str, NodeProcess], collector: Collector) -> None:
        self.restarts: Counter[str] = Counter()
        self._nodes = nodes
        self._collector = collector

    def await_start(self, ready: Callable[[], object], stop: threading.Event) -> bool:
        """Wait until ``ready``; False if asked to stop first. Any node's failure is the run's."""

        def settled() -> bool:
            for node in self._nodes.values():
                if error := node.failure():
                    raise error
            return bool(ready()) or stop.is_set()

        if not self._collect_until(settled, START_LIMIT_S):
            silent = [role for role, node in self._nodes.items() if node.ready is None] or ["acquisition"]
            raise TorsomapError(f"The {' and the '.join(silent)} node did not start within {START_LIMIT_S:g} s.")
        return not stop.is_set()

    def watch(self, stop: threading.Event, on_look: Callable[[], object]) -> None:
        """Until the stream ends or ``stop`` is set; then until the last beat's result is in."""
        collector, acquisition, simulator = self._collector, self._nodes["acquisition"], self._nodes.get("simulator")

        def over() -> bool:
            if stop.is_set() or collector.acquisition_ended or (simulator is not None and not simulator.running):
                return True
            if self._refusal() is not None:
                return True
            self._revive()
            on_look()
            return not acquisition.running

        self._collect_until(over, float("inf"))
        if not stop.is_set():  # a simulator has ended, and its last bytes may be on their way
            self._collect_until(lambda: collector.acquisition_ended, _LAST_FRAMES_S)
        acquisition.ask_to_stop()
        self._collect_until(lambda: collector.acquisition_ended or not acquisition.running, _STOP_LIMIT_S)
        if self._collect_until(lambda: collector.acquisition_ended, _LAST_FRAMES_S):
            self._collect_until(lambda: collector.complete or self._is_down("processing"), _STOP_LIMIT_S)

    def failure(self) -> TorsomapError | None:
        """Why the stream broke off, if it did."""
        failures = (node.failure() for role, node in self._nodes.items() if role not in _RESTARTABLE)
        return next(filter(None, failures), self._refusal())

    def _refusal(self) -> InputError | None:
        """A setting that the processing node cannot use with this stream. No restart would mend that."""
        failure = self._nodes["processing"].failure()
        return failure if isinstance(failure, InputError) and not self.restarts["processing"] else None

    def _collect_until(self, done: Callable[[], bool], limit_s: float) -> bool:
        deadline = time.monotonic() + limit_s
        while not done():
            if time.monotonic() > deadline:
                return False
            look_at = time.monotonic() + _LOOK_PERIOD_S
            while (wait_s := look_at - time.monotonic()) > 0:
                self._collector.collect(wait_s)
        return True

    def _is_down(self, role: str) -> bool:
        node = self._nodes[role]
        limit_s = START_LIMIT_S if node.ready is None else FROZEN_S
        return not node.running or time.monotonic() - node.heard_at > limit_s

    def _revive(self) -> None:
        for role in _RESTARTABLE:
            node = self._nodes.get(role)
            if node is None or not self._is_down(role) or time.monotonic() - node.started_at < _RESTART_PERIOD_S:
                continue
            cause = node.failure() or f"The {role} node {'does not respond' if node.running else 'has stopped'}."
            _log.warning("%s Restarting it.", cause)
            node.end(patience_s=0)
            self.restarts[role] += 1
            self._nodes[role] = NodeProcess(role)
            self._nodes[role].order(**merge(node.orders, self._handover()))

    def _handover(self) -> dict[str, Any]:
        """What a new node must be told to go on where the last one was."""
        status = self._collector.processing
        tally = {
            "run_id": self._collector.run_id,
            "n_beats": self._collector.n_results,
            "skipped_beats": status.skipped_beats if status else 0,
        }
        maps = {"reference": status.reference_path} if status and status.reference_path else {}
        return {"resume": tally, "settings": {"maps": maps}}
