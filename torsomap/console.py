"""What the commands show in a terminal. Users' text is never read as markup."""

import logging
import threading
import webbrowser
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.live import Live
from rich.progress import Progress
from rich.text import Text

from torsomap.late_text import live_lines, summary_lines
from torsomap.signals import outlive_terminal
from torsomap.tuning import tune_process
from torsomap_core.errors import TorsomapError
from torsomap_core.settings.settings import Settings

if TYPE_CHECKING:
    from hardware_sim.scenario import Scenario
    from torsomap.live.collector import Collector

_SHORTEST_S = 2
_INCIDENTS_SHOWN = 5
_OPENING_LOG = "acquisition.files.describing"


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], object]]:
    """Yields what to call with the share done. Shows nothing unless standard error is a terminal."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal, refresh_per_second=4) as progress:
        task = progress.add_task(title, total=1)
        yield lambda share: progress.update(task, completed=share)


@contextmanager
def doubts_once() -> Iterator[dict[str, Any]]:
    """Holds back what is said on opening a file. Put the summary in what it yields, and its doubts are left to it."""
    held: list[logging.LogRecord] = []
    summary: dict[str, Any] = {}

    def hold(record: logging.LogRecord) -> bool:
        held.append(record)
        return False

    log = logging.getLogger(_OPENING_LOG)
    log.addFilter(hold)
    try:
        yield summary
    finally:
        log.removeFilter(hold)
        in_summary = tuple(doubt["text"] for doubt in summary.get("doubts", ()))
        for record in held:
            if not record.getMessage().endswith(in_summary):
                log.handle(record)


def open_browser(url: str) -> None:
    def open_graphical() -> None:
        try:
            browser = webbrowser.get()
        except webbrowser.Error:
            return
        if type(browser) is not webbrowser.GenericBrowser:  # a text browser would take over the terminal
            browser.open(url)

    threading.Thread(target=open_graphical, daemon=True).start()


def run_and_show(
    settings: Settings, *, scenario: "Scenario | None" = None, out: Path | None, browser: bool, **options: Any
) -> None:
    """A live run with its addresses, a status line and a closing summary."""
    from torsomap.live.chain import Started, run_live

    def show_page(url: str) -> None:
        print(f"Dashboard: {url}", flush=True)
        if browser:
            open_browser(url)

    stayed = False

    def announce(started: Started) -> None:
        if started.url is not None and scenario is None:
            show_page(started.url)
        print(f"Frames: {started.bus.acquisition}  Results: {started.bus.processing}")
        print("Press Ctrl-C to stop.", flush=True)

    def show_status(collector: "Collector") -> None:
        for doubt in collector.doubts:
            if doubt.title not in told:
                told.add(doubt.title)
                console.print(Text(f"Doubt ({doubt.kind}): {doubt.text}"), soft_wrap=True)
        if console.is_terminal:
            line.update(Text(_status_line(collector)))

    def announce_stay(summary: dict[str, Any]) -> None:
        nonlocal stayed
        stayed = True
        line.stop()
        print_summary(summary, out, recorded_here=True)
        print("The page stays, and offers the review. Close it, or press Ctrl-C, to end.", flush=True)

    # A run of a set length is one that a script waits for.
    is_replay = scenario is None and options.get("seconds") is None and _is_recording(settings.source.address)
    tune_process()
    outlive_terminal()
    told: set[str] = set()
    console = Console()
    with Live(console=console, transient=True, refresh_per_second=2, auto_refresh=console.is_terminal) as line:
        summary = run_live(
            settings,
            scenario=scenario,
            out=out,
            on_start=announce,
            # A simulator is sure to open, so the browser may load while the nodes do.
            _on_page=show_page if scenario is not None else lambda url: None,
            _on_break=lambda summary: print_summary(summary, out, recorded_here=True),
            _on_look=show_status,
            _on_stay=announce_stay if is_replay else None,
            **options,
        )
        line.update(Text())
    if not stayed:
        print_summary(summary, out, recorded_here=True)


def _is_recording(address: str) -> bool:
    from acquisition.files.opening import find_recording  # the demo has no use for the readers

    return bool(find_recording(address))


def print_summary(summary: Mapping[str, Any], out: Path | None, *, recorded_here: bool = False) -> None:
    """Ends with an error, and so a non-zero exit, if the run lost its recording or its analysis."""
    if not summary:
        print("Stopped before the stream began.")
        return
    seconds = summary["n_samples"] / summary["rate_hz"]
    simulated = ", simulated" if summary["simulated"] else ""
    stream = f"{summary['n_leads']} lead{'s' * (summary['n_leads'] != 1)} at {summary['rate_hz']:g} Hz{simulated}"
    print(f"{summary['n_beats']} beats in {seconds:.1f} s, {stream}")
    if not summary["n_beats"]:
        print(f"No beat was found. {_why_no_beats(summary)}")
    else:
        print(*summary_lines(summary), sep="\n")
    for doubt in summary["doubts"]:
        print(f"Doubt ({doubt['kind']}{'' if doubt['standing'] else ', lifted before the end'}): {doubt['text']}")
    if summary["bad_leads"]:
        print(f"Bad leads: {', '.join(summary['bad_leads'])}")
    if "lost_samples" in summary:
        estimate = " (an estimate)" if summary["loss_estimated"] else ""
        print(f"Lost samples: {summary['lost_samples']}{estimate}; skipped beats: {summary['skipped_beats']}")
    elif summary["gap_samples"]:
        print(f"Missing samples: {summary['gap_samples']}")
    if summary.get("unanalysed_samples"):
        print(f"Not analysed live: {summary['unanalysed_samples']} samples, whose beats are missing here")
    for incident in summary["incidents"][:_INCIDENTS_SHOWN]:
        print(f"Fault at {incident['time_s']:.1f} s: {incident['text']}")
    if summary.get("recorder_alarm"):
        print(f"Recording alarm: {summary['recorder_alarm']}")
    if out is not None:
        print(f"Results: {out}")
        for name in summary.get("recordings", ()) if recorded_here else ():  # not always recording.bdf
            print(f"Recording: {out / name}")
    if summary["failures"]:
        raise TorsomapError(" ".join(summary["failures"]))


def _why_no_beats(summary: Mapping[str, Any]) -> str:
    if summary["n_samples"] < _SHORTEST_S * summary["rate_hz"]:
        return "The signal is very short; for a file of one beat, use the commands maps, inverse and dipoles."
    if len(summary["bad_leads"]) == summary["n_leads"]:
        return "Every lead is bad; events.csv and the dashboard say why."
    return "If there should be some, check --rate, --unit and --channels."


def _status_line(collector: "Collector") -> str:
    parts = [f"{collector.seconds:.0f} s"]
    if (status := collector.acquisition) is not None:
        parts += [f"{status.n_beats} beats", f"{status.lost_samples} samples lost"]
        if status.recorder.alarm:
            parts.append("RECORDING ALARM")
        elif status.recorder.recording:
            parts.append("recording")
        if status.link.message:
            parts.append(status.link.message)
    parts += [f"ALARM: {each.alarm}" for each in (collector.acquisition, collector.processing) if each and each.alarm]
    lines = [" | ".join([*parts, *(f"DOUBT: {doubt.title}" for doubt in collector.doubts)])]
    if collector.latest_result is not None and collector.late is not None and collector.info is not None:
        lines += live_lines(collector.latest_result, collector.late, collector.info.rate_hz)
    return "\n".join(lines)
