"""Where an emulated device's bytes go: a pty, a TCP server or a real serial port. Nothing here blocks for long."""

import os
import select
import socket
import struct
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import serial

from torsomap_core.errors import DeviceError
from torsomap_core.protocols.line import TCP_PREFIX, format_tcp_address, parse_tcp_address

if sys.platform != "win32":
    import fcntl
    import termios
    import tty

_COMMAND_BYTES = 4096
_SOCKET_BUFFER_BYTES = 1 << 16
_FLUSH_PATIENCE_S = 1.0
_SERIAL_WRITE_BYTES = 4096
_LOOKS_AT_EMPTY_PTY = 4
_BETWEEN_LOOKS_S = 0.003


class Port(Protocol):
    """``where`` is the address for a reader; it stays the same across an unplug."""

    where: str

    @property
    def has_reader(self) -> bool: ...

    def poll(self) -> bytes:
        """Notice a reader's coming or going, and return what it has sent."""

    def write(self, data: memoryview) -> int:
        """How many bytes were taken."""

    def wait_writable(self, timeout_s: float) -> None: ...

    def delivered(self) -> bool:
        """Whether what was written would survive an unplug."""

    def unplug(self) -> None: ...

    def plug(self) -> None: ...

    def close(self) -> None: ...


def is_serial_port(name: str) -> bool:
    return name.partition(":")[0] not in ("pty", "tcp")


def open_port(name: str, baud: int) -> Port:
    kind, _, path = name.partition(":")
    if kind == "pty" and hasattr(os, "openpty"):
        return _Pty(Path(path) if path else None)
    if kind == "pty" or name == "tcp":
        return _TcpServer("127.0.0.1", 0)
    if kind == "tcp":
        return _TcpServer(*parse_tcp_address(path.removeprefix("//")))
    return _SerialPort(name, baud)


