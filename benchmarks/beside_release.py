"""This tree's speed beside a release's, in turns within one run: offline CPU, live latency and the demo's first map.

python -m benchmarks.beside_release [offline] [live] [start] [--release 427abf0] [--repeats 1] [--keep FOLDER]
"""

import argparse
import compileall
import contextlib
import io
import os
import shutil
import subprocess
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.live_run import watch_demo
from benchmarks.markdown import print_head, print_row
from benchmarks.offline_speed import BODY, SECONDS, analyze_cost
from benchmarks.shared_data import make_stream

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("torsomap", "torsomap_core", "acquisition", "hardware_sim", "processing", "dashboard")
Trees = tuple[Path, Path]


def install_both(release: str, scratch: Path) -> Trees:
    """The release, out of git, and a copy of this tree, both compiled as an installer leaves them."""
    theirs, ours = scratch / "release", scratch / "now"
    archive = subprocess.check_output(["git", "archive", release, *PACKAGES], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(theirs, filter="data")
    for package in PACKAGES:
        shutil.copytree(ROOT / package, ours / package, ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(scratch, quiet=1)
    return theirs, ours


@contextlib.contextmanager
def using(tree: Path) -> Iterator[None]:
    """Commands started in this block run that tree's code, with a cache of their own."""
    with contextlib.chdir(tree), mock.patch.dict(os.environ, PYTHONPATH=str(tree), TORSOMAP_CACHE=str(tree / "cache")):
        yield


def in_turns(
    trees: Trees, repeats: int, measure: Callable[[], tuple[float, ...]], pick: Callable = np.median
) -> np.ndarray:
    """``(n_figures, 2)``: what ``pick`` makes of the rounds, for the release and for this tree."""
    rounds = []
    for _ in range(repeats):
        for tree in trees:
            with using(tree):
                rounds.append(measure())
    return pick(np.reshape(rounds, (repeats, 2, -1)), axis=0).T


def show(name: str, figures: np.ndarray, unit: str, digits: int = 0) -> None:
    ratio = f"{figures[1] / figures[0]:.2f}" if figures[0] else ""
    print_row(name, *(f"{figure:.{digits}f} {unit}".strip() for figure in figures), ratio)


def offline(trees: Trees, arguments: argparse.Namespace) -> None:
    stem = make_stream(BODY, arguments.keep, seconds=SECONDS, seed=1)
    cpu_s, peak_mb, _, tenth_mb = in_turns(
        trees,
        max(arguments.repeats, 2),
        lambda: (*analyze_cost(stem, SECONDS), *analyze_cost(stem, SECONDS / 10)),
        pick=np.min,  # other work on the machine only ever adds to a CPU time
    )
    show("`analyze`, 117 leads, 10 minutes: CPU", cpu_s, "s", 1)
    show("Its memory", peak_mb, "MB")
    show("Its memory for 1 minute", tenth_mb, "MB")


def live(trees: Trees, arguments: argparse.Namespace) -> None:
    def measure() -> tuple[float, ...]:
        run = watch_demo(arguments.seconds, 256, 2048, "--headless", "--no-report", "--block-ms=10")
        summary, latency_ms = run.summary, run.summary["latency_ms"]
        n_missed = run.n_true_beats - summary["n_beats"] + summary["skipped_beats"]
        n_lost = summary["lost_samples"] + summary["unanalysed_samples"]
        latencies_ms = (latency_ms[name] for name in ("sample_p99", "beat_p50", "beat_p99"))
        return n_lost, n_missed, *latencies_ms, 100 * run.core_share(*run.usage)

    n_lost, n_missed, sample_p99, beat_p50, beat_p99, core = in_turns(trees, arguments.repeats, measure)
    show("Live, 256 leads at 2048 Hz in 10 ms blocks: samples lost", n_lost, "")
    show("Beats without a result", n_missed, "")
    show("`sample_p99`", sample_p99, "ms")
    show("`beat_p50`", beat_p50, "ms")
    show("`beat_p99`", beat_p99, "ms")
    show("Share of a core, all processes", core, "%")


def start(trees: Trees, arguments: argparse.Namespace) -> None:
    from benchmarks.dashboard_rig import chromium, new_tab, running_demo, wait_for_plot

    def measure() -> tuple[float, ...]:
        with contextlib.closing(new_tab(browser)) as page, running_demo() as demo:
            page.goto(demo.url)
            wait_for_plot(page, "live_map")
            return demo.served_s, time.monotonic() - demo.started_s

    with chromium() as browser:
        served_s, drawn_s = in_turns(trees, max(arguments.repeats, 3), measure)
    show("The demo's page served", served_s, "s", 1)
    show("Its first map drawn", drawn_s, "s", 1)


def main() -> None:
    parts = {part.__name__: part for part in (offline, live, start)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; all by default")
    parser.add_argument("--release", default="427abf0", help="a commit of this repository")
    parser.add_argument("--repeats", type=int, default=1, help="rounds; offline takes at least 2, and start 3")
    parser.add_argument("--seconds", type=float, default=50, help="of each live run")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the recording between runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"there is no part called {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        arguments.keep = (arguments.keep or Path(scratch)).resolve()
        trees = install_both(arguments.release, Path(scratch))
        print_head("Measure", f"Release {arguments.release}", "Now", "Ratio")
        for name in arguments.parts or parts:
            parts[name](trees, arguments)


if __name__ == "__main__":
    main()
