"""Sending one command to a node."""

from pathlib import Path

import zmq

from torsomap_core.bus.address import Address
from torsomap_core.bus.codec import Message, decode, encode
from torsomap_core.bus.keys import ring_for
from torsomap_core.bus.publisher import MAX_COMMAND_BYTES
from torsomap_core.errors import FrameError, TorsomapError
from torsomap_core.frames.status import Command, Reply


def send_command(address: str, command: Command, *, keys: Path | str | None = None, timeout_s: float = 1.0) -> Reply:
    """The node's reply. A node that cannot be reached gives a failed reply, not an exception.

    Parameters
    ----------
    address
        The node's ``tcp://HOST:PORT``.
    command
        What it should do.
    keys
        The folder of keys, for an encrypted bus.
    timeout_s
        How long to wait for the reply.
    """
    try:
        return _exchange(Address.parse(address), command, keys, timeout_s)
    except TorsomapError as error:
        return Reply(False, str(error))


def _exchange(address: Address, command: Command, keys: Path | str | None, timeout_s: float) -> Reply:
    ring = ring_for(keys, address)
    request = encode(Message(command))
    if len(request[1]) > MAX_COMMAND_BYTES // 2:  # leaves room for the encryption's wrapping
        raise FrameError(f"The command's text is too long: the limit is {MAX_COMMAND_BYTES // 2} bytes in all.")
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger = 0
        socket.maxmsgsize = MAX_COMMAND_BYTES
        if ring is not None:
            ring.secure_client(socket, address)
        socket.connect(address.to_connect(commands=True))
        timeout_ms = round(timeout_s * 1000)
        if socket.poll(timeout_ms, zmq.POLLOUT):
            socket.send_multipart(request, flags=zmq.NOBLOCK)
            if socket.poll(timeout_ms) and isinstance(reply := decode(socket.recv_multipart()).frame, Reply):
                return reply
    return Reply(False, f"No answer from {address.to_connect()}: the node is not running, or does not know this key.")