class _Pty:
    """A new pty has a new name, so readers are given a symbolic link, as udev gives them in /dev/serial/by-id."""

    def __init__(self, path: Path | None) -> None:
        self._folder = None
        if path is None:
            self._folder = Path(tempfile.mkdtemp(prefix="torsomap-"))
            path = self._folder / "tty"
        elif path.is_symlink() and not path.exists():  # left by a simulator that was killed
            path.unlink()
        self._path = path.absolute()
        self.where = str(self._path)
        self.has_reader = False
        self._master: int | None = None
        self._opened_s: float | None = None
        self.plug()

    def plug(self) -> None:
        master, slave = os.openpty()
        try:
            tty.setraw(slave)
            self._path.symlink_to(os.ttyname(slave))
        except OSError as error:
            os.close(master)
            raise DeviceError(f"Cannot link a pty at {self._path}: {error.strerror}. Choose another path.") from None
        finally:
            os.close(slave)
        # In packet mode the master hears of a flush. Serial libraries flush as they open, and would discard sample 0.
        fcntl.ioctl(master, termios.TIOCPKT, struct.pack("i", 1))
        os.set_blocking(master, False)
        self._master = master

    def poll(self) -> bytes:
        if self._master is None:
            return b""
        try:
            packet: bytes | None = os.read(self._master, _COMMAND_BYTES)
        except BlockingIOError:
            packet = None
        except OSError:
            packet = b""
        if packet == b"":  # nobody has the other end open
            self.has_reader, self._opened_s = False, None
            return b""
        if self._opened_s is None:
            self._opened_s = time.monotonic()
        spoke_or_flushed = packet is not None and (len(packet) > 1 or packet[0] & termios.TIOCPKT_FLUSHREAD)
        if spoke_or_flushed or time.monotonic() - self._opened_s > _FLUSH_PATIENCE_S:
            self.has_reader = True
        return packet[1:] if packet else b""

    def write(self, data: memoryview) -> int:
        with suppress(OSError):
            if self._master is not None:
                return os.write(self._master, data)
        return 0

    def wait_writable(self, timeout_s: float) -> None:
        select.select([], [] if self._master is None else [self._master], [], timeout_s)

    def delivered(self) -> bool:
        try:
            slave = os.open(self._path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:
            return True
        try:
            # The queue is empty for a moment between a read and the kernel's refilling it, so look more than once.
            for _ in range(_LOOKS_AT_EMPTY_PTY):
                if select.select([slave], [], [], 0)[0]:
                    return False
                time.sleep(_BETWEEN_LOOKS_S)
            return True
        finally:
            os.close(slave)

    def unplug(self) -> None:
        if self._master is not None:
            self._path.unlink(missing_ok=True)  # first, as the pty's own name may soon be somebody else's
            os.close(self._master)
        self._master, self.has_reader, self._opened_s = None, False, None

    def close(self) -> None:
        self.unplug()
        if self._folder is not None:
            with suppress(OSError):
                self._folder.rmdir()


class _TcpServer:
    """Serves one reader at a time. While unplugged it keeps its port number, and hangs up on whoever calls."""

    def __init__(self, host: str, port: int) -> None:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._listener = socket.create_server((host, port), family=family)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            raise DeviceError(f"Cannot listen on {host}:{port}: {cause}. Choose another address.") from None
        self._listener.setblocking(False)
        self.where = TCP_PREFIX + format_tcp_address(host, self._listener.getsockname()[1])
        self._reader: socket.socket | None = None
        self._plugged = True

    @property
    def has_reader(self) -> bool:
        return self._reader is not None

    def poll(self) -> bytes:
        if self._reader is not None:
            try:
                if commands := self._reader.recv(_COMMAND_BYTES):
                    return commands
            except BlockingIOError:
                self._accept()
                return b""
            except OSError:
                pass
            self._hang_up()
        else:
            self._accept()
        return b""

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                caller, _ = self._listener.accept()
                if self._reader is not None or not self._plugged:
                    caller.close()
                    continue
                caller.setblocking(False)
                caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                caller.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SOCKET_BUFFER_BYTES)
                self._reader = caller

    def write(self, data: memoryview) -> int:
        with suppress(OSError):
            if self._reader is not None:
                return self._reader.send(data)
        return 0

    def wait_writable(self, timeout_s: float) -> None:
        if self._reader is not None:
            select.select([], [self._reader], [], timeout_s)

    def delivered(self) -> bool:
        return True  # TCP delivers the rest after a close

    def _hang_up(self) -> None:
        if self._reader is not None:
            self._reader.close()
            self._reader = None

    def unplug(self) -> None:
        self._plugged = False
        self._hang_up()

    def plug(self) -> None:
        self._plugged = True

    def close(self) -> None:
        self._hang_up()
        self._listener.close()


class _SerialPort:
    """A real line cannot tell whether anyone listens, so it counts as having a reader while it is open."""

    def __init__(self, name: str, baud: int) -> None:
        self.where = name
        self._baud = baud
        self.plug()

    @property
    def has_reader(self) -> bool:
        return bool(self._port.is_open)

    def plug(self) -> None:
        try:
            self._port = serial.Serial(self.where, self._baud, timeout=0, write_timeout=0, exclusive=True)
        except Exception as error:  # pyserial lets termios.error, ValueError and OverflowError through
            raise DeviceError(
                f"Cannot open the serial port {self.where}: {error}. Give pty, tcp, or a free port from "
                "`torsomap probe`."
            ) from None

    def poll(self) -> bytes:
        try:
            return bytes(self._port.read(_COMMAND_BYTES)) if self._port.is_open else b""
        except OSError as error:
            raise DeviceError(f"The serial port {self.where} is gone: {error}. Check the adapter.") from None

    def write(self, data: memoryview) -> int:
        # pyserial spins on a full port rather than return 0.
        if sys.platform != "win32" and not select.select([], [self._port], [], 0)[1]:
            return 0
        with suppress(OSError):
            return int(self._port.write(data[:_SERIAL_WRITE_BYTES]))
        return 0

    def wait_writable(self, timeout_s: float) -> None:
        time.sleep(min(timeout_s, 0.001))

    def delivered(self) -> bool:
        return not (self._port.is_open and self._port.out_waiting)

    def unplug(self) -> None:
        self._port.close()

    def close(self) -> None:
        self._port.close()
