"""Byte pipes to a device: a serial port or a TCP connection."""

import errno
import os
import re
import select
import socket
import sys
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import serial

from torsomap_core.errors import DeviceError
from torsomap_core.protocols.line import TCP_PREFIX, parse_tcp_address

READ_BYTES = 1 << 16
CONNECT_TIMEOUT_S = 3.0
_WRITE_TIMEOUT_S = 1.0
_PTY_BAUD = 38_400  # a pty ignores its baud rate, but on macOS it refuses any that is not a standard one
_WINDOWS_READ_TIMEOUT_S = 0.005
_WINDOWS_BUFFER_BYTES = 1 << 20


class Link(Protocol):
    """Reading and writing raise ``OSError`` once the other end is gone."""

    def read(self, timeout_s: float) -> bytes:
        """What has arrived, as soon as anything has; empty after the timeout."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


def open_link(where: str, baud: int) -> Link:
    """``where`` is a serial port or ``tcp://HOST:PORT``. Raises ``DeviceError``."""
    return _TcpLink(where) if where.startswith(TCP_PREFIX) else _SerialLink(where, baud)


def is_uart(where: str) -> bool:
    """Whether the name shows a line that keeps to its baud rate, which native USB and a pty do not."""
    return re.match(r"tty(USB|S|AMA)\d|(cu|tty)\.usbserial", Path(os.path.realpath(where)).name) is not None


class _SerialLink:
    def __init__(self, name: str, baud: int) -> None:
        if re.fullmatch(r"/dev/(pts/|ttys)\d+", os.path.realpath(name)):
            baud = _PTY_BAUD
        try:
            self._port = serial.Serial(
                name, baud, timeout=_WINDOWS_READ_TIMEOUT_S, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
        except Exception as error:  # pyserial lets termios.error, ValueError and OverflowError through
            raise DeviceError(f"Cannot open the serial port {name}: {_why_not_open(error)}.") from None
        if sys.platform == "win32":
            self._port.set_buffer_size(rx_size=_WINDOWS_BUFFER_BYTES)
        elif sys.platform == "linux":
            with suppress(ValueError):  # only some adapters have a latency timer to shorten
                self._port.set_low_latency_mode(True)

    def read(self, timeout_s: float) -> bytes:
        if sys.platform == "win32":
            return bytes(self._port.read(READ_BYTES))
        # Serial.read waits for a given number of bytes; taking just what is there halves the system calls.
        descriptor = self._port.fileno()
        if not select.select([descriptor], [], [], timeout_s)[0]:
            return b""
        try:
            data = os.read(descriptor, READ_BYTES)
        except BlockingIOError:
            return b""
        if not data:
            raise ConnectionError("the port is gone")
        return data

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()


def _why_not_open(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in str(error):
        return "there is no such device. Check the cable; `torsomap probe` lists the ports"
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return "it is busy. Close the other program that has it open"
    if number == errno.EACCES:
        return "permission denied. On Linux, add your user to the group dialout and log in again"
    return f"{error}. Check that it is a serial port and takes this baud rate"


class _TcpLink:
    def __init__(self, address: str) -> None:
        host, port = parse_tcp_address(address)
        try:
            self._socket = socket.create_connection((host, port), CONNECT_TIMEOUT_S)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise DeviceError(f"Cannot connect to {host}:{port}: {cause}. Check that its server is running.") from None

    def read(self, timeout_s: float) -> bytes:
        if not select.select([self._socket], [], [], timeout_s)[0]:
            return b""
        data = self._socket.recv(READ_BYTES)
        if not data:
            raise ConnectionError("the connection was closed")
        return data

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()
