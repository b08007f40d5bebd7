"""A scenario through the chain, and its score."""

import json
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

from hardware_sim.node import SimulatorNode
from hardware_sim.scenario import Scenario
from hardware_sim.truth import read_account, read_truth
from torsomap.bench.outcome import joined_late, read_outcome
from torsomap.bench.playing import truth_beside, write_subject
from torsomap.bench.scoring import Check, score
from torsomap.live.chain import run_live
from torsomap.live.collector import Collector
from torsomap.offline import analyze_recording
from torsomap.signals import stop_on_signals
from torsomap_core.bus.address import free_address
from torsomap_core.bus.subscriber import Subscriber
from torsomap_core.errors import InputError
from torsomap_core.frames.status import ProcessingStatus
from torsomap_core.settings.bus import BusSettings
from torsomap_core.settings.settings import Settings
from torsomap_core.settings.source import SourceSettings

BENCH_FORMAT_VERSION = 1
_DRAIN_S = 2.0
_POLL_S = 0.1


def run_bench(
    scenario: Scenario,
    settings: Settings,
    out: Path,
    *,
    offline: bool = False,
    far_end: str | None = None,
    report: bool = False,
    progress: Callable[[float], object] = lambda share: None,
) -> list[Check]:
    """Leave a result folder in ``out``, with the truth and ``bench.json``, and return the checks.

    ``offline`` goes through a file at full speed, without the link. With ``far_end``, the driver reads that port while
    the simulator writes to the scenario's. ``progress`` gets the share done.
    """
    if scenario.signals:
        raise InputError("The bench scores beats, and test signals have none. Use torsomap simulate and qualify.")
    if (seconds := scenario.subject.seconds) is None:
        raise InputError("The bench needs an end. Give --seconds, or seconds under [subject] in the scenario.")
    if offline and far_end:
        raise InputError("--offline uses no port, so --far-end cannot go with it. Leave one of them out.")
    (out / "bench.json").unlink(missing_ok=True)  # an earlier pass must not stand for a run that breaks off
    truth_path = out / "truth.csv"

    def on_look(collector: Collector) -> None:
        progress(collector.seconds / seconds)

    if offline:
        recording = write_subject(scenario, out, threading.Event(), lambda done_s: progress(done_s / seconds / 2))
        truth_path = truth_beside(recording)
        source = SourceSettings(address=str(recording))
        settings = settings.model_copy(update={"source": source})
        summary = analyze_recording(settings, out, report=report, progress=lambda share: progress((1 + share) / 2))
    elif far_end:
        summary = _run_over_cable(scenario, settings, out, far_end, report, on_look)
    else:
        summary = run_live(settings, scenario=scenario, out=out, headless=True, report=report, _on_look=on_look)
    if not summary:
        raise InputError("The run ended before any sample reached the driver, so there is nothing to score.")

    truth, outcome = read_truth(truth_path), read_outcome(out)
    checks = score(scenario, truth, *read_account(truth_path), joined_late(outcome, truth) if far_end else outcome)
    verdict = {
        "format_version": BENCH_FORMAT_VERSION,
        "passed": all_passed(checks),
        "checks": [asdict(check) | {"passed": check.passed} for check in checks],
    }
    (out / "bench.json").write_text(json.dumps(verdict, indent=2) + "\n", encoding="utf-8")
    return checks


def all_passed(checks: Sequence[Check]) -> bool:
    return all(check.passed is not False for check in checks)


def format_checks(checks: Sequence[Check]) -> str:
    lines = []
    for check in checks:
        mark = {True: "ok", False: "FAIL", None: "-"}[check.passed]
        value = "none" if check.value is None else f"{round(check.value, 3):g}"
        limit = "" if check.limit is None else f"{'>=' if check.is_floor else '<='} {check.limit:g}"
        lines.append(f"{mark:<5}{check.name:<27}{value:>8}  {limit:<9}{check.detail}".rstrip())
    n_failed = sum(check.passed is False for check in checks)
    n_made = sum(check.passed is not None for check in checks)
    lines += ["(- is a check with nothing to measure, or no limit)"] * (n_made < len(checks))
    return "\n".join([*lines, f"FAILED {n_failed} of {n_made} checks" if n_failed else f"PASSED {n_made} checks"])


def _run_over_cable(
    scenario: Scenario, settings: Settings, out: Path, far_end: str, report: bool, on_look: Callable[[Collector], None]
) -> dict[str, object]:
    node = SimulatorNode(scenario)
    kind = node.source.address.partition(":")[0]
    source = node.source.model_copy(update={"address": f"{kind}:{far_end}"})
    bus = settings.bus.model_copy(update={"acquisition": free_address(), "processing": free_address()})
    settings = settings.model_copy(update={"source": source, "bus": bus})

    def play() -> None:
        try:
            _await_chain(bus, stop)
            node.run(stop)
            stop.wait(_DRAIN_S)
        finally:
            stop.set()

    with stop_on_signals() as stop, ThreadPoolExecutor(1, "simulator") as pool:
        playing = pool.submit(play)
        try:
            summary = run_live(settings, out=out, headless=True, report=report, stop=stop, _on_look=on_look)
        finally:
            stop.set()
    playing.result()
    if summary:
        node.write_truth(out / "truth.csv")
    return summary


def _await_chain(bus: BusSettings, stop: threading.Event) -> None:
    """A real line cannot tell whether anyone listens. The driver opens its port once the nodes hear each other."""
    with Subscriber([bus.processing], [ProcessingStatus], keys=bus.keys) as subscriber:
        while not stop.is_set():
            message = subscriber.receive(_POLL_S)
            if message is not None and message.frame.hears_acquisition:
                return
