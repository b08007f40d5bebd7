"""``torsomap analyze`` on 117 leads beside a floor and beside NeuroKit2, its growth with length, and ``--help``."""

import argparse
import statistics
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import wfdb
from scipy import signal
from threadpoolctl import threadpool_limits

from benchmarks.live_run import TORSOMAP
from benchmarks.markdown import print_head, print_row
from benchmarks.shared_data import DATA, make_stream

BODY = "cinc2007"
RATE_HZ = 1000
SECONDS = 600

# A process starts with its parent's peak memory as its own, so a small one in between does the measuring.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "used = resource.getrusage(resource.RUSAGE_CHILDREN); print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
)


def analyze_cost(stem: Path, seconds: float) -> tuple[float, float]:
    """The whole process's CPU seconds and peak MB."""
    with tempfile.TemporaryDirectory() as out:
        layout = DATA / "bodies" / BODY / "layout.csv"
        command = [*TORSOMAP, "analyze", stem, "--layout", layout, "--out", out, f"--stop={seconds}", "--no-report"]
        cpu_s, peak_kb = subprocess.check_output([TORSOMAP[0], "-c", _MEASURE, *map(str, command)]).split()
    return float(cpu_s), int(peak_kb) * 1024 / 1e6


def floor_s(leads_uv: np.ndarray, onsets_s: np.ndarray) -> float:
    """One band-pass of every lead, and one SVD of 200 ms for each beat."""
    band = signal.butter(4, [40, 250], "band", fs=RATE_HZ, output="sos")
    started = time.process_time()
    signal.sosfilt(band, leads_uv)
    for first in (onsets_s * RATE_HZ).astype(int):
        np.linalg.svd(leads_uv[:, first : first + RATE_HZ // 5], full_matrices=False)
    return time.process_time() - started


def neurokit_s(leads_uv: np.ndarray) -> float:
    import neurokit2

    started = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        for lead_uv in leads_uv:
            neurokit2.ecg_process(lead_uv / 1000, sampling_rate=RATE_HZ)
    return time.process_time() - started


def help_s() -> float:
    started = time.perf_counter()
    subprocess.run([*TORSOMAP, "--help"], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--neurokit-leads", type=int, default=117, help="fewer are scaled up to 117; 0 leaves it out")
    parser.add_argument("--repeats", type=int, default=1, help="the figures are medians of this many rounds")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the recording between runs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        stem = make_stream(BODY, arguments.keep or Path(scratch), seconds=SECONDS, seed=1)
        leads_uv = np.ascontiguousarray(wfdb.rdrecord(str(stem)).p_signal.T)
        onsets_s = np.genfromtxt(f"{stem}.truth.csv", delimiter=",", names=True)["qrs_onset_s"]
        rounds = [
            (*analyze_cost(stem, SECONDS), *analyze_cost(stem, SECONDS / 10), floor_s(leads_uv, onsets_s))
            for _ in range(arguments.repeats)
        ]
        whole_s, whole_mb, tenth_s, tenth_mb, floor = np.median(rounds, axis=0)
        print_head("Measure", "Value")
        print_row("`analyze`, 10 minutes", f"{whole_s:.1f} s of CPU, {whole_mb:.0f} MB")
        print_row("`analyze`, 1 minute", f"{tenth_s:.1f} s of CPU, {tenth_mb:.0f} MB")
        print_row("Floor", f"{floor:.2f} s; `analyze` takes {whole_s / floor:.2f} times that")
        print_row("`--help`, median of 11", f"{statistics.median(help_s() for _ in range(11)):.2f} s")
        if n_leads := arguments.neurokit_leads:
            rows = np.linspace(0, len(leads_uv) - 1, n_leads).round().astype(int)
            peer_s = neurokit_s(leads_uv[rows]) * len(leads_uv) / n_leads
            print_row(f"NeuroKit2, {n_leads} leads run", f"{peer_s:.0f} s for 117; {peer_s / whole_s:.0f} times ours")


if __name__ == "__main__":
    main()
