"""How soon a review opens and shows any beat, and its memory: one hour of 102 leads against six minutes.

The recordings and their results (1.3 GB) are made once, which takes some minutes, and kept in ``--data``.
"""

import argparse
import random
import shutil
import statistics
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from playwright.sync_api import Browser, sync_playwright

from benchmarks.markdown import print_head, print_row
from torsomap.results.reading import read_summary
from torsomap_core.cache import cache_folder

TORSOMAP = [sys.executable, "-m", "torsomap"]
SUBJECT = ("subject.rhythm.ectopic_share=0.05", "subject.late_potential.share=0.3")
VIEWS = ("monitor", "leads", "beat", "components", "heart")

# From the asking until the session's answer has come and every plot that it changes is painted.
SHOW = """async ([name, value]) => {
    const frame = () => new Promise(requestAnimationFrame);
    const [began, asked] = [performance.now(), sent.page.data.asked];
    name === "view" ? location.hash = value : ask(name, value);
    do await frame(); while (sent.page.data.asked === asked || sent.failure.text.endsWith("…"));
    const views = await Promise.all([...plotsByCard.values()].map(({shown}) => shown));
    do await frame(); while (views.some((view) => view._needs_paint && view.el.checkVisibility()));
    if (sent.failure.text) throw new Error(sent.failure.text);
    return performance.now() - began;
}"""


def results_of(minutes: int, data: Path) -> Path:
    folder = data / f"{minutes}-minutes"
    if not (folder / "results" / "summary.json").exists():
        if not (folder / "recording.truth.csv").exists():
            shutil.rmtree(folder, ignore_errors=True)
            settings = [f"--set={setting}" for setting in SUBJECT]
            subprocess.run(
                [*TORSOMAP, "simulate", f"--seconds={60 * minutes}", f"--out={folder}", *settings], check=True
            )
        subprocess.run([*TORSOMAP, "analyze", folder / "recording.bdf", "--out", folder / "results"], check=True)
    return folder / "results"


def used_s() -> float:
    """The CPU time of the server and the browser, over all their threads."""
    times = []
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            times += child.cpu_times()[:2]
    return sum(times)


def measure(browser: Browser, folder: Path, n_jumps: int) -> dict[str, Any]:
    beats, n_beats = random.Random(0), read_summary(folder)["n_beats"]
    page = browser.new_page(viewport={"width": 1600, "height": 900})
    began, began_cpu_s = time.perf_counter(), used_s()
    command = [*TORSOMAP, "review", str(folder), "--port=0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page.goto(next(line for line in server.stdout or () if line.startswith("Review:")).split()[1])
            page.wait_for_selector("#overview-card[data-blank=false]")
            page.evaluate("async () => (await plotsByCard.get('overview').shown).ready")
            figures: dict[str, Any] = {"overview_s": time.perf_counter() - began, "memory_mb": 0.0}
            figures["overview_cpu_s"] = used_s() - began_cpu_s
            page.wait_for_selector("#paper-card[data-blank=false]")
            for view in VIEWS:
                if view != VIEWS[0]:
                    page.evaluate(SHOW, ["view", view])
                figures[view], began_cpu_s = [], used_s()
                for _ in range(n_jumps):
                    page.wait_for_timeout(100)  # a user looks before the next jump
                    figures[view].append(page.evaluate(SHOW, ["go", f"#{beats.randrange(n_beats)}"]))
                    figures["memory_mb"] = max(figures["memory_mb"], psutil.Process(server.pid).memory_info().rss / 1e6)
                figures[f"{view}_cpu_ms"] = 1000 * (used_s() - began_cpu_s) / n_jumps
        finally:
            page.close()
            server.terminate()
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=cache_folder() / "review-benchmark")
    parser.add_argument("--jumps", type=int, default=20, help="to random beats, in each view")
    options = parser.parse_args()
    folders = [results_of(minutes, options.data) for minutes in (6, 60)]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        short, long = (measure(browser, folder, options.jumps) for folder in folders)
    rows = [
        [
            "From the command to the overview",
            *(f"{each['overview_s']:.1f} s ({each['overview_cpu_s']:.1f} s of CPU)" for each in (short, long)),
            "5 s",
        ]
    ]
    for view in VIEWS:
        cells = (
            f"{statistics.median(each[view]):.0f} ms, {max(each[view]):.0f} ms ({each[f'{view}_cpu_ms']:.0f} ms of CPU)"
            for each in (short, long)
        )
        rows.append([f"A beat in the {view.capitalize()} view: median, slowest", *cells, "300 ms"])
    ratio = long["memory_mb"] / short["memory_mb"]
    rows.append(
        ["Memory", f"{short['memory_mb']:.0f} MB", f"{long['memory_mb']:.0f} MB, {ratio:.2f} times", "1.5 times"]
    )
    print_head("Measure", "Six minutes", "One hour", "Target")
    for row in rows:
        print_row(*row)


if __name__ == "__main__":
    main()
