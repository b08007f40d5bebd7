"""The supervisor's handle on one node's process."""

import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from torsomap.tuning import ONE_BLAS_THREAD
from torsomap_core import errors
from torsomap_core.errors import TorsomapError


class NodeProcess:
    """Starts at once, and loads its code while it waits for ``order``. ``ready`` is its first report, or None."""

    def __init__(self, role: str) -> None:
        self.role = role
        self.ready: Any = None
        self.orders: dict[str, Any] = {}
        self.silence_s = 0.0
        self.stays = False  # a dashboard that goes on after its run, for a tab that is still open
        self.was_terminated = False  # asked to stop, but not by the supervisor
        self._n_reports = self._n_reports_counted = 0
        self._error: TorsomapError | None = None
        with _terminal_signals_blocked():
            self._process = subprocess.Popen(
                # -P: a folder of the user's called "processing" or "dashboard" must not stand in for ours.
                [sys.executable, "-P", "-m", "torsomap.live.child", role],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**ONE_BLAS_THREAD, **os.environ},
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        self._listener = threading.Thread(target=self._listen, name=f"{role} reports", daemon=True)
        self._listener.start()

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    @property
    def has_finished(self) -> bool:
        return self._process.poll() == 0

    @property
    def was_killed(self) -> bool:
        """Ended by a signal or a crash, with no chance to tidy up. Python's own errors give exit code 1."""
        return self._process.poll() not in (None, 0, 1)

    def count_silence(self, passed_s: float) -> None:
        n_reports = self._n_reports
        self.silence_s = self.silence_s + passed_s if n_reports == self._n_reports_counted else 0.0
        self._n_reports_counted = n_reports

    def failure(self) -> TorsomapError | None:
        """Why it ended, if it has ended badly."""
        if not self._process.poll():
            return None
        self._listener.join()
        code = self._process.returncode
        how = f"was ended by signal {-code}" if code < 0 else f"failed with exit code {code}"
        return self._error or TorsomapError(f"The {self.role} node {how}.")

    def order(self, **orders: Any) -> None:
        self.orders = orders
        self._send(orders)

    def go(self) -> None:
        self._send("go")

    def tell_ended(self) -> None:
        self._send("ended")

    def ask_to_stop(self) -> None:
        if self._process.stdin is not None:
            with suppress(OSError):
                self._process.stdin.close()

    def end(self, patience_s: float) -> None:
        """Returns when the process is gone; it is killed if it has not stopped within ``patience_s``."""
        self.ask_to_stop()
        try:
            self._process.wait(patience_s)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._listener.join()

    def _send(self, value: Any) -> None:
        if self._process.stdin is not None and not self._process.stdin.closed:
            with suppress(OSError):  # it has died, which the supervisor's next look will find
                self._process.stdin.write(json.dumps(value).encode() + b"\n")
                self._process.stdin.flush()

    def _listen(self) -> None:
        if self._process.stdout is None:
            return
        with self._process.stdout as reports:
            for line in reports:
                self._n_reports += 1
                report = json.loads(line) if line.startswith(b"{") and line.endswith(b"}\n") else {}
                self.ready = report.get("ready", self.ready)
                self.stays |= "stays" in report
                self.was_terminated |= "terminated" in report
                if "error" in report:
                    self._error = getattr(errors, report["error_class"], TorsomapError)(report["error"])


@contextmanager
def head_start(*, headless: bool) -> Iterator[dict[str, NodeProcess]]:
    """The dashboard, which has the most code to load, started before the caller loads its own. For ``run_live``."""
    nodes = {} if headless else {"dashboard": NodeProcess("dashboard")}
    try:
        yield dict(nodes)
    finally:
        for node in nodes.values():
            node.end(patience_s=0)


@contextmanager
def _terminal_signals_blocked() -> Iterator[None]:
    """A child inherits the block, so Ctrl-C reaches only the supervisor, which stops the nodes in the right order."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)
