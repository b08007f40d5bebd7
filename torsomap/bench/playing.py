"""Where ``torsomap simulate`` sends a scenario or a recording: to a port, or to a file."""

import logging
import shlex
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from acquisition.files.opening import open_recording
from acquisition.recorder.bdf_file import BdfFile
from acquisition.sources.axis import SampleAxis
from hardware_sim.devices.player import Player
from hardware_sim.devices.transmitter import LinkReport
from hardware_sim.feed import Feed
from hardware_sim.node import SimulatorNode
from hardware_sim.scenario import Scenario
from hardware_sim.subject import Subject
from hardware_sim.truth import write_account
from hardware_sim.wiring_up import wire_up
from torsomap.bench.recording_feed import RecordingFeed
from torsomap.results.folder import make_folder
from torsomap_core.errors import InputError
from torsomap_core.settings.bus import BusSettings
from torsomap_core.settings.source import SourceSettings

_WRITE_SAMPLES = 1024

_log = logging.getLogger(__name__)


def play_subject(scenario: Scenario, bus: BusSettings, truth: Path | None, stop: threading.Event) -> LinkReport:
    if truth is not None:
        _require_new(truth)
    node = SimulatorNode(scenario, bus)
    _announce(node.source, "qualify --out qualified" if scenario.signals else "run")
    node.run(stop)
    if truth is not None:
        node.write_truth(truth)
    return node.report


def play_recording(source: SourceSettings, scenario: Scenario, stop: threading.Event) -> LinkReport:
    """The scenario gives the link, the faults and the length; its subject is not used."""
    with (
        _recording_feed(source, scenario) as feed,
        closing(Player(feed, scenario.link, scenario.link_faults)) as player,
    ):
        framed = scenario.link.protocol == "framed"
        _announce(player.source if framed else player.source.model_copy(update={"layout": source.layout}))
        player.play(stop)
        return player.report


def write_subject(
    scenario: Scenario, folder: Path, stop: threading.Event, progress: Callable[[float], object] | None = None
) -> Path:
    """A BDF+ recording in ``folder``, with its layout and its truth beside it. ``progress`` gets seconds."""
    if scenario.subject.seconds is None and not scenario.signals:
        raise InputError("A file needs an end. Give --seconds, or seconds under [subject] in the scenario.")
    subject = Subject(scenario.subject)
    path, n_samples = _write(wire_up(subject, scenario), scenario, folder, stop, progress)
    subject.write_truth(truth_beside(path))
    write_account(truth_beside(path), scenario.model_dump(mode="json"), n_samples)
    return path


def write_recording(source: SourceSettings, scenario: Scenario, folder: Path, stop: threading.Event) -> Path:
    """A copy of a recording with the scenario's lead faults in it."""
    if source.loop and scenario.subject.seconds is None:
        raise InputError("A file needs an end. Give --seconds, or leave out --loop.")
    with _recording_feed(source, scenario) as feed:
        return _write(feed, scenario, folder, stop)[0]


def truth_beside(recording: Path) -> Path:
    return recording.with_suffix(".truth.csv")


@contextmanager
def _recording_feed(source: SourceSettings, scenario: Scenario) -> Iterator[Feed]:
    with open_recording(source) as recording:
        seconds = scenario.subject.seconds
        limit = None if seconds is None else round(seconds * recording.info.rate_hz)
        start, stop = recording.sample_range(source.start_s, source.stop_s)
        feed = RecordingFeed(recording, start, stop, loop=source.loop, limit=limit)
        yield wire_up(feed, scenario)


def _write(
    feed: Feed,
    scenario: Scenario,
    folder: Path,
    stop: threading.Event,
    progress: Callable[[float], object] | None = None,
) -> tuple[Path, int]:
    if scenario.link_faults:
        _log.warning("A file has no link, so the scenario's link faults are left out.")
    make_folder(folder)
    axis = SampleAxis(feed.info)
    with closing(BdfFile(folder, feed.info, {"scenario": scenario.model_dump(mode="json")})) as file:
        while not stop.is_set() and (conversion := feed.read(_WRITE_SAMPLES)).counts.size:
            for event in axis.block(conversion.counts, conversion.lead_off):
                file.write(event)
            if progress is not None:
                progress(axis.next_sample / feed.info.rate_hz)
        file.finish()
    return file.path, axis.next_sample


def _require_new(truth: Path) -> None:
    if truth.suffix.lower() != ".csv":
        raise InputError(f"The truth file {truth} is a table. Give it a name that ends in .csv.")
    for path in (truth, truth.with_suffix(".json")):
        if path.exists():
            raise InputError(f"{path} exists, and the truth would overwrite it. Choose another name with --truth.")
    make_folder(truth.parent)


def _announce(source: SourceSettings, command: str = "run") -> None:
    words = ["torsomap", *command.split(), "--source", source.address]
    flags = {"--layout": source.layout, "--rate": source.rate_hz, "--unit": source.unit, "--baud": source.baud}
    for flag, value in flags.items():
        words += [] if value is None else [flag, str(value)]
    for name, setting in source.options.items():
        if name != "timeout_s":
            words += ["--option", f"{name}={str(setting).lower() if isinstance(setting, bool) else setting}"]
    print(f"Playing on {source.address}\nRead it with: {shlex.join(words)}\nPress Ctrl-C to stop.", flush=True)
