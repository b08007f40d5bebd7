"""The whole live chain on one machine."""

import os
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from torsomap.live.collector import Collector
from torsomap.live.node_process import NodeProcess
from torsomap.live.supervisor import FROZEN_S, Supervisor
from torsomap.signals import stop_on_signals
from torsomap_core.bus.address import free_address, is_free
from torsomap_core.errors import InputError
from torsomap_core.locking import try_lock
from torsomap_core.settings.bus import BusSettings
from torsomap_core.settings.loading import merge
from torsomap_core.settings.settings import Settings

if TYPE_CHECKING:
    from hardware_sim.scenario import Scenario

_PATIENCE_S = 5.0
_STAY_LOOK_S = 0.05


@dataclass(frozen=True)
class Started:
    """Where a live run can be reached, now that its samples flow. ``pids`` are its nodes' first processes."""

    url: str | None
    bus: BusSettings
    pids: dict[str, int]


def run_live(
    settings: Settings,
    *,
    scenario: "Scenario | None" = None,
    out: Path | str | None = None,
    seconds: float | None = None,
    headless: bool = False,
    report: bool = True,
    stop: threading.Event | None = None,
    on_start: Callable[[Started], object] = lambda started: None,
    _on_look: Callable[[Collector], object] = lambda collector: None,
    _on_stay: Callable[[dict[str, Any]], object] | None = None,
    _on_page: Callable[[str], object] = lambda url: None,
    _on_break: Callable[[dict[str, Any]], object] = lambda summary: None,
    _loading: Mapping[str, NodeProcess] | None = None,
) -> dict[str, Any]:
    """Run every node, and return the summary. No process is left behind.

    The summary is empty if no stream began. Its ``failures`` say what was lost of the recording or the analysis; a
    stream that broke off raises, once the folder is written.

    Parameters
    ----------
    settings
        Their ``source`` names the device or the file.
    scenario
        A simulated subject, in place of that source.
    out
        Where to record and write a result folder.
    seconds
        How much signal to take; by default, up to the stream's end.
    headless
        Serve no dashboard.
    report
        Write ``report.html`` in ``out``.
    stop
        Set it to end the run. Without one, Ctrl-C does.
    on_start
        Is given an object with the page's ``url`` and the ``bus`` addresses.
    """
    if scenario is None:
        settings.source.require_address()
    if seconds is not None and not 0 < seconds < float("inf"):
        raise InputError(f"seconds must be a number above 0, not {seconds:g}.")
    folder = None if out is None else Path(out)
    with ExitStack() as stack:
        stop = stop or stack.enter_context(stop_on_signals())
        settings = settings.model_copy(update={"bus": _claim_bus(settings.bus, scenario is not None, stack)})
        nodes = dict(_loading or {})
        stack.callback(_end_all, nodes)
        roles = ["dashboard"] * (not headless) + ["simulator"] * (scenario is not None) + ["acquisition", "processing"]
        # Loading a node's code takes seconds. Short of a core for each, the page comes first.
        n_first = len(roles) if headless else max(os.cpu_count() or 1, 2)
        nodes.update((role, NodeProcess(role)) for role in roles[:n_first] if role not in nodes)
        orders = {"settings": settings.model_dump(mode="json"), "out": folder and str(folder), "seconds": seconds}
        collector = stack.enter_context(closing(Collector(settings, folder, report=report)))
        supervisor = Supervisor(nodes, collector)
        if scenario is not None:
            nodes["simulator"].order(**orders, scenario=scenario.model_dump(mode="json"))
        if not headless:
            nodes["dashboard"].order(**orders, offers_review=_on_stay is not None)
            if not supervisor.await_start(lambda: nodes["dashboard"].ready, stop):
                return {}
            _on_page(nodes["dashboard"].ready)
        nodes.update((role, NodeProcess(role)) for role in roles[n_first:])
        if not _start(nodes, orders, supervisor, collector, stop):
            return {}
        url = None if headless else _pin_port(nodes["dashboard"])
        on_start(Started(url, settings.bus, {role: node.pid for role, node in nodes.items()}))
        supervisor.watch(stop, lambda: _on_look(collector))
        stays = _on_stay is not None and not (headless or stop.is_set() or supervisor.failure)
        _end_all({role: node for role, node in nodes.items() if not (stays and role == "dashboard")})
        summary = collector.finish(restarts=dict(supervisor.restarts))
        if stays and _on_stay is not None and summary and not summary["failures"]:
            _stay(nodes["dashboard"], stop, lambda: _on_stay(summary))
    if supervisor.failure is not None:
        if summary.get("n_beats"):
            _on_break(summary)
        raise supervisor.failure
    return summary


