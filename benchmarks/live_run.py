"""A live run in processes of its own, watched from outside: each node's CPU and memory, and the run's summary."""

import csv
import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from torsomap_core.bus.address import free_address

TORSOMAP = [sys.executable, "-m", "torsomap"]
_SAMPLE_PERIOD_S = 1.0


@dataclass(frozen=True)
class Watched:
    """``usage[role]`` has a row a second: seconds since samples began, CPU seconds so far, resident MB.

    ``stolen_share`` is the part of the cores' time for which a virtual machine's host kept them waiting.
    """

    summary: dict[str, Any]
    usage: dict[str, np.ndarray]
    n_true_beats: int
    onset_errors_ms: np.ndarray
    stolen_share: float

    def core_share(self, *roles: str) -> float:
        """From the first sample to the last; loading the code comes before."""
        spans = [self.usage[role][-1] - self.usage[role][0] for role in roles]
        return float(sum(cpu_s / wall_s for wall_s, cpu_s, _ in spans))

    def peak_mb(self, *roles: str) -> float:
        return float(sum(self.usage[role][:, 2].max() for role in roles))


def own_bus() -> list[str]:
    """Flags that keep a run off the default addresses, where it could meet another."""
    return [f"--set=bus.{node}={free_address()}" for node in ("acquisition", "processing")]


def watch_demo(seconds: float, n_leads: int, rate_hz: float, *flags: str) -> Watched:
    """The demo, recording to a folder that is removed afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        options = [f"--seconds={seconds}", f"--leads={n_leads}", f"--rate={rate_hz}", f"--out={folder}", *flags]
        with subprocess.Popen([*TORSOMAP, "demo", *options, *own_bus()], stdout=subprocess.PIPE, text=True) as demo:
            for line in demo.stdout or ():
                if "Ctrl-C" in line:
                    break
            psutil.cpu_times_percent()
            usage = _watch(demo, seconds)
            stolen_share = getattr(psutil.cpu_times_percent(), "steal", 0) / 100
            demo.communicate()
        if demo.returncode:
            raise SystemExit(f"The demo failed with exit code {demo.returncode}.")
        found, true = (_onsets_s(Path(folder, name)) for name in ("beats.csv", "truth.csv"))
        errors_ms = np.array([1000 * (found[np.abs(found - onset).argmin()] - onset) for onset in true if len(found)])
        summary = json.loads(Path(folder, "summary.json").read_text())
        return Watched(summary, usage, len(true), errors_ms, stolen_share)


def _watch(demo: subprocess.Popen[str], seconds: float) -> dict[str, np.ndarray]:
    supervisor = psutil.Process(demo.pid)
    rows: defaultdict[str, list[tuple[float, float, float]]] = defaultdict(list)
    started = time.monotonic()
    while (elapsed_s := time.monotonic() - started) < seconds - 0.5 and demo.poll() is None:
        for node in (supervisor, *supervisor.children(recursive=True)):
            with suppress(psutil.NoSuchProcess, IndexError):  # it has just ended
                role = "supervisor" if node is supervisor else node.cmdline()[-1]
                rows[role].append((elapsed_s, sum(node.cpu_times()[:2]), node.memory_info().rss / 1e6))
        time.sleep(_SAMPLE_PERIOD_S)
    return {role: np.array(values) for role, values in rows.items() if len(values) > 1}


def _onsets_s(table: Path) -> np.ndarray:
    with table.open(newline="") as file:
        return np.array([float(row["qrs_onset_s"]) for row in csv.DictReader(file)])
