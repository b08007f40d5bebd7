"""Real frames from the real stages, played to a real dashboard server by scripted nodes."""

import threading
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from queue import Empty, SimpleQueue

from acquisition.pipeline import Conditioner
from dashboard.server import DashboardServer
from hardware_sim.subject import Subject, SubjectSettings
from processing.heavy import heavy_analyses
from processing.stage import ProcessingStage
from torsomap_core.bus.address import free_address
from torsomap_core.bus.publisher import Publisher
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.beats import Beat, Cycle, Samples
from torsomap_core.frames.status import AcquisitionStatus, Action, Command, LinkHealth, ProcessingStatus, RecorderStatus
from torsomap_core.frames.stream import RawBlock
from torsomap_core.settings.bus import BusSettings
from torsomap_core.settings.dashboard import DashboardSettings
from torsomap_core.settings.settings import Settings

TRICKLE_S = 0.25


def simulated(seconds, **subject):
    """A simulated subject's description and blocks."""
    source = Subject(SubjectSettings(late_potential={"share": 0.75, "amplitude_uv": 20}, **subject))
    n_samples = source.info.samples_in(500)
    return source.info, [RawBlock(k * n_samples, source.read(n_samples).counts) for k in range(round(2 * seconds))]


def frames_of(info, events):
    """All that the two nodes would publish, in order, ending with a ``ProcessingStatus``."""
    settings = Settings()
    conditioner = Conditioner(info, settings.conditioning)
    stage = ProcessingStage(info, settings, running_results=True)
    frames, job, has_reference = [info], None, False
    for frame in (frame for event in events for frame in conditioner.push(event)):
        frames += [frame, *stage.push(frame)]
        if isinstance(frame, Beat) and (job is None or stage.latest_job.late.verdict == "present"):
            job = replace(stage.latest_job, components=None)
        elif isinstance(frame, Cycle) and frame.index >= 3 and not has_reference:
            has_reference = bool(stage.set_reference(Command(Action.SET_REFERENCE, number=frame.index)))
    unavailable = stage.unavailable
    for name, prepare in heavy_analyses(info, settings).items():
        try:
            work = prepare()
            frames += work(job) if job else []
        except UnavailableError as error:
            unavailable[name] = str(error)
    return [*frames, *stage.finish(), ProcessingStatus(0, conditioner.n_beats, 0, 0, unavailable)]


class Nodes:
    """Both nodes on one address: heartbeats, a trickle of samples while ``flowing``, and a log of commands."""

    def __init__(self):
        self.bus = BusSettings(acquisition=free_address(), processing=free_address())
        self.acquisition = AcquisitionStatus(0, 0, 0, False, LinkHealth(), RecorderStatus())
        self.processing = None
        self.flowing = True
        self.commands = SimpleQueue()
        self._outbox = SimpleQueue()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def begin_run(self, run_id, info):
        self._outbox.put(run_id)
        self.publish(info)

    def publish(self, *frames):
        for frame in frames:
            self._outbox.put(frame)

    def _obey(self, command):
        self.commands.put(command)
        return "Done"

    def _run(self):
        samples, due_at = None, 0.0
        with closing(Publisher(self.bus.acquisition)) as publisher:
            while not self._stop.is_set():
                publisher.serve(self._obey)
                frame = None
                with suppress(Empty):
                    frame = self._outbox.get(timeout=0.02)
                if isinstance(frame, str):
                    publisher.begin_run(frame)
                    samples = None
                elif isinstance(frame, ProcessingStatus):
                    self.processing = frame
                elif frame is not None:
                    publisher.publish(frame, time.time())
                    samples = frame if isinstance(frame, Samples) else samples
                elif time.monotonic() > due_at:
                    due_at = time.monotonic() + TRICKLE_S
                    for status in filter(None, (self.acquisition, self.processing)):
                        publisher.publish(status)
                    if samples is not None and self.flowing:
                        # One sample a time: the data flow, but the last beat stays recent however slow the test is.
                        n_samples = samples.potentials_uv.shape[1]
                        last_uv = samples.potentials_uv[:, -1:].copy()
                        samples = replace(samples, first_sample=samples.first_sample + n_samples, potentials_uv=last_uv)
                        publisher.publish(samples)

    def close(self):
        self._stop.set()
        self._thread.join()


@contextmanager
def serving(bus, **settings):
    server = DashboardServer(DashboardSettings(**{"port": 0, **settings}), bus)
    stop = threading.Event()
    thread = threading.Thread(target=server.run, args=(stop,), daemon=True)
    thread.start()
    try:
        yield server
    finally:
        stop.set()
        thread.join()