def _start(
    nodes: dict[str, NodeProcess],
    orders: dict[str, Any],
    supervisor: Supervisor,
    collector: Collector,
    stop: threading.Event,
) -> bool:
    """Open the source only when every node is listening, so that the very first beat has its result."""
    nodes["processing"].order(**orders)
    if "simulator" in nodes:
        if not supervisor.await_start(lambda: nodes["simulator"].ready, stop):
            return False
        orders = {**orders, "settings": {**orders["settings"], "source": nodes["simulator"].ready}}
    nodes["acquisition"].order(**orders)

    def all_listening() -> bool:
        heard = collector.acquisition and collector.processing and collector.processing.hears_acquisition
        return bool(heard) and all(node.ready for node in nodes.values())

    if not supervisor.await_start(all_listening, stop):
        return False
    nodes["acquisition"].go()
    supervisor.await_start(lambda: collector.info, stop)
    if collector.info is not None and "simulator" in nodes:
        nodes["simulator"].go()  # an earlier run's truth has been set aside, so it may write its own
    return collector.info is not None


def _stay(dashboard: NodeProcess, stop: threading.Event, announce: Callable[[], object]) -> None:
    """A page that is open outlives its replay, and offers its review. The dashboard ends with its last tab."""
    dashboard.tell_ended()
    announced = False
    while dashboard.running and not stop.wait(_STAY_LOOK_S):
        if dashboard.stays and not announced:
            announced = True
            announce()


def _pin_port(dashboard: NodeProcess) -> str:
    """A restarted dashboard must come back where the open pages look for it, even if any port was asked for."""
    url = str(dashboard.ready)
    dashboard.orders = merge(dashboard.orders, {"settings": {"dashboard": {"port": urlsplit(url).port}}})
    return url


def _claim_bus(bus: BusSettings, simulated: bool, stack: ExitStack) -> BusSettings:
    """Addresses left at their defaults give way to free ones when another run has them."""
    defaults = [name for name in ("acquisition", "processing") if name not in bus.model_fields_set]
    claimed = bool(defaults) and _claim_defaults(stack)
    changes = {name: free_address() for name in defaults if not (claimed and is_free(getattr(bus, name)))}
    if simulated and bus.simulator is None:
        changes["simulator"] = free_address()
    return bus.model_copy(update=changes)


def _claim_defaults(stack: ExitStack) -> bool:
    """Of two runs that start at once, both would find the default addresses free."""
    try:
        path = Path(tempfile.gettempdir(), "torsomap-default-addresses.lock")  # for all users, as the ports are
        descriptor = os.open(path, os.O_RDONLY if path.exists() else os.O_RDONLY | os.O_CREAT, 0o644)
        stack.callback(os.close, descriptor)
        return try_lock(descriptor)
    except OSError:  # with nowhere to keep a lock, the ports themselves must do
        return True


def _end_all(nodes: dict[str, NodeProcess]) -> None:
    for node in nodes.values():
        node.ask_to_stop()
    deadline = time.monotonic() + _PATIENCE_S
    for node in nodes.values():
        # One that is still loading has nothing to save. A simulator's truth and a recording's end are worth a wait.
        patience_s = max(deadline - time.monotonic(), 0) + (_PATIENCE_S if node.role == "acquisition" else 0)
        node.end(patience_s if node.ready and node.silence_s < FROZEN_S else 0)
