"""The page's one subscription to the bus, and its one line of command, shared by all tabs."""

import logging
import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol

from dashboard.state.history import History
from torsomap_core.bus.control import send_command
from torsomap_core.bus.subscriber import Message, Subscriber
from torsomap_core.errors import FrameError
from torsomap_core.frames.beats import Samples
from torsomap_core.frames.checks import require_fit
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.status import AcquisitionStatus, Action, Command, Reply, SimulatorStatus
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.settings.bus import BusSettings

LONGEST_DRAIN_S = 0.1

_log = logging.getLogger(__name__)


class Offer(Protocol):
    """The review of a run that has ended. ``words`` say how far it is from ``ready``, once it is accepted."""

    @property
    def ready(self) -> bool: ...

    @property
    def words(self) -> str: ...

    def accept(self) -> None: ...


class Feed:
    """``history`` is None until a stream is described, and is replaced when a new run starts."""

    def __init__(self, bus: BusSettings) -> None:
        self.bus = bus
        self.history: History | None = None
        self.acquisition: AcquisitionStatus | None = None
        self.simulator: SimulatorStatus | None = None
        self.offer: Offer | None = None
        self.result_read_time_s: float | None = None
        self.result_latency_s: float | None = None
        self._run_id: str | None = None
        self._last_refusal = ""
        self._early: list[Message] = []
        self._heard_at: dict[type, float] = {}
        addresses = [bus.acquisition, bus.processing, *filter(None, [bus.simulator])]
        self._subscriber = Subscriber(addresses, keys=bus.keys)
        self._commands = ThreadPoolExecutor(max_workers=1, thread_name_prefix="commands")

    def silence_s(self, frame_type: type) -> float:
        """How long ago a frame of this type came; infinite if none has."""
        return time.monotonic() - self._heard_at.get(frame_type, -math.inf)

    def drain(self) -> None:
        deadline = time.monotonic() + LONGEST_DRAIN_S
        while time.monotonic() < deadline and (message := self._subscriber.receive(0)) is not None:
            try:
                self._take(message)
            except FrameError as error:
                if str(error) != self._last_refusal:
                    _log.warning("Refused a %s frame: %s.", type(message.frame).__name__, error)
                self._last_refusal = str(error)

    def _take(self, message: Message) -> None:
        frame = message.frame
        if isinstance(frame, StreamInfo):
            require_fit(frame, frame)
        if isinstance(frame, SimulatorStatus):
            self.simulator = frame
        elif isinstance(frame, AcquisitionStatus):
            self.acquisition = frame
        elif isinstance(frame, StreamInfo) and message.run_id != self._run_id:
            self._begin_run(frame, message.run_id)
        elif message.run_id == self._run_id and self.history is not None:
            require_fit(frame, self.history.info)
            self.history.add(frame)
            if isinstance(frame, BeatResult) and message.read_time_s is not None:
                self.result_read_time_s = message.read_time_s
                self.result_latency_s = time.time() - message.read_time_s
        elif not isinstance(frame, Samples):
            # The nodes greet a newcomer in any order, so a run's results may come before its description.
            self._early = [early for early in self._early if type(early.frame) is not type(frame)] + [message]
        self._heard_at[type(frame)] = time.monotonic()

    def _begin_run(self, info: StreamInfo, run_id: str) -> None:
        self._run_id = run_id
        self.history = History.of_stream(info)
        self.result_read_time_s = self.result_latency_s = None
        early, self._early = self._early, []
        for message in early:
            if message.run_id == run_id:
                self._take(message)

    def send(self, command: Command) -> Future[Reply]:
        """Pass a command to the node that takes it, without holding up the pages."""
        bus = self.bus
        addresses = {
            Action.SET_REFERENCE: bus.processing,
            Action.SWITCH_ON: bus.simulator,
            Action.SWITCH_OFF: bus.simulator,
        }
        return self._commands.submit(
            send_command, addresses.get(command.action) or bus.acquisition, command, keys=bus.keys
        )

    def close(self) -> None:
        self._commands.shutdown(cancel_futures=True)
        self._subscriber.close()
