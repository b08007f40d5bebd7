"""The demo in processes of its own, and a headless Chromium to look at it."""

import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import psutil
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.live_run import TORSOMAP, own_bus

PATIENCE_MS = 120_000


@dataclass
class Demo:
    """``started_s`` is on the monotonic clock, and ``served_s`` counts from it. ``summary`` is filled at the end."""

    url: str
    started_s: float
    served_s: float
    supervisor: psutil.Process
    output: Iterable[str]
    summary: dict[str, Any] = field(default_factory=dict)

    @property
    def nodes(self) -> dict[str, psutil.Process]:
        return {child.cmdline()[-1]: child for child in self.supervisor.children()}

    def wait_for_samples(self) -> None:
        next(line for line in self.output if "Ctrl-C" in line)

    def cpu_s(self, role: str) -> float:
        return float(sum(self.nodes[role].cpu_times()[:2]))


def _is_served(port: int) -> bool:
    with closing(HTTPConnection("127.0.0.1", port, timeout=PATIENCE_MS / 1000)) as connection:
        try:
            connection.request("GET", "/")
            return b"torsomap" in connection.getresponse().read()
        except ConnectionError:
            return False


@contextmanager
def running_demo(*flags: str) -> Iterator[Demo]:
    with tempfile.TemporaryDirectory() as folder:
        with socket.create_server(("127.0.0.1", 0)) as placeholder:
            port = placeholder.getsockname()[1]
        url, started_s = f"http://127.0.0.1:{port}/", time.monotonic()
        command = [
            *TORSOMAP,
            "demo",
            *own_bus(),
            "--no-browser",
            "--no-report",
            f"--port={port}",
            f"--out={folder}",
            *flags,
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                while not _is_served(port):
                    if process.poll() is not None:
                        raise SystemExit("The demo did not start.")
                    time.sleep(0.05)
                served_s = time.monotonic() - started_s
                demo = Demo(url, started_s, served_s, psutil.Process(process.pid), process.stdout or ())
                yield demo
            finally:
                process.send_signal(signal.SIGINT)
                process.communicate()
        demo.summary = json.loads(Path(folder, "summary.json").read_text())


@contextmanager
def chromium() -> Iterator[Browser]:
    """It draws in software, as it would on a machine with no graphics card."""
    path = shutil.which(os.environ.get("TORSOMAP_CHROMIUM", "chromium"))
    if path is None:
        raise SystemExit("There is no chromium on PATH. Install it, or name a browser in TORSOMAP_CHROMIUM.")
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])) as browser,
    ):
        yield browser


def new_tab(browser: Browser, size: str = "1366x768") -> Page:
    width, height = map(int, size.split("x"))
    page = browser.new_page(viewport={"width": width, "height": height})
    page.set_default_timeout(PATIENCE_MS)
    return page


def wait_for_plot(page: Page, card: str) -> None:
    page.wait_for_selector(f"#{card}-card[data-blank=false]")
    page.evaluate("card => plotsByCard.get(card).shown.then(() => null)", card)
