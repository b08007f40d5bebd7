"""Turning Ctrl-C and its kin into an orderly stop."""

import errno
import io
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")


@contextmanager
def stop_on_signals() -> Iterator[threading.Event]:
    """An event that Ctrl-C, a request to terminate or a closed terminal sets. Only the main thread gets signals."""
    stop = threading.Event()
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if in_main_thread and hasattr(signal, name)]
    # A run started under nohup must outlive its terminal.
    numbers = [number for number in numbers if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN]

    def request_stop(*_: object) -> None:
        # From another thread, because the interrupted code may hold the event's lock.
        threading.Thread(target=stop.set).start()

    earlier = [signal.signal(number, request_stop) for number in numbers]
    try:
        yield stop
    finally:
        for number, handler in zip(numbers, earlier, strict=True):
            signal.signal(number, handler)


class _Console(io.FileIO):
    """Drops what is written once its terminal, or the reader of its pipe, is gone."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EIO, errno.EPIPE):
                raise
            return memoryview(data).nbytes


def outlive_terminal() -> None:
    """For a live command: a closed terminal ends the run in order, and having nowhere to say so is no failure."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if sys.platform != "win32" and stream is not None and stream is getattr(sys, f"__{name}__"):
            stream.flush()
            raw = _Console(stream.fileno(), "w", closefd=False)
            setattr(sys, name, io.TextIOWrapper(io.BufferedWriter(raw), stream.encoding, stream.errors, None, True))
