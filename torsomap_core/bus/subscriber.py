"""Receiving frames from one or several nodes, which may start, stop and restart at any time."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Self

import zmq

from torsomap_core.bus.address import Address
from torsomap_core.bus.codec import EVENTS, MAX_MESSAGE_BYTES, TOPICS, Message, decode
from torsomap_core.bus.keys import ring_for
from torsomap_core.errors import FrameError, InputError
from torsomap_core.frames.status import AcquisitionStatus, ProcessingStatus, SimulatorStatus

__all__ = ["Message", "Subscriber"]

SILENCE_S = 5.0
_HEARTBEATS = (AcquisitionStatus, ProcessingStatus, SimulatorStatus)
_QUEUED_MESSAGES = 400
_LONGEST_POLL_S = 0.5
_RECONNECT_MS = 25  # a run's start waits for its links, and ZeroMQ would try only every 100 to 200 ms

_log = logging.getLogger(__name__)


class Subscriber:
    """Frames of ``frame_types`` (all, by default) from the nodes at ``addresses``. Use it from one thread.

    ``missed`` counts the samples, gap, marker, beat, cycle and result frames lost by falling behind or being cut off.
    ``refused`` counts malformed ones; each new cause is logged as a warning and kept in ``last_refusal``.
    """

    def __init__(
        self, addresses: Iterable[str], frame_types: Iterable[type] | None = None, *, keys: Path | None = None
    ) -> None:
        parsed = [Address.parse(address) for address in addresses]
        self._wanted = set(TOPICS if frame_types is None else frame_types)
        if unknown := self._wanted - TOPICS.keys():
            raise InputError(f"{unknown.pop()!r} is not a frame type. Choose among those in torsomap.frames.")
        self.missed = 0
        self.refused = 0
        self.last_refusal = ""
        self._ring = ring_for(keys, *parsed)
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._poller = zmq.Poller()
        self._links: dict[zmq.Socket[bytes], Address] = {}
        self._heard_at: dict[Address, float] = {}
        self._latest: dict[tuple[Address, type], tuple[str, int]] = {}
        self._warned_of: set[Address] = set()
        self._ready: deque[Message] = deque()
        for address in parsed:
            self._connect(address)

    def receive(self, timeout_s: float | None = None) -> Message | None:
        """The next message, or None if there is none within ``timeout_s``."""
        deadline = time.monotonic() + (float("inf") if timeout_s is None else timeout_s)
        while not self._ready:
            wait_s = min(max(deadline - time.monotonic(), 0), _LONGEST_POLL_S)
            readable = self._poller.poll(math.ceil(wait_s * 1000))
            for socket, _ in readable:
                self._take(socket)
            self._renew_silent_links()
            # Repeats and refused frames may be read past the deadline, but a flood of them cannot hold the caller.
            if time.monotonic() >= deadline + (_LONGEST_POLL_S if readable else 0):
                break
        return self._ready.popleft() if self._ready else None

    def __iter__(self) -> Iterator[Message]:
        """Messages for as long as the caller wants them: one run's end may be followed by another run."""
        while True:
            if (message := self.receive()) is not None:
                yield message

    def close(self) -> None:
        self._context.destroy(linger=0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _connect(self, address: Address) -> None:
        socket = self._context.socket(zmq.SUB)
        socket.linger = 0
        if address.is_loopback:
            socket.reconnect_ivl = _RECONNECT_MS
        socket.rcvhwm = _QUEUED_MESSAGES
        socket.maxmsgsize = 2 * MAX_MESSAGE_BYTES  # above the codec's limit, which can say why it refuses
        if self._ring is not None:
            self._ring.secure_client(socket, address)
        for frame_type, topic in TOPICS.items():
            if frame_type in self._wanted or frame_type in _HEARTBEATS:
                socket.subscribe(topic)
        socket.connect(address.to_connect())
        self._poller.register(socket, zmq.POLLIN)
        self._links[socket] = address
        self._heard_at[address] = time.monotonic()

    def _take(self, socket: zmq.Socket[bytes]) -> None:
        address = self._links[socket]
        self._heard_at[address] = time.monotonic()
        try:
            message = decode(socket.recv_multipart())
        except FrameError as error:
            self.refused += 1
            if str(error) != self.last_refusal:
                _log.warning("Refused a frame from %s: %s.", address.to_connect(), error)
            self.last_refusal = str(error)
            return
        key = (address, type(message.frame))
        if key[1] not in self._wanted:
            return
        sender, sequence = self._latest.get(key, (None, 0))
        if sender == message.sender:
            if message.sequence <= sequence:
                return
            if isinstance(message.frame, EVENTS):
                self.missed += message.sequence - sequence - 1
        self._latest[key] = (message.sender, message.sequence)
        self._ready.append(message)

    def _renew_silent_links(self) -> None:
        """ZeroMQ gives up a connection for good, without a word, after a huge message or a failed handshake."""
        now = time.monotonic()
        for socket, address in list(self._links.items()):
            if now - self._heard_at[address] > SILENCE_S and not socket.poll(0):
                self._poller.unregister(socket)
                del self._links[socket]
                socket.close()
                self._connect(address)
                if not address.is_loopback and address not in self._warned_of:
                    self._warned_of.add(address)
                    _log.warning("Nothing is coming from %s. %s", address.to_connect(), self._advice(address))

    def _advice(self, address: Address) -> str:
        if self._ring is None:
            return "Check that its node runs; if that has keys, give --keys here too."
        if address.key_name is None:
            return "If it is another host, name its key in the address: tcp://NAME@HOST:PORT."
        return "Check that its node runs, and has this host's .key file."
