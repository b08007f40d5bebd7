"""Starting the nodes of a live run, restarting those that die or freeze, and stopping them in order."""

import logging
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

from torsomap.live.collector import Collector
from torsomap.live.node_process import NodeProcess
from torsomap_core.errors import InputError, TorsomapError
from torsomap_core.settings.loading import merge

FROZEN_S = 5.0  # ten heartbeats
START_LIMIT_S = 120.0
MOST_RESTARTS, RESTART_MEMORY_S = 5, 600.0  # a node that fails more often than this would only go on failing
_LOOK_PERIOD_S = 0.05
_START_LOOK_S = 0.01  # a start waits for four things in turn
_LONGEST_LOOK_S = 0.5  # a longer time between looks means that the supervisor itself stood still
_RESTART_PERIOD_S = 2.0  # at the most, for a node that dies as it starts
_STOP_LIMIT_S = 20.0
_LAST_FRAMES_S = 1.0
_FEWEST_LOST_BEATS = 3  # that fail a run; a signal to all nodes at once may cost the last one or two
_SOURCES = ("simulator", "acquisition")  # which end by themselves with the stream
_CONSEQUENCES = {
    "acquisition": "The run ends here.",
    "processing": "Beats get no results from here on; any recording goes on.",
    "dashboard": "The run goes on without a page; `torsomap dashboard` serves one.",
}

_log = logging.getLogger(__name__)


