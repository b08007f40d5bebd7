"""A node's end of the bus: frames out, commands in. It never waits for a subscriber."""

import logging
import secrets
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import zmq

from torsomap_core.bus.address import Address
from torsomap_core.bus.codec import EVENTS, Message, decode, encode
from torsomap_core.bus.keys import KeyRing
from torsomap_core.errors import FrameError, InputError, TorsomapError
from torsomap_core.frames.beats import Samples
from torsomap_core.frames.saecg import Saecg
from torsomap_core.frames.status import Command, Reply

QUEUED_MESSAGES = 400  # for each subscriber; beyond that it misses frames, and sees so in the sequence numbers
MAX_COMMAND_BYTES = 64 * 1024
_MAX_KEPT = 32  # states, for late joiners
_MAX_SERVED_AT_ONCE = 64
_FAREWELL_MS = 1000

_log = logging.getLogger(__name__)


class Publisher:
    """Binds ``address`` and the port after it. Use it from one thread, and call ``serve`` often."""

    def __init__(self, address: str, *, keys: Path | None = None, allow_open_bind: bool = False) -> None:
        parsed = Address.parse(address)
        if not parsed.is_loopback and keys is None and not allow_open_bind:
            raise InputError(
                f"{address} is not a loopback address, so anyone on that network could read the signals and send "
                "commands. Give --keys FOLDER (see torsomap keys), or ask for this with --allow-open-bind."
            )
        ring = None if keys is None else KeyRing.load(Path(keys))
        self._run_id = ""
        self._sender = secrets.token_hex(4)
        self._sequences: Counter[type] = Counter()
        self._kept: dict[tuple[Any, ...], list[bytes]] = {}
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._context.maxmsgsize = MAX_COMMAND_BYTES
        self._authenticator = None if ring is None else _authenticate(self._context, ring)
        self._frames = self._context.socket(zmq.XPUB)
        self._frames.sndhwm = QUEUED_MESSAGES
        self._frames.setsockopt(zmq.XPUB_VERBOSE, 1)
        self._commands = self._context.socket(zmq.ROUTER)
        for socket, endpoint in ((self._frames, parsed.to_bind()), (self._commands, parsed.to_bind(commands=True))):
            if ring is not None:
                ring.secure_server(socket)
            try:
                socket.bind(endpoint)
            except zmq.ZMQError as error:
                self.close()
                raise InputError(
                    f"Cannot listen on {endpoint}: {zmq.strerror(error.errno or 0)}. "
                    "Stop whatever uses that port, or choose another address."
                ) from None

    def begin_run(self, run_id: str) -> None:
        """Stamp later frames with this id, and forget the states of the run before."""
        self._run_id = run_id
        self._kept.clear()

    def publish(self, frame: Any, read_time_s: float | None = None) -> None:
        if not isinstance(frame, Samples):  # these come too often; the next call to serve is soon enough
            self._greet_newcomers()
        frame_type = type(frame)
        parts = encode(Message(frame, self._run_id, self._sequences[frame_type], read_time_s, self._sender))
        self._sequences[frame_type] += 1
        self._send(parts)
        if isinstance(frame, Saecg) and frame.ended:  # it replaces its own running state, and the next one does not
            self._kept.pop((Saecg, 0, False), None)
            self._keep((Saecg, frame.number + 1, True), parts)
        elif not isinstance(frame, EVENTS):
            self._keep((frame_type, getattr(frame, "family", 0), getattr(frame, "averaged", False)), parts)

    def serve(self, obey: Callable[[Command], str]) -> None:
        """Greet new subscribers and answer waiting commands. ``obey`` says what it did, or raises to refuse."""
        self._greet_newcomers()
        for _ in range(_MAX_SERVED_AT_ONCE):
            if not _has_input(self._commands):
                return
            client, *request = self._commands.recv_multipart()
            try:
                command = decode(request).frame
                if not isinstance(command, Command):
                    raise FrameError("this port takes only commands")
                reply = Reply(True, obey(command))
            except TorsomapError as error:
                _log.info("Refused a command: %s", error)
                reply = Reply(False, str(error))
            self._commands.send_multipart([client, *encode(Message(reply, self._run_id, sender=self._sender))])

    def close(self) -> None:
        self._frames.close(linger=_FAREWELL_MS)
        self._commands.close(linger=0)
        if self._authenticator is not None:
            self._authenticator.stop()
        self._context.term()

    def _send(self, parts: list[bytes]) -> None:
        topic, body = parts
        self._frames.send(topic, zmq.SNDMORE)
        self._frames.send(body, copy=False)  # pyzmq copies small ones all the same

    def _keep(self, key: tuple[Any, ...], parts: list[bytes]) -> None:
        self._kept.pop(key, None)  # so that the dict stays in the order of sending
        self._kept[key] = parts
        if len(self._kept) > _MAX_KEPT:
            del self._kept[next((old for old in self._kept if old[1] != 0), key)]

    def _greet_newcomers(self) -> None:
        """Send the kept states again. Subscribers that have them already know them by their sequence numbers."""
        prefixes = []
        for _ in range(_MAX_SERVED_AT_ONCE):
            if not _has_input(self._frames):
                break
            notice = self._frames.recv()
            if notice.startswith(b"\x01"):
                prefixes.append(notice[1:])
        if prefixes:
            for parts in self._kept.values():
                if parts[0].startswith(tuple(prefixes)):
                    self._send(parts)


def _has_input(socket: zmq.Socket[bytes]) -> bool:
    return bool(int(socket.getsockopt(zmq.EVENTS)) & zmq.POLLIN.value)


def _authenticate(context: zmq.Context[zmq.Socket[bytes]], ring: KeyRing) -> Any:
    """CURVE alone admits any client key; the list of allowed ones needs this thread."""
    from zmq.auth.thread import ThreadAuthenticator

    authenticator = ThreadAuthenticator(context)
    authenticator.start()
    authenticator.configure_curve_callback("*", ring)
    return authenticator