class Supervisor:
    """Keeps ``nodes`` up to date as it replaces them, and keeps ``collector`` collecting meanwhile.

    It counts only the time for which it was watching, so its own pause is no node's silence.
    """

    def __init__(self, nodes: dict[str, NodeProcess], collector: Collector) -> None:
        self.restarts: Counter[str] = Counter()
        self.failure: TorsomapError | None = None  # why the stream broke off, if it did
        self._nodes = nodes
        self._collector = collector
        self._watched_s = 0.0
        self._restarted_at: defaultdict[str, list[float]] = defaultdict(list)
        self._given_up: set[str] = set()
        self._resuming = False

    def await_start(self, ready: Callable[[], object], stop: threading.Event) -> bool:
        """Wait until ``ready``; False if asked to stop first. Any node's failure is the run's."""

        def settled() -> bool:
            if stop.is_set():  # a signal to the whole group may have ended nodes too
                return True
            for role, node in self._nodes.items():
                if not node.running and (node.was_terminated or node.failure()):
                    raise self._cause(role)
            return bool(ready())

        if not self._collect_until(settled, START_LIMIT_S, _START_LOOK_S):
            silent = [role for role, node in self._nodes.items() if node.ready is None] or ["acquisition"]
            raise TorsomapError(f"The {' and the '.join(silent)} node did not start within {START_LIMIT_S:g} s.")
        return not stop.is_set()

    def watch(self, stop: threading.Event, on_look: Callable[[], object]) -> None:
        """Until the stream ends or ``stop`` is set; then until the last beat's result is in."""

        def over() -> bool:
            if stop.is_set() or self._collector.acquisition_ended or self._source_is_done():
                return True
            for role in list(self._nodes):
                self._tend(role)
            on_look()
            return self.failure is not None

        self._collect_until(over, float("inf"))
        self._end_acquisition(stop)
        self._end_processing()

    def _source_is_done(self) -> bool:
        return any(node.has_finished for role, node in self._nodes.items() if role in _SOURCES)

    def _tend(self, role: str) -> None:
        node = self._nodes[role]
        if role == "acquisition" and self._resuming and node.ready and self._collector.acquisition_is_resuming:
            self._resuming = False
            node.go()
        restarts = [at for at in self._restarted_at[role] if self._watched_s - at < RESTART_MEMORY_S]
        if role in self._given_up or not self._is_down(role) or (role in _SOURCES and node.has_finished):
            return
        if restarts and self._watched_s - restarts[-1] < _RESTART_PERIOD_S:
            return
        cause = self._cause(role)
        node.end(patience_s=0)
        if not self._can_restart(role):
            self.failure = cause
            self._given_up.add(role)
        elif len(restarts) >= MOST_RESTARTS:
            self._give_up(role, f"{cause} It was restarted {MOST_RESTARTS} times, and is given up.")
        else:
            self._restart(role, cause)

    def _can_restart(self, role: str) -> bool:
        node = self._nodes[role]
        if role == "acquisition":  # one that could say what is wrong has ended the stream in order
            return node.was_killed and bool((node.ready or {}).get("can_resume", True))
        # No restart would mend a setting that the processing node cannot use with this stream.
        refused = role == "processing" and isinstance(node.failure(), InputError) and not self.restarts[role]
        return role != "simulator" and not refused

    def _restart(self, role: str, cause: TorsomapError) -> None:
        _log.warning("%s Restarting it.", cause)
        self._collector.note(f"{cause} Restarting it.")
        notice = f"{cause} A new one has taken over."
        orders = self._nodes[role].orders
        if role == "processing":
            orders = merge(orders, self._processing_handover(notice))
        elif role == "acquisition":
            self._collector.lose_acquisition("The acquisition node was down, so the signal has a gap.")
            orders = orders if self._resuming else orders | {"resume": self._collector.hand_over(notice)}
            self._resuming = True
        self.restarts[role] += 1
        self._restarted_at[role].append(self._watched_s)
        self._nodes[role] = NodeProcess(role)
        self._nodes[role].order(**orders)

    def _give_up(self, role: str, why: str) -> None:
        text = f"{why} {_CONSEQUENCES[role]}"
        self._given_up.add(role)
        if role == "acquisition":
            self.failure = TorsomapError(text)
        else:
            _log.error("%s", text)
            self._collector.note(text, failure=role == "processing")

    def _processing_handover(self, notice: str) -> dict[str, Any]:
        """What a new node must be told to go on where the last one was."""
        collector = self._collector
        status, collector.processing = collector.processing, None
        tally: dict[str, Any] = {"run_id": collector.run_id, "n_beats": collector.n_results, "notice": notice}
        if status is not None:
            tally["skipped_beats"] = status.skipped_beats
        maps = {"reference": status.reference_path} if status and status.reference_path else {}
        return {"resume": tally, "settings": {"maps": maps}}

    def _end_acquisition(self, stop: threading.Event) -> None:
        collector, node = self._collector, self._nodes["acquisition"]
        if not stop.is_set():  # a simulator has ended, and its last bytes may be on their way
            self._collect_until(lambda: collector.acquisition_ended, _LAST_FRAMES_S)
        node.ask_to_stop()
        self._collect_until(lambda: collector.acquisition_ended or self._is_down("acquisition"), _STOP_LIMIT_S)
        if self._collect_until(lambda: collector.acquisition_ended, _LAST_FRAMES_S):
            self._collect_until(lambda: self._is_down("acquisition"), _STOP_LIMIT_S)  # for its last word
            self.failure = self.failure or node.failure()
        else:
            self.failure = self.failure or (None if self._resuming else self._cause("acquisition"))
            node.end(patience_s=0)
            collector.lose_acquisition()
            collector.count_lost_end()
            self._nodes["processing"].ask_to_stop()  # it would wait for an end that nobody is left to send
        if self.failure is None and "simulator" in self._nodes:
            self.failure = self._nodes["simulator"].failure()
        for role in _SOURCES:
            if role in self._nodes and self._nodes[role].was_terminated and not stop.is_set():
                self.failure = self.failure or self._cause(role)
        if self.failure is not None:
            collector.note(str(self.failure), failure=True)

    def _end_processing(self) -> None:
        collector = self._collector

        def settled() -> bool:  # one that has just been restarted will never hear of this run
            return collector.processing_ended or collector.processing is None or self._is_down("processing")

        self._collect_until(settled, _STOP_LIMIT_S)
        if not self._collect_until(lambda: collector.processing_ended, _LAST_FRAMES_S):
            if "processing" not in self._given_up:
                collector.note(
                    "The processing node was down at the end, so the last results are missing.", failure=True
                )
            self._nodes["processing"].end(patience_s=0)
        elif (n_skipped := collector.n_skipped_beats) >= max(_FEWEST_LOST_BEATS, collector.n_results + 1):
            collector.note(f"Most beats have no result: {n_skipped} were skipped.", failure=True)

    def _cause(self, role: str) -> TorsomapError:
        node = self._nodes[role]
        how = "does not respond" if node.running else "has stopped"
        if node.was_terminated:
            how = "was stopped by another program"
        return node.failure() or TorsomapError(f"The {role} node {how}.")

    def _collect_until(self, done: Callable[[], bool], limit_s: float, period_s: float = _LOOK_PERIOD_S) -> bool:
        deadline_s = self._watched_s + limit_s
        looked_at = time.monotonic()
        while not done():
            if self._watched_s > deadline_s:
                return False
            look_at = time.monotonic() + period_s
            while (wait_s := look_at - time.monotonic()) > 0:
                self._collector.collect(wait_s)
            earlier, looked_at = looked_at, time.monotonic()
            passed_s = min(looked_at - earlier, _LONGEST_LOOK_S)
            self._watched_s += passed_s
            for node in self._nodes.values():
                node.count_silence(passed_s)
        return True

    def _is_down(self, role: str) -> bool:
        node = self._nodes[role]
        return not node.running or node.silence_s > (START_LIMIT_S if node.ready is None else FROZEN_S)
